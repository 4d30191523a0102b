"""The matrices of the cells, from the *moments* of each: the integrals of the monomials over its part inside.

A product of two basis functions is a polynomial, so each matrix is a fixed linear function of the moments.
"""

from functools import cached_property
from itertools import combinations_with_replacement, count

import numpy as np

from pf_firedrake.bulk.cuts import Cuts
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import exponents, monomials

# The penalty on the part of a cut cell's polynomial that has the highest degree, and what it is multiplied by
# for each degree less.
_PENALTY, _MOST_FALL = 1e-3, 0.03
# Below this a penalty would be lost in the rounding of the others.
_LEAST_PENALTY = 1e-10


class Assembler:
    """Each method returns the lower triangles of the cells' matrices, one to a row."""

    def __init__(self, cuts: Cuts, nodes: Nodes, resolution: float) -> None:
        """`resolution` is the side of the largest cut cubes over the surface's radius."""
        self._fall = min(resolution**2, _MOST_FALL)
        self._cuts, self._nodes, self._dim, self._degree = cuts, nodes, nodes.dim, nodes.degree
        self._rows, self._columns = np.tril_indices(len(nodes.hats))

    def mass(self, moments: Array) -> Array:
        return np.asarray(moments @ self._products)

    def stiffness(self, moments: Array, cells: Array | slice) -> Array:
        """The diffusion's `moments` go to two degrees less. A matrix has the axes (dim, dim) first."""
        inverses, pairs = self._cuts.inverses[cells], np.array(self._pairs).T
        if moments.ndim == 2:
            pulled = (inverses @ inverses.swapaxes(1, 2))[:, pairs[0], pairs[1], None] * moments[:, None]
        else:
            pulled = np.einsum("cpi,cpj,ijcm->cpm", inverses[:, pairs[0]], inverses[:, pairs[1]], moments)
        return np.asarray(pulled.reshape(len(inverses), len(self._slope_products)) @ self._slope_products)

    def truncated(self, moments: Array, degree: int | None = None) -> Array:
        """Those up to a degree, by default that of the mass matrix, out of moments that may go higher."""
        every = (exponents(self._dim, highest) for highest in count())
        powers = next(each for each in every if len(each) == moments.shape[-1])
        is_kept = powers.sum(axis=1) <= (2 * self._degree if degree is None else degree)
        return moments if is_kept.all() else moments[..., is_kept]

    @cached_property
    def penalty(self) -> Array:
        """For a cell of volume 1: Σ γ_j ‖u − Π_j u‖², where Π_j projects onto the polynomials of degree j."""
        rule = simplex_rule(self._dim, 2 * self._degree)
        points, roots = rule.points[:, 1:], np.sqrt(rule.weights)[:, None]
        values, total = roots * self._nodes.basis.tabulate(points).T, 0.0
        for lower in range(self._degree):
            basis = np.linalg.qr(roots * monomials(points, lower).T)[0]
            rest = values - basis @ (basis.T @ values)
            total += max(_PENALTY * self._fall ** (self._degree - 1 - lower), _LEAST_PENALTY) * rest.T @ rest
        return np.asarray(total)[self._rows, self._columns]

    def lifts(self, entries: Array, penalties: Array) -> Array:
        """What these cells' matrices need beside their multiples of the `penalty`, to have no negative mode.

        Where the surface is concave, a sliver is taken away along the normals, and so reaches a little into
        the next cell. In a cell that is hardly inside, that can outweigh the rest. Such a mode would grow
        without bound in time, so its eigenvalue changes sign. Like the penalty, this is 0 for a constant.
        """
        strengths, modes = self._penalty_modes
        whitened, matrices = modes / np.sqrt(strengths), self._square(entries)
        # A constant is held by the cell's neighbours too. Eliminating it leaves the modes of the penalty.
        sums = matrices.sum(axis=2)
        couplings = sums @ whitened / np.sqrt(np.abs(sums.sum(axis=1)) + _PENALTY * penalties)[:, None]
        rest = whitened.T @ matrices @ whitened - couplings[:, :, None] * couplings[:, None]
        cells = np.flatnonzero(2 * np.linalg.eigvalsh(rest)[:, 0] < -penalties)
        eigenvalues, vectors = np.linalg.eigh(rest[cells])
        vectors, lifts = modes * np.sqrt(strengths) @ vectors, np.zeros(entries.shape)
        added = vectors * np.maximum(-2 * eigenvalues - penalties[cells, None], 0)[:, None]
        lifts[cells] = (added @ vectors.swapaxes(1, 2))[:, self._rows, self._columns]
        return lifts

    @cached_property
    def _penalty_modes(self) -> tuple[Array, Array]:
        """The penalty's eigenvalues and eigenvectors, without the constant."""
        strengths, modes = np.linalg.eigh(self._square(self.penalty))
        return strengths[1:], modes[:, 1:]

    def _square(self, entries: Array) -> Array:
        matrices = np.empty((*entries.shape[:-1], len(self._nodes.hats), len(self._nodes.hats)))
        matrices[..., self._rows, self._columns] = matrices[..., self._columns, self._rows] = entries
        return matrices

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(self._dim), 2))

    @cached_property
    def _in_slopes(self) -> Array:
        """Marks the monomials that a product of two derivatives holds."""
        return np.asarray(exponents(self._dim, 2 * self._degree).sum(axis=1) <= 2 * self._degree - 2)

    @cached_property
    def _products(self) -> Array:
        return self._multiplied(self._nodes.basis.coefficients, self._nodes.basis.coefficients)

    @cached_property
    def _slope_products(self) -> Array:
        slopes = self._nodes.basis.slopes
        tables = [
            self._multiplied(slopes[a], slopes[b]) + (a != b) * self._multiplied(slopes[b], slopes[a])
            for a, b in self._pairs
        ]
        return np.concatenate([table[self._in_slopes] for table in tables])

    def _multiplied(self, first: Array, second: Array) -> Array:
        """The coefficients of the product of each pair of polynomials, of the shape (monomials, pairs)."""
        powers, higher = exponents(self._dim, self._degree), exponents(self._dim, 2 * self._degree)
        is_product = (powers[:, None] + powers == higher[:, None, None]).all(axis=3).astype(float)
        return np.asarray((first @ is_product @ second.T)[:, self._rows, self._columns])
