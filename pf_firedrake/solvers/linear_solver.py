"""Chooses the linear solver: a factorisation on triangles, and multigrid on tetrahedra.

Each steps in for the other: the factorisation where multigrid stalls, and multigrid where memory is short.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.factorisation import NoRoom
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.solvers.p_multigrid import PMultigrid
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import spare_megabytes

_RTOL = 1e-10
# Up to here a factorisation takes a few GiB, and can step in where multigrid stalls.
_MOST_DOFS_RESCUED = 400_000
# Building the sparse matrix takes this many times the memory of the cells' matrices, for a moment.
_ASSEMBLY_COPIES = 8


def factorised(matrix: CellMatrices, reserved: float = 0, is_definite: bool = True) -> KrylovSolver:
    """A direct solver that leaves each rank `reserved` MiB. It raises `NoRoom` if there can be none."""
    needed = _ASSEMBLY_COPIES * max(matrix.comm.allgather(matrix.blocks.nbytes)) / 2**20
    if needed > spare_megabytes(matrix.comm):
        raise NoRoom(f"needs over {needed / 1024:.3g} GiB on one process, which is more than is left")
    return KrylovSolver(matrix.assembled(), krylov.OPTIONS["cholesky"], _RTOL, reserved, is_definite)


class LinearSolver:
    """Solves with one matrix for any number of loads. It is set up on first use."""

    def __init__(self, matrix: CellMatrices, reduction: float, may_factorise: bool = True) -> None:
        """Above degree 1, multigrid stops when it has multiplied the P1 solution's error by `reduction`."""
        self._matrix, self._reduction, nodes = matrix, max(reduction, 1e-11), matrix.nodes
        self._solver: KrylovSolver | PMultigrid | None = None
        # Its solve in P1 stays of use when a factorisation steps in.
        self._multigrid: PMultigrid | None = None
        self._may_factorise = may_factorise and nodes.total <= _MOST_DOFS_RESCUED
        self._iterative = "p-multigrid" if nodes.degree > 1 else "multigrid"
        self.name = "cholesky" if nodes.dim == 2 and may_factorise else self._iterative

    def solved(
        self, load: Array, dirichlet: Array | None = None, guess: Array | None = None
    ) -> tuple[Array, int]:
        """The solution at the owned nodes, and the number of iterations.

        `dirichlet` are boundary values that were moved into the load, and that the caller adds to the
        solution. A `guess` saves iterations, and does not change where they end.
        """
        try:
            self._solver = self._solver or self._set_up()
            solver = self._solver
            return (
                solver.solved(load)
                if isinstance(solver, KrylovSolver)
                else solver.solved(load, dirichlet, guess)
            )
        except NoRoom:
            self.name = self._iterative
        except PhaseFieldError:
            if self.name == "cholesky" or not self._may_factorise:
                raise
            if isinstance(self._solver, KrylovSolver):
                self._solver.close()
            self.name = "cholesky"
        # If it is multigrid's second turn, it is allowed more iterations.
        self._solver, self._may_factorise = None, False
        return self.solved(load, dirichlet, guess)

    def preconditioned(self, load: Array) -> Array:
        """One cycle of multigrid, which is symmetric and positive."""
        self._solver = self._solver or self._set_up()
        return self._solver.preconditioned(load)

    def solved_roughly(self, load: Array) -> Array:
        """For estimates, which need only the smooth part of a solution."""
        if self._multigrid:
            # If it was the solve in P1 that failed, the factorisation serves here too.
            with suppress(PhaseFieldError):
                return self._multigrid.solved_in_p1(load)
        return self.solved(load)[0]

    def close(self) -> None:
        for solver in dict.fromkeys([self._solver, self._multigrid]):
            if solver:
                solver.close()
        self._solver = self._multigrid = None

    def _set_up(self) -> KrylovSolver | PMultigrid:
        most_iterations = 200 if self._may_factorise else 1000
        if self.name == "cholesky":
            return factorised(self._matrix)
        if self.name == "p-multigrid":
            self.close()
            self._multigrid = PMultigrid(self._matrix, self._reduction, 2 * most_iterations)
            return self._multigrid
        options = {**krylov.OPTIONS["multigrid"], "ksp_max_it": most_iterations}
        return KrylovSolver(self._matrix.assembled(), options, _RTOL)


@contextmanager
def inverse_of(matrix: CellMatrices, reduction: float) -> Iterator[Callable[[Array], Array]]:
    """Solves for many loads: by a factorisation with no check, or by multigrid if that does not fit."""
    try:
        factors = factorised(matrix)
    except NoRoom:
        with closing(LinearSolver(matrix, reduction, may_factorise=False)) as multigrid:
            yield lambda load: multigrid.solved(load)[0]
    else:
        with closing(factors):
            yield factors.preconditioned
