"""Chooses the linear solver for a user's band."""

from contextlib import suppress

import firedrake as fd
from firedrake.petsc import PETSc

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.recipe import length_scale
from pf_firedrake.method import solvers
from pf_firedrake.method.band import Band
from pf_firedrake.method.cell_matrices import CellMatrices
from pf_firedrake.method.p_multigrid import p_multigrid

_RTOL = 1e-10
# The share of the expected error that p-multigrid may leave.
_ALGEBRAIC_SHARE = 0.1
# Up to here a factorisation takes a few GiB, and can step in where multigrid stalls.
_MOST_DOFS_RESCUED = 400_000


def solve_system(
    band: Band, matrix: PETSc.Mat | CellMatrices, load: fd.Cofunction, solution: fd.Function, contrast: float
) -> tuple[str, int]:
    """The solver's name, and its iterations. `contrast` is how much the coefficients vary."""

    def by_options(name: str, sparse: PETSc.Mat, most_iterations: int) -> tuple[str, int]:
        ksp = solvers.krylov_solver(sparse, solvers.OPTIONS[name], _RTOL)
        ksp.setTolerances(max_it=min(most_iterations, ksp.max_it))
        with load.dat.vec_ro as b, solution.dat.vec_wo as x:
            return name, solvers.run(ksp, b, x)

    def iterate(most_iterations: int) -> tuple[str, int]:
        if not isinstance(matrix, CellMatrices):
            return by_options("multigrid", matrix, most_iterations)
        with load.dat.vec_ro as b, solution.dat.vec_wo as x:
            return "p-multigrid", p_multigrid(matrix, b, x, _reduction(band, contrast), 2 * most_iterations)

    if band.surface.dim == 3:
        if band.dofs > _MOST_DOFS_RESCUED:
            return iterate(1000)
        with suppress(PhaseFieldError):
            return iterate(200)
    sparse = matrix.assembled() if isinstance(matrix, CellMatrices) else matrix
    try:
        return by_options("cholesky", sparse, 50)
    finally:
        sparse.destroy()


def _reduction(band: Band, contrast: float) -> float:
    """From P1's error in energy to well below this degree's in L2, also where the coefficients are least."""
    resolution = min(band.spacing / length_scale(band.surface, band.degree), 1)
    return float(max(_ALGEBRAIC_SHARE * (0.25 * resolution) ** band.degree / contrast**0.5, 1e-11))
