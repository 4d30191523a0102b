"""Integrates data against polynomials on each triangle, and finds out how well that went.

The *moments* of a function on a triangle are the means of its products with orthonormal polynomials. Every
entry of a matrix or a load is a fixed combination of them. Where the data is far from a polynomial, as at a
jump, the triangle is quartered again and again, and its moments are put together from those of the pieces.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.zero_level import subdivided

_points, _triangles = subdivided(np.eye(3), np.array([[0, 1, 2]]))
# The barycentric coordinates of the corners of a triangle's quarters.
QUARTERS = _points[_triangles]
# A jump may pass outside all the points of a rule. These points, beside the corners and the middles of the
# sides, see it. They lie just inside, so that a jump along a side counts for nothing.
_LOOKOUTS = np.vstack([1e-3 + (1 - 3e-3) * np.eye(3), 0.5 - 5e-6 - (0.5 - 1.5e-5) * np.eye(3)])
# A triangle is quartered at most so often, and so many pieces may be added to one quartering of all.
_DEEPEST, _MOST_PIECES = 4, 200_000
# A piece is quartered if its misfit exceeds this share of the accuracy that is wanted.
_OF_ACCURACY = 0.03
# Quartering divides a smooth function's misfit by 16 or more, a kink's by 2, and a jump's not at all.
_SMOOTH_GAIN = 6
# At a jump, a rule's error is up to about this share of the misfit.
_ERROR_OF_MISFIT = 0.3
_CHUNK_POINTS = 1 << 17


class Moments(NamedTuple):
    """Of one function on each of a rank's cells. The *misfit* is its mean distance from a polynomial."""

    # Of the shape (cells, components, polynomials). The first polynomial is 1.
    values: Array
    misfits: Array
    # About the most that the function's integral over the cell may be wrong by.
    doubts: Array
    # The least size of the function in the cell.
    least: Array


def polynomials(hats: Array, degree: int) -> Array:
    """Dubiner's orthonormal polynomials at barycentric points, one to a row, by rising degree."""
    from scipy.special import eval_jacobi

    base = hats[:, 0] + hats[:, 1]
    across, up = (hats[:, 1] - hats[:, 0]) / base, 2 * hats[:, 2] - 1
    return np.array(
        [
            ((2 * i + 1) * (total + 1)) ** 0.5
            * (eval_jacobi(i, 0, 0, across) * base**i * eval_jacobi(total - i, 2 * i + 1, 0, up))
            for total in range(degree + 1)
            for i in range(total + 1)
        ]
    )


def count_up_to(degree: int) -> int:
    """The number of those polynomials."""
    return (degree + 1) * (degree + 2) // 2


class Tables(NamedTuple):
    """For elements of one degree, whose products have twice that degree."""

    # The rule's points, and then the lookouts.
    hats: Array
    # These take the values at those points to the moments, and to the differences from a polynomial.
    to_moments: Array
    to_misfits: Array
    # This takes the moments of the four quarters to those of the triangle.
    joining: Array


@cache
def tables(degree: int) -> Tables:
    rule, exact = simplex_rule(2, 2 * degree + 2), simplex_rule(2, 4 * degree)
    hats, weights = np.vstack([rule.points, _LOOKOUTS]), np.pad(rule.weights, (0, len(_LOOKOUTS)))
    at_points, fitted = polynomials(hats, 2 * degree), count_up_to(degree + 1)
    own = polynomials(exact.points, 2 * degree) * exact.weights / 4
    return Tables(
        hats,
        (at_points * weights).T,
        np.eye(len(hats)) - (at_points[:fitted] * weights).T @ at_points[:fitted],
        np.array([own @ polynomials(exact.points @ quarter, 2 * degree).T for quarter in QUARTERS]),
    )


def integrated(cells: SharpCells, function: Callable[[Array], Array], is_relative: bool = False) -> Moments:
    """The function's moments. All ranks call this together.

    A misfit counts against the function's mean size on the surface. For a diffusion it `is_relative`, and
    counts against the least value in the piece.
    """
    comm, corners, levels = cells.comm, cells.corners, []
    budget, floor, parents = 4 * len(cells.mesh) + _MOST_PIECES, 0.0, None
    owners = np.arange(len(corners))
    while True:
        with collectively(comm):
            values, misfits, least, sizes = on_pieces(function, corners, cells.degree)
        if parents is None:
            first = misfits, least
            floor = comm.allreduce(sizes @ cells.areas) / cells.surface.estimated_area
        is_rough = misfits > max(_OF_ACCURACY * cells.accuracy, 1e-11) * (
            least if is_relative else np.maximum(sizes, floor)
        )
        if parents is not None:
            is_rough &= np.repeat(_SMOOTH_GAIN * misfits.reshape(-1, 4).max(axis=1) > parents, 4)
        levels.append((values, is_rough))
        if len(levels) > _DEEPEST or not 0 < 4 * comm.allreduce(int(is_rough.sum())) <= budget:
            break
        corners, parents = (QUARTERS @ corners[is_rough, None]).reshape(-1, 3, 3), misfits[is_rough]
        owners = np.repeat(owners[is_rough], 4)
    left = np.bincount(owners[is_rough], misfits[is_rough], len(cells.areas)) / 4 ** (len(levels) - 1)
    for coarser, was_cut in levels[-2::-1]:
        quarters = values.reshape(-1, 4, *values.shape[1:])
        coarser[was_cut] = np.tensordot(quarters, tables(cells.degree).joining, ((1, 3), (0, 1)))
        values = coarser
    return Moments(values, first[0], _ERROR_OF_MISFIT * left * cells.areas, first[1])


def on_pieces(function: Callable[[Array], Array], corners: Array, degree: int) -> list[Array]:
    """By one rule on each triangle: the moments, the misfit, and the least and the mean size."""
    table, parts = tables(degree), []
    for part in np.array_split(corners, len(corners) * len(table.hats) // _CHUNK_POINTS + 1):
        given = function((table.hats @ part).reshape(-1, 3))
        values = given.reshape(len(part), len(table.hats), int(np.prod(given.shape[1:]))).swapaxes(1, 2)
        rows, sizes = values.reshape(-1, len(table.hats)), np.abs(values).max(axis=1)
        moments = (rows @ table.to_moments).reshape(*values.shape[:2], table.to_moments.shape[1])
        misfits = np.abs(rows @ table.to_misfits).reshape(values.shape).mean(axis=2).max(axis=1)
        parts.append((moments, misfits, sizes.min(axis=1), sizes.mean(axis=1)))
    return list(map(np.concatenate, zip(*parts, strict=True)))
