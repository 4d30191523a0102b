"""The band's multigrid, for a matrix that Firedrake assembles from a user's form.

The matrix need not be symmetric. All components of a system, or all stages of a time step, share the blocks.
"""

import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.internals.numbering import linear_interpolation
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.factorisation import BY_PETSC
from pf_firedrake.solvers.multigrid import Multigrid, coarse_options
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
            self._prolongation, self._blocks_of_rows = linear_interpolation(pc.getDM())
        is_dirichlet, linear = _dirichlet_rows(matrix), matrix.ptap(self._prolongation)
        options = dict(coarse_options(linear))
        if is_factorised := options["pc_type"] == "cholesky":
            options["pc_type"] = "lu"
        # The solve in P1 must leave the Dirichlet values alone.
        prolongation, free = self._prolongation.copy(), matrix.createVecLeft()
        free.array_w[:] = ~is_dirichlet
        prolongation.diagonalScale(L=free)
        blocks = _block_solver(matrix, self._blocks_of_rows)
        residual, correction = blocks.getOperators()[0].createVecs()
        # If the form is itself in P1, the factorisation has solved for all but those.
        rows = is_dirichlet if is_factorised and linear.getSize() == matrix.getSize() else 1

        def solved_by_blocks(entries: Array) -> Array:
            residual.array_w[:] = rows * entries
            blocks.apply(residual, correction)
            return np.asarray(correction.array_r)

        self._multigrid = Multigrid(prolongation, krylov.preconditioner(linear, options), solved_by_blocks)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._multigrid.apply(pc, residual, correction)


def _dirichlet_rows(matrix: PETSc.Mat) -> Array:
    """Marks the rows that Firedrake has made those of the identity, for a boundary condition."""
    trial, product = matrix.createVecs()
    trial.array_w[:] = np.random.default_rng(matrix.comm.rank).uniform(1, 2, trial.getLocalSize())
    matrix.mult(trial, product)
    return np.asarray(product.array_r == trial.array_r)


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
    return krylov.preconditioner(local, {**options, **BY_PETSC})
