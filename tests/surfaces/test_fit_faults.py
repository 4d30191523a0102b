"""Warnings where a fit has changed the shape, and the cutting of contours."""

import numpy as np
import pytest
import trimesh

from pf_firedrake.readers.images import as_image
from pf_firedrake.readers.meshes import as_mesh
from pf_firedrake.readers.objects import Cleaning
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.images import fit_image
from pf_firedrake.surfaces.fitting.meshes import fit_mesh
from pf_firedrake.surfaces.fitting.splitting import clipped, refined

BALL = trimesh.creation.icosphere(2)


def of_mask(mask, smoothing=None):
    return fit_image(as_image(mask), None, None, smoothing, False, Cleaning())


def of_meshes(*meshes, smoothing):
    joined = trimesh.util.concatenate(meshes)
    return fit_mesh(as_mesh((joined.vertices, joined.faces)), smoothing, None)


def test_a_fused_fold_and_a_lost_spine_are_named_with_their_places():
    disc = np.hypot(*(np.indices((100, 70)).T - [35.2, 35]).T) < 28
    folded, spiny = disc.copy(), disc.copy()
    folded[35:, 35], spiny[35:95, 35] = False, True
    assert of_mask(disc).warning is None
    assert "fuses a fold near (3" in of_mask(folded, 3).warning
    assert "loses a thin part near (9" in of_mask(spiny, 3).warning


def test_a_noisy_mask_does_not_pull_the_fit_into_its_noise():
    radii = np.linalg.norm(np.indices([36] * 3).T - [17.3, 17.6, 18.1], axis=-1)
    mask = radii + 0.4 * np.random.default_rng(0).normal(size=radii.shape) < 14
    smooth = Contour.of(of_mask(mask).spline.coefficients)
    assert smooth.measures.sum() == pytest.approx(4 * np.pi * 14**2, rel=0.025)


def test_bodies_that_touch_at_a_point_are_joined_with_a_warning():
    other = BALL.copy().apply_translation(2 * BALL.vertices[0])
    assert "from 2 to 1, so it has joined bodies" in of_meshes(BALL, other, smoothing=0.12).warning


def test_large_triangles_that_overlap_in_part_are_cut_where_they_cross():
    bars = [trimesh.creation.box(sides) for sides in ([3, 1, 1], [1.2, 3, 1.4])]
    facts = of_meshes(*bars, smoothing=0.1).facts
    # Each bar's area, less what the other hides.
    assert facts["area_before"] == pytest.approx(14 - 4.8 + 18.96 - 2, rel=0.02)
    assert facts["largest_distance"] < 0.17


def test_refining_and_clipping_keep_a_contour_whole():
    cube = trimesh.creation.box([2, 2, 2])
    fine = refined(Contour(np.array(cube.vertices), np.array(cube.faces)), lambda _: 0.3, 10**5)
    ends = fine.vertices[fine.edges[0]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).max() <= 0.3 and not len(fine.rims)
    assert fine.measures.sum() == pytest.approx(24)
    corner = clipped(fine, np.array([[0.37, 5], [-5, 0.11], [-5, 5]]))
    assert corner.measures.sum() == pytest.approx(2 * (0.63 * 1.11 + 0.63 + 1.11))
    x, y, _ = corner.vertices[corner.rims.ravel()].T
    assert ((x == 0.37) | (y == 0.11)).all() and corner.topology() == {"components": 1, "genus": 0}
