"""CG for a band of degree 2 or more, preconditioned by vertex blocks plus a solve in P1."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.solvers.vertex_blocks import VertexBlocks
from pf_firedrake.support.arrays import Array

# Beyond this many vertices, a cycle of algebraic multigrid stands in for the factorisation in P1.
MOST_VERTICES_FACTORISED = 100_000
# No residual is asked to fall below this share of the first, which matters where P1 holds the solution.
_ROUNDING = 1e-13


class PMultigrid:
    """A solver that multiplies the P1 solution's error in energy by `reduction`."""

    def __init__(self, matrix: CellMatrices, reduction: float, most_iterations: int) -> None:
        self._matrix, self._operator, self._reduction = matrix, matrix.operator(), reduction
        # What this order frees is reused, which keeps the peak of memory down.
        linear = matrix.in_p1()
        self._linear, vertices = linear.assembled(), linear.nodes
        del linear
        self._blocks, self._vertices = VertexBlocks(matrix, vertices), vertices.halo
        self._prolongation = matrix.nodes.from_vertices
        if matrix.comm.size > 1:
            self._prolongation = self._prolongation[: matrix.nodes.owned] @ vertices.from_vertices.T
        self._restriction = self._prolongation.T
        name = "cholesky" if vertices.total <= MOST_VERTICES_FACTORISED else "multigrid"
        self._coarse = KrylovSolver(self._linear, krylov.OPTIONS[name], 1e-8)
        self._restricted, self._solved = self._linear.createVecs()
        options = {"ksp_type": "cg", "ksp_norm_type": "natural", "pc_type": "python"}
        self._fine = KrylovSolver(self._operator, {**options, "ksp_max_it": most_iterations}, _ROUNDING)
        self._fine.ksp.getPC().setPythonContext(self)

    def solved(self, load: Array, given: Array | None, guess: Array | None) -> tuple[Array, int]:
        """The solution, and the number of iterations. `given` are the boundary values that it lacks."""
        # Measured against the load, a large constant part of the solution would end the iteration too soon.
        solution = self.solved_in_p1(load)
        residual = load - self._matrix.times(solution)
        error_of_p1 = self._root_of_product(residual, self._fine.preconditioned(residual))
        if guess is not None:
            solution = guess + self.solved_in_p1(load - self._matrix.times(guess))
            residual = load - self._matrix.times(solution)
        wanted, iterations = self._reduction * error_of_p1, 0
        while True:
            self._fine.ksp.setTolerances(atol=wanted)
            correction, more = self._fine.solved(residual)
            solution, iterations = solution + correction, iterations + more
            residual = load - self._matrix.times(solution)
            if given is None:
                break
            # P1 cannot drop to 0 at the fixed nodes alone, so the first residual overstated its error.
            before = wanted
            wanted = max(self._reduction * self._missed_by_p1(solution + given), _ROUNDING * error_of_p1)
            if not wanted < before / 1.5:
                break
        # Ending in P1, which holds the constants, makes ∫ a0 u = ∫ f to rounding.
        return solution + self.solved_in_p1(residual), iterations

    def solved_in_p1(self, load: Array) -> Array:
        return self._in_p1(self._coarse.solve, load)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        """The preconditioner, as PETSc calls it."""
        given = residual.array_r
        np.add(
            self._in_p1(self._coarse.ksp.getPC().apply, given), self._blocks.times(given), correction.array_w
        )

    def close(self) -> None:
        self._fine.close()
        self._coarse.close()

    def _missed_by_p1(self, values: Array) -> float:
        """The distance in energy to the linear interpolant."""
        nodes = self._matrix.nodes
        missed = (
            values - (nodes.from_vertices @ nodes.at_vertices(nodes.halo.extended(values)))[: nodes.owned]
        )
        return self._root_of_product(missed, self._matrix.times(missed))

    def _root_of_product(self, first: Array, second: Array) -> float:
        return float(np.nan_to_num(abs(self._matrix.comm.allreduce(first @ second)) ** 0.5))

    def _in_p1(self, solve: Callable[..., object], residual: Array) -> Array:
        self._restricted.array_w[:] = self._vertices.reduced(self._restriction @ residual)
        solve(self._restricted, self._solved)
        return np.asarray(self._prolongation @ self._vertices.extended(self._solved.array_r))
