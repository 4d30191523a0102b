"""Cuts simplices into smaller ones, and keeps the part in which a linear function is negative."""

from functools import cache
from itertools import permutations, product

import numpy as np

from pf_firedrake.support.arrays import Array

# By dimension and the number of negative corners, which come first in the cell: simplices that fill the
# negative part. Each of their corners is that of the cell, (i, i), or the zero on an edge, (i, j).
_PIECES = {
    (2, 1): ["00 01 02"],
    (2, 2): ["00 11 12", "00 12 02"],
    (2, 3): ["00 11 22"],
    (3, 1): ["00 01 02 03"],
    (3, 2): ["00 02 03 13", "00 02 12 13", "00 11 12 13"],
    (3, 3): ["00 11 22 23", "00 11 13 23", "00 03 13 23"],
    (3, 4): ["00 11 22 33"],
}


def clipped(cells: Array, values: Array) -> tuple[Array, Array]:
    """Simplices that fill the part of the cells in which the values at the vertices are negative.

    Each of their corners lies between two vertices, which may be the same. Return those, of the shape
    (pieces, corners, 2), and the cell of each piece.
    """
    dim, is_outside = cells.shape[1] - 1, values >= 0
    cells = np.take_along_axis(cells, np.lexsort((cells, is_outside[cells]), axis=1), axis=1)
    counts, ends, holders = dim + 1 - is_outside[cells].sum(axis=1), [], []
    for count in range(1, dim + 2):
        rows = np.flatnonzero(counts == count)
        for piece in _PIECES[dim, count]:
            ends.append(cells[rows][:, [list(map(int, corner)) for corner in piece.split()]])
            holders.append(rows)
    return np.concatenate(ends), np.concatenate(holders)


def at_zeros(at_vertices: Array, values: Array, ends: Array) -> Array:
    """Interpolate rows, such as coordinates, to the corners that `clipped` returns."""
    first, last = values[ends[..., 0]], values[ends[..., 1]]
    shares = (first / np.where(first == last, np.inf, first - last))[..., None]
    return np.asarray((1 - shares) * at_vertices[ends[..., 0]] + shares * at_vertices[ends[..., 1]])


def subdivision(hats: Array, degree: int) -> Array:
    """The degree^dim simplices between an element's nodes, which have these barycentric coordinates."""
    numbers = {tuple(steps): node for node, steps in enumerate(_lattice_places(hats, degree).tolist())}
    return np.array(
        [[numbers[corner] for corner in cell] for cell in _freudenthal(hats.shape[1] - 1, degree)]
    )


def _lattice_places(hats: Array, degree: int) -> Array:
    """Integers degree ≥ a ≥ b ≥ … ≥ 0 for each node. The nodes are not evenly spaced, but nearly so."""
    steps = np.rint(hats * degree).astype(int)
    assert (steps.sum(axis=1) == degree).all()
    return np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]


@cache
def _freudenthal(dim: int, degree: int) -> list[list[tuple[int, ...]]]:
    steps = np.eye(dim, dtype=int)
    paths = (
        np.cumsum([start, *steps[list(order)]], axis=0)
        for start in product(range(degree), repeat=dim)
        for order in permutations(range(dim))
    )
    return [list(map(tuple, path.tolist())) for path in paths if (np.diff(path, axis=1) <= 0).all()]
