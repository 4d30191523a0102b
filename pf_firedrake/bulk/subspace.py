"""An exact solve for several coupled species on some of the nodes."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.solvers.factorisation import BY_PETSC, FACTORISATION
from pf_firedrake.support.arrays import Array

# Up to so many unknowns on one rank, PETSc's own factors are quicker to use than those of MUMPS.
_FEW_UNKNOWNS = 12_000
_OWN: krylov.Options = {**BY_PETSC, "pc_factor_mat_ordering_type": "nd"}


class Subspace:
    """The functions that are 0 but at the marked nodes. Its matrices are their entries in one pattern."""

    def __init__(self, nodes: Nodes, marks: Array, is_coupled: Array, is_symmetric: bool) -> None:
        """`marks` include the ghosts. `is_coupled` says which species' rows hold which other species."""
        self._nodes, self._pairs, self._count = nodes, np.argwhere(is_coupled), len(is_coupled)
        comm, count, self._kind = nodes.comm, self._count, "cholesky" if is_symmetric else "lu"
        self._owned = np.flatnonzero(marks[: nodes.owned])
        numbers = np.zeros(nodes.owned)
        numbers[self._owned] = (comm.exscan(len(self._owned)) or 0) + np.arange(len(self._owned))
        numbers, self._total = nodes.halo.extended(numbers).astype(int), comm.allreduce(len(self._owned))

        cells, lower = np.flatnonzero(marks[nodes.of_cells].any(axis=1)), np.tril_indices(len(nodes.hats))
        in_cells = marks[nodes.of_cells[cells]]
        rows, places = np.nonzero(in_cells[:, lower[0]] & in_cells[:, lower[1]])
        self._sources = (cells[rows] // GROUP * len(lower[0]) + places) * GROUP + cells[rows] % GROUP
        low, high = np.sort([nodes.of_cells[cells[rows], each[places]] for each in lower], axis=0)
        codes, self._targets = np.unique(low.astype(np.int64) * nodes.count + high, return_inverse=True)
        low, high = np.divmod(codes, max(nodes.count, 1))
        self._is_mirrored = low != high
        rows = np.concatenate([low, high[self._is_mirrored]])
        self.columns = np.concatenate([high, low[self._is_mirrored]])

        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes([(count * len(self._owned), count * self._total)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(
            *(
                (count * numbers[each] + species[:, None]).astype(PETSc.IntType).ravel()
                for each, species in zip((rows, self.columns), self._pairs.T, strict=True)
            )
        )
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._load, self._solution = self._matrix.createVecs()
        self._factors: PETSc.PC | None = None

    def entries(self, matrix: CellMatrices) -> Array:
        sums = np.bincount(self._targets, matrix.blocks.ravel()[self._sources], len(self._is_mirrored))
        return np.concatenate([sums, sums[self._is_mirrored]])

    def factorise(self, terms: Sequence[tuple[Array, Array]], own: Sequence[Array | float]) -> None:
        """Each term is a matrix, and what multiplies the unknowns first: (species, species, owned node).

        Each species has a further matrix of its `own`.
        """
        if not self._total:
            return
        extended = self._nodes.halo.extended
        entries = np.zeros((len(self._pairs), len(self.columns)))
        for entry, (i, j) in zip(entries, self._pairs, strict=True):
            entry += sum(matrix * extended(factors[i, j])[self.columns] for matrix, factors in terms)
            entry += own[i] if i == j else 0
        self._matrix.setValuesCOO(entries.ravel())
        if self._factors is None:
            is_small = self._nodes.comm.size == 1 and self._count * self._total <= _FEW_UNKNOWNS
            options = {**(_OWN if is_small else FACTORISATION), "pc_type": self._kind}
            self._factors = krylov.preconditioner(self._matrix, options)
        self._factors.setUp()

    def solved(self, loads: Array) -> Array:
        """Both have the axes (species, owned node). If the matrix was singular, the result is not finite."""
        solution = np.zeros(loads.shape)
        if self._factors is not None:
            self._load.array_w[:] = loads[:, self._owned].T.ravel()
            self._factors.apply(self._load, self._solution)
            solution[:, self._owned] = self._solution.array_r.reshape(-1, self._count).T
        return solution

    def close(self) -> None:
        for each in filter(None, (self._factors, self._matrix, self._load, self._solution)):
            each.destroy()
