"""The band's multigrid, as a preconditioner for a matrix that Firedrake assembles from a user's form.

As in `p_multigrid.py`, it adds a solve in P1 to one on the dofs that are nearest to each vertex. Here the
matrix need not be symmetric, and all components of a system, or stages of a time step, share those blocks.
"""

import numpy as np
from firedrake.dmhooks import get_function_space
from firedrake.petsc import PETSc

from pf_firedrake.internals.numbering import linear_interpolation
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.p_multigrid import MOST_VERTICES_FACTORISED
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


class FormMultigrid:
    """PETSc calls its methods."""

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        if not matrix.getType().endswith("aij"):
            raise PhaseFieldError("the band's multigrid needs an assembled matrix; keep mat_type: aij")
        # PETSc's product by groups of like rows takes twice as long on a band as its plain one.
        matrix.setOption(PETSc.Mat.Option.USE_INODES, False)
        if not hasattr(self, "_prolongation"):
            self._prolongation, self._blocks_of_rows = linear_interpolation(get_function_space(pc.getDM()))
        self._free, linear = ~_given_values(matrix), matrix.ptap(self._prolongation)
        self._restricted, self._solved = linear.createVecs()
        self._coarse, self._blocks = _coarse_solver(linear), _block_solver(matrix, self._blocks_of_rows)
        self._residual, self._local = matrix.createVecLeft(), self._blocks.getOperators()[0].createVecs()
        # In P1 the coarse solve is all that is needed.
        self._is_linear = linear.getSize() == matrix.getSize() and self._coarse.getType() == "lu"

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._residual.array_w[:] = self._free * residual.array_r
        self._prolongation.multTranspose(self._residual, self._restricted)
        self._coarse.apply(self._restricted, self._solved)
        self._prolongation.mult(self._solved, correction)
        self._local[0].array_w[:] = residual.array_r * (~self._free if self._is_linear else 1)
        self._blocks.apply(*self._local)
        correction.array[:] = self._free * correction.array_r + self._local[1].array_r


def _given_values(matrix: PETSc.Mat) -> Array:
    """Marks the rows that Firedrake has made those of the identity, for a boundary condition."""
    trial, product = matrix.createVecs()
    trial.array_w[:] = np.random.default_rng(matrix.comm.rank).uniform(1, 2, trial.getLocalSize())
    matrix.mult(trial, product)
    return np.asarray(product.array_r == trial.array_r)


def _coarse_solver(linear: PETSc.Mat) -> PETSc.PC:
    is_small = linear.getSize()[0] <= MOST_VERTICES_FACTORISED
    options = {**krylov.FACTORISATION, "pc_type": "lu"} if is_small else krylov.OPTIONS["multigrid"]
    return krylov.preconditioner(linear, options)


def _block_solver(matrix: PETSc.Mat, blocks: Array) -> PETSc.PC:
    """For this rank's rows. The factors of a matrix of separate blocks fill in nothing outside them."""
    starts, columns, entries = matrix.getDiagonalBlock().getValuesCSR()
    kept = np.repeat(blocks, np.diff(starts)) == blocks[columns]
    starts = np.concatenate([[0], kept.cumsum(dtype=PETSc.IntType)], dtype=PETSc.IntType)[starts]
    local = PETSc.Mat().createAIJ(
        len(blocks), csr=(starts, columns[kept], entries[kept]), comm=PETSc.COMM_SELF
    )
    # The outer dofs' pivots are far below PETSc's usual threshold.
    options = {
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "petsc",
        "pc_factor_mat_ordering_type": "natural",
    }
    return krylov.preconditioner(local, {**options, "pc_factor_zeropivot": 1e-300})
