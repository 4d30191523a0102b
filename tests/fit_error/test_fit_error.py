"""`fit_error` against errors that are known without the fit."""

import json

import numpy as np
import pytest
import trimesh

import pf_firedrake as pf
from benchmarks.fit_error import outcome
from benchmarks.known_masks import REPORTED_SEEDS, KnownMask

CENTRE, RADIUS = np.array([21.3, 19.6]), 14.2
ANGLES = np.linspace(0, 2 * np.pi, 400, endpoint=False) + 0.003
CIRCLE = CENTRE + RADIUS * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
DISC = np.hypot(*(np.indices((44, 40)).T - CENTRE).T) < RADIUS


@pytest.fixture(scope="module")
def disc():
    return pf.Surface.from_image(DISC)


def rms(values):
    return np.sqrt(np.mean(values**2))


def assert_covered_closely(seeds, most_for_eigenvalues):
    outcomes = [outcome(KnownMask(seed)) for seed in seeds]
    ratios = np.array([each.fit_errors / each.errors for each in outcomes])
    assert ratios.min() >= 1
    assert np.median(ratios[:, 0]) < 5 and np.median(ratios[:, 1:]) < most_for_eigenvalues
    for each in outcomes:
        assert (each.estimated_errors < np.maximum(0.25 * each.fit_errors, 1.01e-3)).all()


def test_it_covers_the_true_error_on_a_sample_of_curves():
    assert_covered_closely(REPORTED_SEEDS[2][:7], 5)


@pytest.mark.full
def test_it_covers_the_true_error_on_surfaces():
    """The eigenvalues' estimates are more cautious here, as docs/fit-error.md reports."""
    assert_covered_closely(REPORTED_SEEDS[3], 7)


def test_a_tilted_mask_six_voxels_thick_has_its_eigenvalues_within_three_percent():
    known = KnownMask(1002)
    assert known.description.startswith("plate, mask, tilted") and 2 * known.shape.semi_axes[2] < 6.5
    spectrum, true = pf.eigen(known.surface(), 5), known.reference.eigenvalues[1:5]
    errors = np.abs(spectrum.values[1:] - true)
    assert (errors < 0.015 * true).all() and (errors < spectrum.fit_errors[1:]).all()
    assert (spectrum.fit_errors[1:] < 0.05 * true).all()


def test_a_flat_side_along_the_grid_may_lie_anywhere_between_its_voxels():
    """Rectangles of 20 by 10 and of 19.5 by 9.5 both give this mask."""
    spectrum = pf.eigen(pf.Surface.from_image(np.pad(np.ones((20, 10), bool), 4)), 2)
    for perimeter in 58, 60:
        assert abs(spectrum.values[1] - (2 * np.pi / perimeter) ** 2) < spectrum.fit_errors[1]


def test_it_covers_a_wide_smoothing_of_a_mesh_and_a_capped_hole():
    """On a unit sphere without a cap of 35°, with no flux at the rim, the first eigenvalue is 1.664."""
    ball = trimesh.creation.icosphere(4)
    faces = ball.faces[ball.triangles_center[:, 2] < np.cos(np.radians(35))]
    surface = pf.Surface.from_mesh((ball.vertices, faces), smoothing=0.08)
    spectrum = pf.eigen(surface, 2)
    assert "caps a hole" in spectrum.warning
    assert 0.3 < spectrum.values[1] - 1.664 < spectrum.fit_errors[1] < 0.7


def test_a_ball_on_a_voxel_s_centre_repeats_its_errors_and_has_multiple_eigenvalues():
    spectrum = pf.eigen(pf.Surface.from_image(((np.indices([17] * 3) - 8) ** 2).sum(axis=0) <= 36), 9)
    true = np.array([2] * 3 + [6] * 5) / 36
    assert (np.abs(spectrum.values[1:] - true) < spectrum.fit_errors[1:]).all()
    assert (spectrum.fit_errors[1:] < 0.06 * true).all()


