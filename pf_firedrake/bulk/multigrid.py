"""A preconditioner for M C + G B + K: several species that react and diffuse in the body.

M and G are the mass matrices of the body and of its surface, and C and B couple the species node by node. One
cycle solves in P1, then on the *outer* nodes, which only cut cells have, and smooths on the others. A
function of the outer nodes can be large and still have almost no energy, so that no smoother can damp it. But
those nodes form one thin shell, whose factorisation costs no more than the rest.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.subspace import Subspace
from pf_firedrake.solvers.block_modes import inverses
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array

# A species' K is a factor times a matrix.
Stiffness = tuple[float, CellMatrices]

# By dimension: up to so many coupled unknowns, the whole matrix is factorised. If the cycles are slow, so
# many times as many are.
_MOST_FACTORISED, _IF_ASKED = {2: 500_000, 3: 4000}, 10
# The factors are made again once a diagonal has changed by this factor. Those of the outer nodes are the
# dearest, and each cycle uses them twice.
_STALE, _STALE_OUTSIDE = 1.4, 1.8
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
        most = _MOST_FACTORISED[nodes.dim] * (_IF_ASKED if is_direct else 1)
        self.is_direct = nodes.degree == 1 or unknowns <= most
        # Species that do not act on each other get one symmetric matrix each.
        self._is_symmetric = not self.is_direct and is_coupled.sum() == len(is_coupled)
        self._sums = [CellMatrices(nodes) for _ in is_coupled] if self._is_symmetric else []
        self._outer = Subspace(nodes, elements.is_outer | self.is_direct, is_coupled, self._is_symmetric)
        self._sizes: dict[Subspace, list[Array]] = {}
        self._diagonals: dict[CellMatrices, Array] = {}
        self._entries: dict[tuple[CellMatrices, bool], Array] = {}
        # About the energy of the longest wave, as a share of the sum of K's diagonal.
        self._flatness = 0.1 * nodes.total ** (-2 / nodes.dim)

        if not self.is_direct:
            self._linear = linear = elements.mass.in_p1().nodes
            self._coarse = Subspace(linear, np.ones(linear.count, bool), is_coupled, self._is_symmetric)
            self._corners = nodes.at_nodes_of(linear)[: linear.owned]
            self._prolongation = nodes.prolongation(linear)
            self._restriction = self._prolongation.T

    def update(self, C: Array, B: Array, stiffnesses: Sequence[Stiffness], afresh: bool = False) -> None:
        """Take new matrices. Factors of similar ones are kept, unless `afresh` forbids that."""
        elements = self._elements
        self._terms, self._stiffnesses = [(elements.mass, C), (elements.surface_mass, B)], stiffnesses
        used = [elements.mass, elements.surface_mass, *(matrix for _, matrix in stiffnesses)]
        self._diagonals = {
            each: self._diagonals[each] if each in self._diagonals else each.diagonal() for each in used
        }
        self._entries = {key: each for key, each in self._entries.items() if key[0] in used}
        of_mass, of_surface = (self._diagonals[matrix] * factors for matrix, factors in self._terms)
        own = np.array([factor * self._diagonals[matrix] for factor, matrix in stiffnesses])
        own = np.eye(len(C))[..., None] * own[:, None]
        # What the shortest waves feel, node by node, and what the longest do.
        rough = of_mass + 2 * of_surface + own
        sums = C @ elements.weights + B @ elements.surface_weights + own.sum(axis=2) * self._flatness
        smooth = elements.comm.allreduce(sums)[..., None]
        if self._is_symmetric:
            self._stiffnesses = [(1.0, self._sum(row)) for row in range(len(C))]
            self._terms = []
        if self.is_direct:
            self._refresh(self._outer, [rough, smooth], afresh, _STALE)
        else:
            is_outer = elements.is_outer[: elements.nodes.owned]
            self._smoother = inverses(rough) * ~is_outer
            self._refresh(self._outer, [rough[..., is_outer]], afresh, _STALE_OUTSIDE)
            self._refresh(self._coarse, [rough, smooth], afresh, _STALE)

    def times(self, values: Array) -> Array:
        """The product with the matrix itself."""
        pairs = zip(self._stiffnesses, values, strict=True)
        product = np.array([factor * matrix.times(each) for (factor, matrix), each in pairs])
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
        for matrix, diagonal in self._diagonals.items():
            if matrix is self._elements.surface_mass:
                continue
            scales = is_inner / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
            vector = np.sin(1e4 * self._elements.points @ [1, 0.618, 0.293][: self._elements.nodes.dim])
            for _ in range(12):
                vector = scales * matrix.times(scales * vector)
                vector /= (size := comm.allreduce(vector @ vector) ** 0.5) or 1
            greatest = max(greatest, 1.15 * size)

        waves = np.cos(np.pi * (np.arange(_STEPS) + 0.5) / _STEPS)
        return np.asarray((greatest or 1) * (1 + _LOWEST + (1 - _LOWEST) * waves) / 2)

    def _sum(self, row: int) -> CellMatrices:
        """One species' whole matrix, with the mean of C and of B in each cell. It is quicker to use."""
        nodes, (factor, stiffness) = self._elements.nodes, self._stiffnesses[row]
        total = self._sums[row]
        np.multiply(stiffness.blocks, factor, out=total.blocks)
        for matrix, factors in self._terms:
            means = nodes.halo.extended(factors[row, row])[nodes.of_cells].mean(axis=1)
            if means.any():
                total.blocks += matrix.blocks * np.pad(means, (0, -len(means) % GROUP)).reshape(-1, 1, GROUP)
        return total

    def _refresh(self, subspace: Subspace, blocks: list[Array], afresh: bool, stale: float) -> None:
        """Factorise if the small matrices in `blocks` have changed much.

        Fast reactions fill a matrix's diagonal, and the slow changes show only in that of its inverse.
        """
        with np.errstate(all="ignore"):
            diagonals = [np.einsum("iin->in", each) for block in blocks for each in (block, inverses(block))]
            sizes = [np.nan_to_num(np.log(np.abs(each)), posinf=0, neginf=0) for each in diagonals]
        if not afresh and subspace in self._sizes:
            changes = [np.abs(new - old) for new, old in zip(sizes, self._sizes[subspace], strict=True)]
            sums = self._elements.comm.allreduce(
                np.array([[*each.sum(axis=1), each.shape[1]] for each in changes])
            )
            if (sums[:, :-1] <= np.log(stale) * sums[:, -1:]).all():
                return
        self._sizes[subspace], is_coarse = sizes, subspace is not self._outer

        def entries(matrix: CellMatrices) -> Array:
            if (key := (matrix, is_coarse)) not in self._entries:
                self._entries[key] = subspace.entries(matrix.in_p1(self._linear) if is_coarse else matrix)
            return self._entries[key]

        terms = [
            (entries(matrix), self._at_corners(each) if is_coarse else each) for matrix, each in self._terms
        ]
        subspace.factorise(terms, [factor * entries(matrix) for factor, matrix in self._stiffnesses])

    def _at_corners(self, factors: Array) -> Array:
        extended = self._elements.nodes.halo.extended
        return np.array([[extended(entry)[self._corners] for entry in row] for row in factors])


def _applied(matrices: Array, values: Array) -> Array:
    return np.asarray(np.einsum("ijn,jn->in", matrices, values))
