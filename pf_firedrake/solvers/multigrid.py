"""The band's multigrid: a solve in P1 on the same cells, plus a solve on the dofs nearest to each vertex.

P1 removes the smooth part of an error. The rest is local, but a point smoother cannot damp it, since a
polynomial of high degree can be large on a cell and still small where the weight is. The blocks at the
vertices do damp it.

`p_multigrid.py` feeds this the cell matrices of `solve`, and `form_multigrid.py` the matrix of a user's form.
"""

from collections.abc import Callable

from petsc4py import PETSc

from pf_firedrake.solvers import krylov
from pf_firedrake.support.arrays import Array

# Beyond this many unknowns in P1, a cycle of algebraic multigrid stands in for the factorisation.
MOST_UNKNOWNS_FACTORISED = 100_000


def coarse_options(linear: PETSc.Mat) -> krylov.Options:
    """Those of the solver for the matrix in P1, if that is symmetric."""
    return krylov.OPTIONS["cholesky" if linear.getSize()[0] <= MOST_UNKNOWNS_FACTORISED else "multigrid"]


class Multigrid:
    """The preconditioner, which PETSc can call."""

    def __init__(self, prolongation: PETSc.Mat, coarse: PETSc.PC, blocks: Callable[[Array], Array]) -> None:
        """The `prolongation` interpolates P1, `coarse` solves in P1, and `blocks` solves at the vertices."""
        self._prolongation, self._coarse, self._blocks = prolongation, coarse, blocks
        self._restricted, self._solved = coarse.getOperators()[0].createVecs()

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self.in_p1(residual, correction, self._coarse.apply)
        correction.array[:] += self._blocks(residual.array_r)

    def in_p1(
        self, load: PETSc.Vec, solution: PETSc.Vec, solve: Callable[[PETSc.Vec, PETSc.Vec], object]
    ) -> None:
        self._prolongation.multTranspose(load, self._restricted)
        solve(self._restricted, self._solved)
        self._prolongation.mult(self._solved, solution)
