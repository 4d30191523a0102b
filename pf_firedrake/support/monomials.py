"""Polynomials on the reference simplex, in monomials, which evaluate far faster than FIAT tabulates."""

from functools import cache
from itertools import product
from math import comb
from typing import Any

import numpy as np

from pf_firedrake.support.arrays import Array


def reference_nodes(element: Any) -> Array:
    """The positions in the reference cell of the nodes of one of FInAT's Lagrange elements."""
    functionals = getattr(element, "base_element", element).fiat_equivalent.dual_basis()
    return np.array([next(iter(functional.get_point_dict())) for functional in functionals])


@cache
def exponents(dim: int, degree: int) -> Array:
    """The exponents of all monomials up to this total degree, one to a row, in lexicographic order."""
    return np.array([p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree])


def monomials(points: Array, degree: int) -> Array:
    """The monomials up to this degree, one to a row, at points of the reference cell.

    They are centred on the cell, which makes them better conditioned.
    """
    centred, powers = 2 * (points.T - 1 / (points.shape[1] + 1)), exponents(points.shape[1], degree)
    rows = {tuple(power): row for row, power in enumerate(powers.tolist())}
    result = np.ones((len(powers), len(points)))
    for power, row in list(rows.items())[1:]:
        axis = power.index(max(power))
        lower = (*power[:axis], power[axis] - 1, *power[axis + 1 :])
        np.multiply(result[rows[lower]], centred[axis], out=result[row])
    return result


class MonomialBasis:
    """The Lagrange basis for these nodes of the reference cell."""

    def __init__(self, nodes: Array) -> None:
        dim = nodes.shape[1]
        self.degree = next(k for k in range(len(nodes)) if comb(k + dim, dim) == len(nodes))
        powers = exponents(dim, self.degree)
        # Rows: the monomial coefficients of each nodal basis function, and of its derivatives.
        self.coefficients = np.linalg.inv(monomials(nodes, self.degree))
        lowered = powers[:, None] - powers[None]
        derivatives = [(lowered == step).all(axis=2) * (powers @ step)[:, None] for step in np.eye(dim)]
        self.slopes = 2 * self.coefficients @ np.array(derivatives)

    def tabulate(self, points: Array) -> Array:
        """The nodal basis functions, one to a row, at reference points."""
        return np.asarray(self.coefficients @ monomials(points, self.degree))

    def tabulate_slopes(self, points: Array) -> Array:
        """The derivatives of the basis functions, of the shape (dim, functions, points)."""
        return np.asarray(self.slopes @ monomials(points, self.degree))

    def evaluate(self, nodal_values: Array, points: Array) -> tuple[Array, Array]:
        """Values and reference gradients, from one row of nodal values for each reference point."""
        coefficients, at_points = self.coefficients.T @ nodal_values.T, monomials(points, self.degree)
        powers = exponents(points.shape[1], self.degree)
        # Differentiating along an axis takes the monomials that contain it to those of lower degree, and
        # keeps their lexicographic order. So no table of indices is needed.
        lower = at_points[powers.sum(axis=1) < self.degree]
        slopes = [np.einsum("m,mn,mn->n", p[p > 0], coefficients[p > 0], lower) for p in 2.0 * powers.T]
        return np.einsum("mn,mn->n", coefficients, at_points), np.column_stack(slopes)
