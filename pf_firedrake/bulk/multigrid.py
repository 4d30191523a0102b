"""A preconditioner for M C + G B + K: several species that react and diffuse in the body.

M and G are the mass matrices of the body and of its surface, and C and B couple the species node by node. One
cycle solves in P1, then on the *outer* nodes, which only cut cells have, and smooths on the others. A
function of the outer nodes can be large and still have almost no energy, so that no smoother can damp it. But
those nodes form one thin shell, whose factorisation costs no more than the rest.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.subspace import Subspace
from pf_firedrake.solvers.block_modes import inverses
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array

# A species' K is a factor times a matrix.
Stiffness = tuple[float, CellMatrices]

# By dimension: up to so many coupled unknowns, the whole matrix is factorised.
_MOST_FACTORISED = {2: 500_000, 3: 4000}
# The factors are made again once a diagonal has changed by this share.
_STALE = 0.3
# Chebyshev's smoother takes so many steps, and damps the eigenvalues down to this share of the greatest.
_STEPS, _LOWEST = 3, 0.1


class BulkMultigrid:
    """All arrays have the species as their first axis, and the owned nodes as their last."""

    def __init__(self, elements: BulkElements, is_coupled: Array, is_direct: bool = False) -> None:
        """`is_coupled` marks the entries of C and B that may not be 0.

        `is_direct` asks for the whole matrix to be factorised, if that is affordable.
        """
        self._elements, nodes = elements, elements.nodes
        unknowns = nodes.total * is_coupled.sum(axis=1).max()
        self.is_direct = nodes.degree == 1 or unknowns <= _MOST_FACTORISED[nodes.dim] * (
            10 if is_direct else 1
        )
        self._outer = Subspace(nodes, elements.is_outer | self.is_direct, is_coupled)
        self._factorised: list[Array] = []
        self._known: dict[CellMatrices, tuple[Array, Array, Array]] = {}
        if not self.is_direct:
            self._linear = linear = elements.mass.in_p1().nodes
            self._coarse = Subspace(linear, np.ones(linear.count, bool), is_coupled)
            corners = np.empty(linear.count, int)
            corners[linear.of_corners] = nodes.of_corners
            self._corners, rows = corners[: linear.owned], nodes.from_vertices[: nodes.owned]
            columns = linear.at_vertices(np.arange(linear.count))[rows.indices]
            self._prolongation = csr_matrix((rows.data, columns, rows.indptr), (nodes.owned, linear.count))
            self._restriction = self._prolongation.T

    def update(self, C: Array, B: Array, stiffnesses: Sequence[Stiffness], afresh: bool = False) -> None:
        """Take new matrices, unless they are near the old ones and `afresh` does not forbid that."""
        elements, count = self._elements, len(C)
        self._terms, self._stiffnesses = [(elements.mass, C), (elements.surface_mass, B)], stiffnesses
        used = [elements.mass, elements.surface_mass, *(matrix for _, matrix in stiffnesses)]
        self._known = {each: self._known.get(each) or self._parts(each) for each in dict.fromkeys(used)}
        of_mass, of_surface = (self._known[matrix][0] * factors for matrix, factors in self._terms)
        own = np.array([factor * self._known[matrix][0] for factor, matrix in stiffnesses])
        if not self.is_direct:
            diagonal = of_mass + 2 * of_surface + np.eye(count)[..., None] * own[:, None]
            self._smoother = inverses(diagonal) * ~elements.is_outer[: elements.nodes.owned]
        # A smooth function feels the sum of the first two, and a rough one the third.
        sizes = [elements.weights * C + elements.surface_weights * B, own]
        if afresh or self._is_stale(sizes):
            self._factorised = sizes
            self._factorise(self._outer, 1, self._terms)
            if not self.is_direct:
                terms = [(matrix, self._at_corners(factors)) for matrix, factors in self._terms]
                self._factorise(self._coarse, 2, terms)

    def times(self, values: Array) -> Array:
        """The product with the matrix itself."""
        product = np.array(
            [
                factor * matrix.times(each)
                for (factor, matrix), each in zip(self._stiffnesses, values, strict=True)
            ]
        )
        for matrix, factors in self._terms:
            product += [matrix.times(each) for each in _applied(factors, values)]
        return product

    def __call__(self, loads: Array) -> Array:
        if self.is_direct:
            return self._outer.solved(loads)
        halo = self._linear.halo
        coarse = self._coarse.solved(np.array([halo.reduced(self._restriction @ each) for each in loads]))
        solution = np.array([self._prolongation @ halo.extended(each) for each in coarse])
        solution += self._outer.solved(loads - self.times(solution))
        for root in self._roots:
            solution += _applied(self._smoother, loads - self.times(solution)) / root
        return solution + self._outer.solved(loads - self.times(solution))

    def close(self) -> None:
        self._outer.close()
        if not self.is_direct:
            self._coarse.close()

    @cached_property
    def _roots(self) -> Array:
        """Those of Chebyshev's polynomial. The power method finds the smoother's greatest eigenvalue."""
        comm, greatest = self._elements.comm, 0.0
        is_inner = ~self._elements.is_outer[: self._elements.nodes.owned]
        for matrix in (each for each in self._known if each is not self._elements.surface_mass):
            diagonal = self._known[matrix][0]
            scales = is_inner / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
            vector = np.sin(1e4 * self._elements.points @ [1, 0.618, 0.293][: self._elements.nodes.dim])
            for _ in range(12):
                vector = scales * matrix.times(scales * vector)
                vector /= (size := comm.allreduce(vector @ vector) ** 0.5) or 1
            greatest = max(greatest, 1.15 * size)

        waves = np.cos(np.pi * (np.arange(_STEPS) + 0.5) / _STEPS)
        return np.asarray((greatest or 1) * (1 + _LOWEST + (1 - _LOWEST) * waves) / 2)

    def _parts(self, matrix: CellMatrices) -> tuple[Array, Array, Array]:
        """Its diagonal, and its entries on the outer nodes and in P1."""
        coarse = np.empty(0) if self.is_direct else self._coarse.entries(matrix.in_p1())
        return matrix.diagonal(), self._outer.entries(matrix), coarse

    def _factorise(self, subspace: Subspace, part: int, terms: Sequence[tuple[CellMatrices, Array]]) -> None:
        own = [factor * self._known[matrix][part] for factor, matrix in self._stiffnesses]
        subspace.factorise([(self._known[matrix][part], factors) for matrix, factors in terms], own)

    def _at_corners(self, factors: Array) -> Array:
        extended = self._elements.nodes.halo.extended
        return np.array([[extended(entry)[self._corners] for entry in row] for row in factors])

    def _is_stale(self, sizes: list[Array]) -> bool:
        if not self._factorised:
            return True
        sums = [
            np.abs([new - old, new + old]).reshape(2, len(new), -1).sum(axis=2)
            for new, old in zip(sizes, self._factorised, strict=True)
        ]
        changes, totals = self._elements.comm.allreduce(np.concatenate(sums, axis=1))
        return bool((changes > _STALE * totals / 2).any())


def _applied(matrices: Array, values: Array) -> Array:
    return np.asarray(np.einsum("ijn,jn->in", matrices, values))
