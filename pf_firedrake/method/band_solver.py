"""Chooses the linear solver for a user's band."""

from contextlib import suppress

import firedrake as fd
from firedrake.petsc import PETSc

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.band_size import MOST_DOFS_FACTORISED
from pf_firedrake.method import solvers
from pf_firedrake.method.band import Band
from pf_firedrake.method.p_multigrid import p_multigrid

_RTOL = 1e-10
# Up to here a factorisation takes a few GiB, and can step in where multigrid stalls.
_MOST_DOFS_RESCUED = 400_000


def solve_system(
    band: Band, matrix: PETSc.Mat, load: fd.Cofunction, solution: fd.Function
) -> tuple[str, int]:
    """The solver's name, and its iterations."""
    iterative = "multigrid" if band.degree == 1 else "p-multigrid"

    def attempt(name: str, most_iterations: int) -> tuple[str, int]:
        if name == "p-multigrid":
            ksp = p_multigrid(band, matrix, _RTOL)
        else:
            ksp = solvers.krylov_solver(matrix, solvers.OPTIONS[name], _RTOL)
        ksp.setTolerances(max_it=min(most_iterations, ksp.max_it))
        with load.dat.vec_ro as b, solution.dat.vec_wo as x:
            return name, solvers.run(ksp, b, x)

    if band.surface.dim == 3 and band.dofs > MOST_DOFS_FACTORISED[band.degree]:
        if band.dofs > _MOST_DOFS_RESCUED:
            return attempt(iterative, 1000)
        with suppress(PhaseFieldError):
            return attempt(iterative, 200)
    return attempt("cholesky", 50)
