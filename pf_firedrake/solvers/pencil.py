"""Chooses the eigensolver for σM x = μ B x, by its expected time and by the memory that is left.

Each steps in where the one before it fails or does not fit:

1. LOBPCG with multigrid, for a few modes of many dofs on tetrahedra;
2. Krylov–Schur with a factorisation;
3. LOBPCG with multigrid, with more patience;
4. Krylov–Schur with a solve by multigrid in each step, which is slow, but needs the least memory.
"""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers import block_eigensolver
from pf_firedrake.solvers.block_eigensolver import BlockEigensolver, block_size
from pf_firedrake.solvers.block_products import LANES, BlockProducts
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.eigensolver import Eigensolver, Map, Pairs, most_further
from pf_firedrake.solvers.factorisation import NoRoom, negative_pivots
from pf_firedrake.solvers.linear_solver import LinearSolver, factorised
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, TooLarge
from pf_firedrake.support.parallel import spare_megabytes

# Krylov–Schur, and then the estimate, hold so many vectors of the dofs for each mode.
_COPIES = 4
# LOBPCG's time goes with the dofs and the square of its block's size, and a factorisation's grows faster than
# the dofs. They were measured to be about equal at this many dofs for each unit of that square.
_DOFS_FOR_BLOCK = 100
# It is then given up after so many iterations, which is three times what it usually takes.
_FIRST_ITERATIONS = 120

Product = Callable[[CellMatrices, Array], Array]


class Found(NamedTuple):
    pairs: Pairs
    # The largest μ that is not among them.
    left_out: float
    # The applications of B⁻¹ or of its preconditioner.
    solves: int
    solver: str


@dataclass(frozen=True)
class Pencil:
    """The matrices σM and B, and what is asked of them, which `Eigensolver.largest` describes."""

    mass: CellMatrices
    shifted: CellMatrices
    # Marks the owned nodes that no Dirichlet condition holds.
    free: Array
    tolerance: float
    count: int
    known: Array
    bound: Callable[[float], float]
    # Gives vectors near the wanted ones. Only LOBPCG gains by them, so only it asks.
    guesses: Callable[[], Array] | None = None

    def solved(self, reduction: float, slowdown: float = 1) -> Found:
        """`reduction` is that of `LinearSolver`, and `slowdown` that of `DiscreteData`."""
        nodes, modes = self.mass.nodes, self.count + len(self.known)
        vector = 8 * max(nodes.comm.allgather(nodes.count)) / 2**20
        spare, reserved = spare_megabytes(nodes.comm), _COPIES * (modes + 24) * vector
        if reserved > spare:
            raise TooLarge(
                f"{modes} modes of {nodes.total:,} dofs need {reserved / 1024:.3g} GiB of memory "
                f"on one process, but {max(spare, 0) / 1024:.3g} GiB are left; ask for fewer"
            )
        size = block_size(self.count)
        held = block_eigensolver.COPIES * size + 2 * LANES + modes + most_further(self.count)
        block_fits = held * vector < spare
        block_first = (
            nodes.dim == 3
            and nodes.degree > 1
            and nodes.total > slowdown * _DOFS_FOR_BLOCK * max(size, 12) ** 2
        )
        if block_fits and block_first:
            with suppress(PhaseFieldError):
                return self._by_block(reduction, _FIRST_ITERATIONS)
        with suppress(NoRoom):
            return self._by_factors(reserved)
        if block_fits:
            with suppress(PhaseFieldError):
                return self._by_block(reduction, BlockEigensolver.most_iterations)
        reduction = min(reduction, 1e-2 * self.tolerance)
        with closing(LinearSolver(self.shifted, reduction, may_factorise=False)) as multigrid:
            solver = Eigensolver(*self._arguments(lambda load: multigrid.solved(load)[0]))
            return self._found(solver, "krylov-schur, multigrid")

    def _by_block(self, reduction: float, most_iterations: int) -> Found:
        with closing(LinearSolver(self.shifted, reduction, may_factorise=False)) as multigrid:
            solver = BlockEigensolver(
                *self._arguments(
                    lambda load: self.free * multigrid.preconditioned(load), BlockProducts(self.mass.nodes)
                )
            )
            solver.most_iterations = most_iterations
            if self.guesses:
                solver.guesses = self.free * self.guesses()[:, : len(self.free)]
            return self._found(solver, "lobpcg, multigrid")

    def _by_factors(self, reserved: float) -> Found:
        with ExitStack() as held:

            def at_pole(pole: float) -> tuple[Map, int]:
                held.close()
                matrix = CellMatrices(self.mass.nodes)
                matrix.blocks = pole * self.shifted.blocks - self.mass.blocks
                matrix.decouple(matrix.nodes.halo.extended(1.0 * ~self.free) > 0)
                factors = held.enter_context(closing(factorised(matrix, reserved, is_definite=False)))
                return factors.preconditioned, negative_pivots(factors.ksp.getPC())

            inverse = held.enter_context(closing(factorised(self.shifted, reserved))).preconditioned
            return self._found(Eigensolver(*self._arguments(inverse), at_pole), "krylov-schur, cholesky")

    def _arguments(
        self, inverse: Map, times: Product = CellMatrices.times
    ) -> tuple[Nodes, Map, Map, Map, Array, float]:
        mass, free, shifted = self.mass, self.free, partial(times, self.shifted)
        are_all_free = mass.comm.allreduce(int((~free).sum())) == 0
        of_mass = partial(times, mass) if are_all_free else lambda x: free * times(mass, free * x)
        return mass.nodes, of_mass, shifted, inverse, free * mass.diagonal(), self.tolerance

    def _found(self, solver: Eigensolver, name: str) -> Found:
        return Found(*solver.largest(self.count, self.known, self.bound), solver.solves, name)
