"""Element matrices from moments in the Bernstein basis.

The product of two Bernstein polynomials is a multiple of one Bernstein polynomial of twice the degree. The
*moments* of a coefficient are its integrals against those. So each entry of an element matrix is a short sum
of moments, and the quadrature need only compute the moments.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.special import factorial

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import exponents


def _indices(dim: int, degree: int) -> Array:
    powers = exponents(dim, degree)
    return np.column_stack([degree - powers.sum(axis=1), powers])


def _multinomials(indices: Array) -> Array:
    return np.asarray(factorial(indices.sum(axis=-1)) / factorial(indices).prod(axis=-1))


def _rows(indices: Array, degree: int) -> Array:
    """The places of these multi-indices among all of their degree."""
    digits = (degree + 1) ** np.arange(indices.shape[-1] - 1)[::-1]
    return np.searchsorted(exponents(len(digits), degree) @ digits, indices[..., 1:] @ digits)


def bernstein(hats: Array, degree: int) -> Array:
    """The Bernstein polynomials, one to a row, at points with the barycentric coordinates `hats`."""
    indices, powers = _indices(hats.shape[1] - 1, degree), hats.T[:, None] ** np.arange(degree + 1)[:, None]
    return np.asarray(
        _multinomials(indices)[:, None] * powers[np.arange(hats.shape[1]), indices].prod(axis=1)
    )


def _products(dim: int, degree: int) -> sparse.csr_matrix:
    """Each product of two polynomials, in those of twice the degree."""
    indices = _indices(dim, degree)
    sums = (indices[:, None] + indices).reshape(-1, dim + 1)
    multiples = np.outer(*[_multinomials(indices)] * 2).ravel() / _multinomials(sums)
    return sparse.csr_matrix((multiples, _rows(sums, 2 * degree), np.arange(len(sums) + 1)))


@cache
def entries_from_moments(dim: int, degree: int) -> sparse.csr_matrix:
    """The sparse matrix that takes a cell's moments to the lower triangle of its element matrix.

    Its columns are the moments of the diffusion, for each pair of reference derivatives, and then those of
    the reaction.
    """
    lower, count = _indices(dim, degree - 1), len(exponents(dim, degree))
    raised = [np.eye(count)[:, _rows(lower + step, degree)] for step in np.eye(dim + 1, dtype=int)]
    slopes, products = (
        [sparse.csr_matrix(degree * (each - raised[0])) for each in raised[1:]],
        _products(dim, degree - 1),
    )
    parts = [
        sum(sparse.kron(slopes[c], slopes[d], "csr") for c, d in {(a, b), (b, a)}) @ products
        for a, b in combinations_with_replacement(range(dim), 2)
    ]
    i, j = np.tril_indices(count)
    return sparse.hstack([*parts, _products(dim, degree)], "csr")[i * count + j]
