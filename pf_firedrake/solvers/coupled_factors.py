"""The LU factors of M C + K T, a matrix of several species whose entries change while its pattern stays."""

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_matrix

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.factorisation import BY_PETSC, FACTORISATION
from pf_firedrake.support.arrays import Array

# Up to so many unknowns on one rank, PETSc's own factors are quicker to use than those of MUMPS.
_FEW_UNKNOWNS = 100_000
_OWN: krylov.Options = {**BY_PETSC, "pc_type": "lu", "pc_factor_mat_ordering_type": "qmd"}
_BY_MUMPS: krylov.Options = {**FACTORISATION, "pc_type": "lu"}


class CoupledFactors:
    """Row i of the matrix is Σ_j (M C_ij + Σ_k K_ik T_kj) y_j, where C and T multiply node by node."""

    def __init__(self, nodes: Nodes, mass: csr_matrix, is_coupled: Array) -> None:
        """`mass` is this rank's part of M. `is_coupled` marks the entries of C and T that may not be 0."""
        self._nodes, self._count = nodes, len(is_coupled)
        self._rows, self._columns = np.repeat(np.arange(nodes.count), np.diff(mass.indptr)), mass.indices
        self._pairs = np.argwhere(is_coupled)
        numbers, count = nodes.halo.numbers, self._count
        rows, columns = (
            (count * numbers[places] + species[:, None]).astype(PETSc.IntType).ravel()
            for places, species in zip((self._rows, self._columns), self._pairs.T, strict=True)
        )
        self._matrix = PETSc.Mat().create(nodes.comm)
        self._matrix.setSizes([(count * nodes.owned, count * nodes.total)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(rows, columns)
        self._load, self._solution = self._matrix.createVecs()
        self._factors: PETSc.PC | None = None

    def factorise(
        self, mass: Array, stiffnesses: list[dict[int, Array]], C: Array, T: Array, fixed: Array
    ) -> None:
        """The matrices are given by their entries, in the pattern of M. Unknowns that are `fixed` will be 0.

        C, T and `fixed` have this rank's nodes as their last axis, ghosts included.
        """
        rows, columns, entries = self._rows, self._columns, np.empty((len(self._pairs), len(mass)))
        for entry, (i, j) in zip(entries, self._pairs, strict=True):
            entry[:] = mass * C[i, j, columns] + sum(K * T[k, j, columns] for k, K in stiffnesses[i].items())
            if fixed.any():
                entry[(fixed[i, rows] | fixed[j, columns]) & ((rows != columns) | (i != j))] = 0
        self._is_free = ~fixed[:, : self._nodes.owned]
        self._matrix.setValuesCOO(entries.ravel())
        if self._factors is None:
            is_small = self._nodes.comm.size == 1 and self._count * self._nodes.total <= _FEW_UNKNOWNS
            # Tetrahedra of a high degree fill the factors with dense blocks, at which MUMPS is quicker.
            is_small &= self._nodes.dim == 2 or self._nodes.degree == 1
            self._factors = krylov.preconditioner(self._matrix, _OWN if is_small else _BY_MUMPS)
        self._factors.setUp()

    def solved(self, loads: Array) -> Array:
        """Both have the axes (species, owned node). If the matrix was singular, the result is not finite."""
        assert self._factors is not None
        self._load.array_w[:] = (loads * self._is_free).T.ravel()
        self._factors.apply(self._load, self._solution)
        return np.array(self._solution.array_r.reshape(-1, self._count).T, order="C")

    def close(self) -> None:
        for each in filter(None, (self._factors, self._matrix, self._load, self._solution)):
            each.destroy()
