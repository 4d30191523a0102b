"""A preconditioner for M C + K T: the diffusion of several species, which their reactions couple.

Like the multigrid of `solve`, it adds a solve in P1 to solves in the blocks at the vertices. Where that
would not pay, or stalls, the whole matrix is factorised.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers.block_modes import BlockModes
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.coupled_factors import CoupledFactors
from pf_firedrake.support.arrays import Array

# The factors are made again once the diagonal of C or of K T has changed by this share.
_STALE = 0.35


class Matrix(Protocol):
    def times(self, values: Array) -> Array: ...

    def in_p1(self, vertices: Nodes, /) -> "Matrix": ...

    def local(self) -> csr_matrix: ...


class Stiffness(NamedTuple):
    """One species' K, as a sum of matrices with their factors."""

    terms: list[tuple[float, Matrix]]
    # At each owned node, about the multiple of the unit stiffness matrix that it is.
    diffusion: Array | float
    # What acts on this species from others, by their rows.
    across: Mapping[int, Matrix] = MappingProxyType({})

    def times(self, values: Array) -> Array | float:
        return sum((factor * matrix.times(values) for factor, matrix in self.terms), 0.0)


class CoupledMultigrid:
    """All arrays have the species as their first axis, and the owned nodes as their last."""

    def __init__(
        self, mass: CellMatrices, unit_stiffness: CellMatrices, is_coupled: Array, is_direct: bool
    ) -> None:
        """`is_coupled` marks the entries of C and T that may not be 0."""
        self._nodes = nodes = mass.nodes
        self.is_direct = is_direct or nodes.degree == 1
        coarse = mass if self.is_direct else mass.in_p1()
        self._coarse_nodes, local = coarse.nodes, coarse.local()
        self._factors, self._mass = CoupledFactors(coarse.nodes, local, is_coupled), local.data
        self._entries: dict[Matrix, Array] = {}
        self._factorised: Array | None = None
        if not self.is_direct:
            self._blocks = BlockModes(mass, unit_stiffness, coarse.nodes)
            self._corners, self._prolongation = (
                nodes.at_nodes_of(coarse.nodes),
                nodes.prolongation(coarse.nodes),
            )
            self._restriction = self._prolongation.T

    def update(
        self, C: Array, T: Array, stiffnesses: Sequence[Stiffness], fixed: Array, afresh: bool = False
    ) -> None:
        """Take new matrices. The unknowns that are `fixed` will be 0. `afresh` forbids old factors."""
        self._is_free = ~fixed if fixed.any() else None
        E = T * np.array([np.broadcast_to(each.diffusion, T.shape[2]) for each in stiffnesses])[:, None]
        if not self.is_direct:
            self._blocks.couple(C, E)
        diagonals = np.array([np.einsum("iin->in", each) for each in (C, E)])
        if afresh or self._is_stale(diagonals):
            self._factorised = diagonals
            used = [matrix for each in stiffnesses for _, matrix in each.terms]
            used += [matrix for each in stiffnesses for matrix in each.across.values()]
            self._entries = {matrix: self._coarse_entries(matrix) for matrix in dict.fromkeys(used)}
            entries = [
                {column: self._entries[matrix] for column, matrix in each.across.items()}
                | {
                    row: sum(
                        (factor * self._entries[matrix] for factor, matrix in each.terms), 0 * self._mass
                    )
                }
                for row, each in enumerate(stiffnesses)
            ]
            C, T, fixed = map(self._at_coarse_nodes, (C, T, fixed.astype(float)))
            self._factors.factorise(self._mass, entries, C, T, fixed > 0)

    def __call__(self, residuals: Array) -> Array:
        if self.is_direct:
            return self._factors.solved(residuals)
        halo = self._coarse_nodes.halo
        solved = self._factors.solved(
            np.array([halo.reduced(self._restriction @ each) for each in residuals])
        )
        corrections = self._blocks.times(residuals)
        for correction, each in zip(corrections, solved, strict=True):
            correction += self._prolongation @ halo.extended(each)
        return corrections if self._is_free is None else corrections * self._is_free

    def close(self) -> None:
        self._factors.close()

    def _is_stale(self, diagonals: Array) -> bool:
        if self._factorised is None:
            return True
        changes, sizes = self._nodes.comm.allreduce(
            np.abs([diagonals - self._factorised, diagonals + self._factorised]).sum(axis=-1)
        )
        return bool((changes > _STALE * sizes / 2).any())

    def _coarse_entries(self, matrix: Matrix) -> Array:
        known = self._entries.get(matrix)
        return (
            (matrix if self.is_direct else matrix.in_p1(self._coarse_nodes)).local().data
            if known is None
            else known
        )

    def _at_coarse_nodes(self, values: Array) -> Array:
        rows = [self._nodes.halo.extended(each) for each in values.reshape(np.prod(values.shape[:-1]), -1)]
        extended = np.reshape(rows, (*values.shape[:-1], self._nodes.count))
        return extended if self.is_direct else extended[..., self._corners]
