"""The linear solver for a user's band."""

import firedrake as fd
from firedrake.petsc import PETSc

from pf_firedrake.method.band import Band
from pf_firedrake.method.schemes.corrected import length_scale
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.solvers.p_multigrid import PMultigrid
from pf_firedrake.support.errors import PhaseFieldError

_RTOL = 1e-10
# The share of the expected error that p-multigrid may leave.
_ALGEBRAIC_SHARE = 0.1
# Up to here a factorisation takes a few GiB, and can step in where multigrid stalls.
_MOST_DOFS_RESCUED = 400_000


class BandSolver:
    """Solves with one matrix for any number of loads. It owns the matrix, and is set up on first use."""

    def __init__(self, band: Band, matrix: PETSc.Mat | CellMatrices, contrast: float = 1) -> None:
        """`contrast` is the ratio of the largest coefficient to the least."""
        self._band, self._matrix, self._contrast = band, matrix, contrast
        self._solver: KrylovSolver | PMultigrid | None = None
        self._may_factorise = band.dofs <= _MOST_DOFS_RESCUED
        self.name = "cholesky"
        if band.surface.dim == 3:
            self.name = "p-multigrid" if isinstance(matrix, CellMatrices) and band.degree > 1 else "multigrid"

    def solve(self, load: fd.Cofunction, solution: fd.Function) -> int:
        """Return the number of iterations."""
        try:
            self._solver = self._solver or self._set_up()
            with load.dat.vec_ro as b, solution.dat.vec_wo as x:
                return self._solver.solve(b, x)
        except PhaseFieldError:
            if self.name == "cholesky" or not self._may_factorise:
                raise
        if self._solver:
            self._solver.close()
        self.name, self._solver = "cholesky", None
        return self.solve(load, solution)

    def solve_roughly(self, load: fd.Cofunction, solution: fd.Function) -> None:
        """For estimates, which need only the smooth part of a solution."""
        if isinstance(self._solver, PMultigrid):
            with load.dat.vec_ro as b, solution.dat.vec_wo as x:
                self._solver.solve_in_p1(b, x)
        else:
            self.solve(load, solution)

    def close(self) -> None:
        if self._solver:
            self._solver.close()
        if not isinstance(self._matrix, CellMatrices):
            self._matrix.destroy()

    def _set_up(self) -> KrylovSolver | PMultigrid:
        most_iterations = 200 if self._may_factorise else 1000
        if self.name == "p-multigrid":
            return PMultigrid(self._matrix, _reduction(self._band, self._contrast), 2 * most_iterations)
        if isinstance(self._matrix, CellMatrices):
            self._matrix = self._matrix.assembled()
        limit = {"ksp_max_it": most_iterations} if self.name == "multigrid" else {}
        return KrylovSolver(self._matrix, {**krylov.OPTIONS[self.name], **limit}, _RTOL)


def _reduction(band: Band, contrast: float) -> float:
    """From P1's error in energy to well below this degree's in L2, also where the coefficients are least."""
    resolution = min(band.spacing / length_scale(band.surface, band.degree), 1)
    share = min((0.25 * resolution) ** band.degree, band.settings.accuracy or 1)
    return float(max(_ALGEBRAIC_SHARE * share / contrast**0.5, 1e-11))
