"""Chooses the linear solver for a user's band."""

import firedrake as fd
from firedrake.petsc import PETSc

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.method import solvers
from pf_firedrake.method.band import Band

# Up to here a factorisation takes a few GiB, and can step in where multigrid stalls.
_MOST_DOFS_FACTORISED = 400_000
_SMOOTHER = {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 1, "mg_levels_pc_type": "sor"}


def solve_system(
    band: Band, matrix: PETSc.Mat, load: fd.Cofunction, solution: fd.Function
) -> tuple[str, int]:
    """The solver's name, and its iterations."""
    rtol = 1e-10
    with load.dat.vec_ro as b, solution.dat.vec_wo as x:
        if band.surface.dim == 3:
            try:
                if band.degree == 1:
                    return "multigrid", solvers.run(
                        solvers.krylov_solver(matrix, solvers.OPTIONS["multigrid"], rtol), b, x
                    )
                return "p-multigrid", solvers.run(_p_multigrid(band, matrix, rtol), b, x)
            except PhaseFieldError:
                if band.dofs > _MOST_DOFS_FACTORISED:
                    raise
        return "cholesky", solvers.run(solvers.krylov_solver(matrix, solvers.OPTIONS["cholesky"], rtol), b, x)


def _p_multigrid(band: Band, matrix: PETSc.Mat, rtol: float) -> PETSc.KSP:
    """Gauss–Seidel on the band's space, over algebraic multigrid on P1."""
    options: dict[str, str | int | float] = {
        "ksp_type": "cg",
        "ksp_max_it": 500,
        "pc_type": "mg",
        "pc_mg_levels": 2,
        "pc_mg_galerkin": "both",
        "mg_coarse_pc_type": "gamg",
        **_SMOOTHER,
        **{f"mg_coarse_{name}": value for name, value in _SMOOTHER.items()},
    }
    ksp = solvers.krylov_solver(matrix, options, rtol)
    linear = fd.FunctionSpace(band.mesh, "Lagrange", 1)
    ksp.getPC().setMGInterpolation(
        1, fd.assemble(fd.interpolate(fd.TrialFunction(linear), band.space)).petscmat
    )
    return ksp
