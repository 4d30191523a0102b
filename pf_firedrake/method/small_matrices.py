"""Algebra of vectors at the quadrature points of cells. Arrays have the axes (component, cell, point)."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from pf_firedrake.support.arrays import Array


def cofactors_and_determinants(columns: Array) -> tuple[list[Array], Array]:
    """Of the matrices with these columns: the rows of the inverse times the determinant, and its size."""
    if len(columns) == 2:
        rows = [np.array([columns[1, 1], -columns[1, 0]]), np.array([-columns[0, 1], columns[0, 0]])]
    else:
        rows = [_cross(columns[a - 2], columns[a - 1]) for a in range(3)]
    return rows, np.abs(inner(rows[0], columns[0]))


def inner(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("icq,icq->cq", a, b))


def combination(vectors: Sequence[Array] | Array, factors: Sequence[Array] | Array) -> Array:
    return np.asarray(reduce(np.add, map(np.multiply, vectors, factors)))


def _cross(a: Array, b: Array) -> Array:
    product = np.empty(a.shape, a.dtype)
    for i in range(3):
        np.multiply(a[i - 2], b[i - 1], out=product[i])
        product[i] -= a[i - 1] * b[i - 2]
    return product
