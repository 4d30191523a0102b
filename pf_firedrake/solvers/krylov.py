"""Linear solvers, through petsc4py. One that does not converge raises."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np
from petsc4py import PETSc

from pf_firedrake.solvers.factorisation import FACTORISATION, factorise
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

Options = Mapping[str, str | int | float]

GAUSS_SEIDEL: Options = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}

OPTIONS: dict[str, Options] = {
    # The paper's solver.
    "jacobi": {"ksp_type": "cg", "pc_type": "jacobi", "ksp_max_it": 200_000},
    # GAMG's default Chebyshev smoother diverges, as the weight spans many orders of magnitude.
    "multigrid": {
        "ksp_type": "cg",
        "ksp_max_it": 1000,
        "pc_type": "gamg",
        **GAUSS_SEIDEL,
    },
    # CG around the factorisation checks its residual, and refines it if need be.
    "cholesky": {"ksp_type": "cg", "ksp_max_it": 50, **FACTORISATION},
}

_prefixes = (f"pf_firedrake_{number}_" for number in count())


def options_for_forms(dim: int, rtol: float) -> dict[str, Any]:
    """Firedrake's `solver_parameters` for a user's own form, which need not be symmetric."""
    if dim == 2:
        return {
            "mat_type": "aij",
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
        }
    return {
        "mat_type": "aij",
        "ksp_type": "gmres",
        "ksp_gmres_restart": 100,
        "ksp_max_it": 1000,
        "ksp_rtol": max(min(rtol, 1e-5), 1e-12),
        # While the matrix stays the same, a solve starts from the best combination of the last ten solutions.
        "ksp_guess_type": "pod",
        "pc_type": "python",
        "pc_python_type": "pf_firedrake.solvers.form_multigrid.FormMultigrid",
    }


def preconditioner(matrix: PETSc.Mat, options: Options) -> PETSc.PC:
    """One that is set up, for any matrix."""
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix(next(_prefixes))
    database = PETSc.Options(pc.getOptionsPrefix())
    for name, value in options.items():
        database[name] = value
    try:
        pc.setOperators(matrix)
        pc.setFromOptions()
        pc.setUp()
    finally:
        for name in options:
            del database[name]
    return pc


class KrylovSolver:
    """A PETSc solver for a symmetric matrix, with options of its own. Only a factorisation may be indefinite.

    Closing it frees the matrix, and so does a factorisation that fails. That is made at once, and leaves each
    rank `reserved` MiB.
    """

    def __init__(
        self, matrix: PETSc.Mat, options: Options, rtol: float, reserved: float = 0, is_definite: bool = True
    ) -> None:
        self._matrix = matrix
        self.ksp = ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOptionsPrefix(next(_prefixes))
        self._database = PETSc.Options(ksp.getOptionsPrefix())
        for name, value in options.items():
            self._database[name] = value
        matrix.setOption(PETSc.Mat.Option.SPD if is_definite else PETSc.Mat.Option.SYMMETRIC, True)
        ksp.setOperators(matrix)
        # On a fine mesh, the residual of a converging CG first rises past PETSc's limit for divergence.
        ksp.setTolerances(rtol=rtol, atol=0, divtol=1e30)
        ksp.setFromOptions()
        ksp.setMonitor(lambda _, iteration, residual: progress.report(f"iteration {iteration}"))
        if options.get("pc_factor_mat_solver_type") == "mumps":
            try:
                factorise(ksp.getPC(), matrix, reserved)
            except PhaseFieldError:
                self.close()
                raise

    def solve(self, right_side: PETSc.Vec, solution: PETSc.Vec) -> int:
        """Return the number of iterations."""
        if not np.isfinite(size := right_side.norm(PETSc.NormType.NORM_1)):
            raise PhaseFieldError("the right-hand side is NaN or infinite")
        solution.zeroEntries()
        if not size:
            return 0
        self.ksp.solve(right_side, solution)
        reason, iterations = self.ksp.getConvergedReason(), self.ksp.getIterationNumber()
        if reason < 0 or not np.isfinite(solution.norm(PETSc.NormType.NORM_1)):
            names = [name for name, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason]
            raise PhaseFieldError(
                f"the linear solver did not converge ({names[-1]} after {iterations} iterations). "
                "Check that the diffusion and the reaction do not vary by many orders of magnitude, "
                "or choose a finer spacing or a lower degree"
            )
        return int(iterations)

    def solved(self, right_side: Array) -> tuple[Array, int]:
        """The same for the entries that this rank owns."""
        return self.on_arrays(self.solve, right_side)

    def preconditioned(self, right_side: Array) -> Array:
        """One application of the preconditioner, which for a factorisation is a solve with no check."""
        return self.on_arrays(self.ksp.getPC().apply, right_side)[0]

    def on_arrays(self, solve: Callable[[PETSc.Vec, PETSc.Vec], Any], right_side: Array) -> tuple[Array, Any]:
        """Call a solver of PETSc's vectors on an array. Return the solution, and what the call returns."""
        load, solution = self._matrix.createVecs()
        load.array_w[:] = right_side
        result, values = solve(load, solution), solution.array_r.copy()
        # On several ranks, PETSc would keep them until it next collects its garbage.
        load.destroy()
        solution.destroy()
        return values, result

    def close(self) -> None:
        for name in self._database.getAll():
            del self._database[name]
        self.ksp.reset()
        self.ksp.destroy()
        self._matrix.destroy()
