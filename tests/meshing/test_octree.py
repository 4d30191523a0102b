from itertools import combinations, product
from math import factorial

import numpy as np
import pytest

from pf_firedrake.meshing.octree import Octree
from pf_firedrake.meshing.sizing import Sizing


@pytest.fixture(scope="module", params=list(product((2, 3), range(3))), ids=str)
def graded(request):
    """Cells that fill the cube of side 14, and are small about a few points near its middle."""
    dim, seed = request.param
    rng = np.random.default_rng(seed)
    sizing = Sizing(1, 0.6, rng.uniform(6, 8, (4, dim)), 2 ** rng.uniform(-5, -1, 4))
    tree = Octree(np.zeros(dim), sizing)
    leaves = tree.leaves(np.array(list(product(range(14), repeat=dim))), lambda x, _: np.ones(len(x), bool))
    return sizing, tree.cells(leaves, np.ones((len(leaves), tree.cells_per_cube), bool))


def test_every_inner_face_belongs_to_exactly_two_cells(graded):
    _, mesh = graded
    dim = mesh.vertices.shape[1]
    faces = np.concatenate([np.sort(mesh.cells[:, face]) for face in combinations(range(dim + 1), dim)])
    faces, counts = np.unique(faces, axis=0, return_counts=True)
    inner = (np.abs(mesh.vertices[faces].mean(axis=1) - 7) < 5.9).all(axis=1)
    assert set(counts[inner]) == {2} and counts.max() == 2


def test_the_cells_neither_overlap_nor_degenerate(graded):
    _, mesh = graded
    dim, corners = mesh.vertices.shape[1], mesh.vertices[mesh.cells]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(dim)
    longest = np.max(
        [np.linalg.norm(a - b, axis=1) for a, b in combinations(corners.swapaxes(0, 1), 2)], axis=0
    )
    assert volumes.sum() == pytest.approx(14**dim) and (volumes / longest**dim).min() > 0.02


def test_the_cells_are_as_small_as_was_asked_and_large_elsewhere(graded):
    sizing, mesh = graded
    corners = mesh.vertices[mesh.cells]
    extents = np.ptp(corners, axis=1).max(axis=1)
    for point, size in zip(*sizing.limits, strict=True):
        assert extents[np.linalg.norm(corners.mean(axis=1) - point, axis=1).argmin()] <= size
    assert (extents[np.abs(corners.mean(axis=1) - 7).max(axis=1) > 6] == 1).all()
