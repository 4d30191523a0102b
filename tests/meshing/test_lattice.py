from itertools import combinations, product
from math import factorial

import numpy as np
import pytest
from mpi4py import MPI

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.meshing.lattice import MAX_INDEX, Lattice
from pf_firedrake.meshing.partition import cubes_near, partition_band
from pf_firedrake.meshing.selection import cubes_within, within_cutoff
from pf_firedrake.method.quadrature import tabulated_rule
from pf_firedrake.support import morton
from pf_firedrake.support.locate import Locator
from pf_firedrake.surfaces.scan import scan
from pf_firedrake.surfaces.zero_level import facet_measures, facet_normals, genus, subdivided, zero_level

KINDS = [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)]


def block(dim, reach):
    return np.array(list(product(range(-reach, reach), repeat=dim)))


@pytest.mark.parametrize(("dim", "bisections"), KINDS)
def test_cells_fill_the_cubes_and_meet_face_to_face(dim, bisections):
    mesh = Lattice(np.zeros(dim), 0.5, bisections).cells(block(dim, 2))
    corners = mesh.vertices[mesh.cells]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(dim)
    assert volumes == pytest.approx(0.5**dim / factorial(dim) / 2**bisections)
    assert volumes.sum() == pytest.approx(2**dim)
    facets = np.sort(mesh.cells[:, list(combinations(range(dim + 1), dim))], axis=2).reshape(-1, dim)
    facets, uses = np.unique(facets, axis=0, return_counts=True)
    on_boundary = np.abs(mesh.vertices[facets].mean(axis=1)).max(axis=1) == 1
    assert (uses == np.where(on_boundary, 1, 2)).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_keys_differ_over_the_whole_range(dim):
    most = 2 * MAX_INDEX if dim == 3 else 2**30 - 1
    values = [-most, -2049, -2048, -1, 0, 1, 2047, 2048, most - 2**19, most]
    keys = morton.keys(np.array(list(product(values, repeat=dim))))
    assert len(set(keys)) == len(values) ** dim and keys.min() >= 0


@pytest.mark.parametrize(
    "text", ["x^2 + y^2 + z^2 - 1", "(x^2 - 1)^2 + (y^2 - 1)^2 + (z^2 - 1)^2 + (x^2 + y^2 - 3)^2 - 4"]
)
def test_the_search_finds_every_cell_that_the_full_box_has(text):
    phi, lattice = Formula(text, 3), Lattice(np.zeros(3), 1 / 12, 1)
    test = within_cutoff(phi.values, tabulated_rule(3, 1), 0.3)
    seeds = scan(phi, np.array([[-2.0, 2]] * 3)).midpoints
    share = partition_band(
        lattice,
        cubes_near(lattice, seeds, cubes_within(phi, 0.3, lattice), MPI.COMM_SELF),
        test,
        MPI.COMM_SELF,
    )
    assert share.chosen.sum() == lattice.select(block(3, 24), test).sum() > 10_000
    assert len(share.cubes) < 48**3 / 3


@pytest.mark.parametrize("dim", [2, 3])
def test_the_zero_level_is_closed_and_faces_outward_even_through_vertices(dim):
    mesh = Lattice(np.zeros(dim), 0.125).cells(block(dim, 10))
    values = (mesh.vertices**2).sum(axis=1) - 1
    assert (values == 0).any()
    level = zero_level(mesh.vertices, mesh.cells, values)
    for points, facets in (flat := (level.interpolate(mesh.vertices), level.facets)), subdivided(*flat):
        normals = facet_normals(points, facets)
        assert ((normals * points[facets[:, 0]]).sum(axis=1) >= -1e-15).all()
        assert np.abs(normals.sum(axis=0)).max() < 1e-12
        assert facet_measures(points, facets).sum() == pytest.approx(2 * np.pi * (dim - 1), rel=0.01)
        assert genus(points, facets) == 0 if dim == 3 else len(points) == len(facets)


@pytest.mark.parametrize("dim", [2, 3])
def test_points_are_located_in_stretched_cells_and_never_outside(dim):
    mesh = Lattice(np.zeros(dim), 0.25).cells(block(dim, 4))
    vertices = mesh.vertices * np.array([1, 0.05, 1])[:dim]
    points = np.random.default_rng(0).uniform(-1.2, 1.2, (3000, dim)) * np.array([1, 0.05, 1])[:dim]
    locator = Locator(vertices, mesh.cells)
    cells = locator.cells_at(points)
    inside = (np.abs(points) < vertices.max(axis=0)).all(axis=1)
    assert ((cells >= 0) == inside).all()
    reference = locator.reference_points(cells[inside], points[inside])
    assert reference.min() > -1e-6 and reference.sum(axis=1).max() < 1 + 1e-6