def test_it_is_zero_where_nothing_is_fitted():
    circle = pf.Surface("x^2 + y^2 = 1", [[-2, 2]] * 2)
    assert pf.solve(circle, "x").summary()["fit_error"] == 0
    assert list(pf.eigen(circle, 3).fit_errors) == [0, 0, 0]


def test_the_default_tolerance_follows_the_fit_and_a_given_one_holds(disc):
    loose, tight = (pf.eigen(disc, 4, tolerance=tolerance) for tolerance in (None, 1e-6))
    assert loose.default_tolerance == pytest.approx(
        0.2 * min(loose.fit_errors[1:] / loose.values[1:]), rel=0.01
    )
    assert loose.default_tolerance > 1e-3 and loose.band.dofs < tight.band.dofs
    assert (tight.estimated_errors[1:] < 1e-6 * tight.values[1:]).all()
    assert tight.fit_errors == pytest.approx(loose.fit_errors)
    assert pf.solve(disc, "x - 21", tolerance=1e-4).estimated_error < 1e-4


def test_many_eigenvalues_and_a_constant_reaction(disc):
    spectrum = pf.eigen(disc, 70, reaction=2, diffusion=[[3, 0], [0, 3]])
    true = 3 * (np.arange(1, 71) // 2 / RADIUS) ** 2
    assert spectrum.fit_errors[0] == 0
    assert (np.abs(spectrum.values - 2 - true)[1:] < spectrum.fit_errors[1:]).all()
    assert (spectrum.fit_errors <= 0.04 * true).all()


@pytest.mark.parametrize("reaction", [0, 1e-13, 0.1])
def test_a_weak_reaction_or_none(disc, reaction):
    """With none, the source must have zero mean on the fit, and a tiny one magnifies its mean."""
    solution = pf.solve(disc, lambda x, y: (x - CENTRE[0]) / RADIUS, reaction=reaction)
    true = np.cos(ANGLES) / (RADIUS**-2 + reaction)
    assert rms(solution.at(CIRCLE) - true) < solution.fit_error
    assert reaction == 1e-13 or solution.fit_error < 0.03 * rms(true)


def test_an_open_curve_with_both_kinds_of_condition():
    """A quarter of the circle, with u = 0 at one end and a unit flux at the other: u is the arc length."""
    arc = pf.Surface.from_image(DISC, box=[[CENTRE[0], 43], [CENTRE[1], 39]], open=True)
    solution = pf.solve(arc, reaction=0, dirichlet={"ymin": 0}, neumann={"xmin": 1})
    assert rms(solution.at(CIRCLE[:100]) - RADIUS * ANGLES[:100]) < solution.fit_error < 0.4
    spectrum = pf.eigen(arc, 1, dirichlet=0)
    assert abs(spectrum.values[0] - 4 / RADIUS**2) < spectrum.fit_errors[0] < 0.08 * spectrum.values[0]


def test_a_source_that_is_narrower_than_a_voxel(disc):
    """It is a wedge, so that it does not depend on where the curve lies."""
    source = "exp(-((y - 19.6)/(0.0005 (x - 21.3)))^2) (x > 30)"
    solution, k = pf.solve(disc, source, reaction=RADIUS**-2), 0.0005 * np.sqrt(np.pi) * RADIUS**2
    true = k * np.cosh(np.pi - ANGLES) / (2 * np.sinh(np.pi))
    assert rms(solution.at(CIRCLE) - true) < solution.fit_error < 0.1 * rms(true)


def test_a_saved_solution_keeps_it_and_a_new_solve_there_says_that_it_is_not_known(disc, tmp_path):
    solution = pf.solve(disc, "x", spacing=1.5)
    solution.save(tmp_path / "u.npz")
    loaded = pf.load(tmp_path / "u.npz")
    assert loaded.fit_error == solution.fit_error > 0
    assert "fit_error" not in json.loads(str(np.load(tmp_path / "u.npz")["header"]))["facts"]
    again = pf.solve(loaded.band, "y")
    assert again.fit_error is None and "the error of the fit is not known" in again.warning
    assert np.isnan(pf.eigen(loaded.band, 2).fit_errors).all()
