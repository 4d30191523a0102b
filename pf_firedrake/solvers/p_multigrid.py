"""CG with the band's multigrid, for the symmetric cell matrices of degree 2 or more."""

from functools import partial

import numpy as np
from petsc4py import PETSc

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.factorisation import NoRoom
from pf_firedrake.solvers.krylov import OPTIONS, KrylovSolver
from pf_firedrake.solvers.multigrid import Multigrid, coarse_options
from pf_firedrake.solvers.vertex_blocks import VertexBlocks
from pf_firedrake.support.arrays import Array

# No residual is asked to fall below this share of the first, which matters where P1 holds the solution.
_ROUNDING = 1e-13


class PMultigrid:
    """A solver that multiplies the P1 solution's error in energy by `reduction`."""

    def __init__(self, matrix: CellMatrices, reduction: float, most_iterations: int) -> None:
        self._matrix, self._operator, self._reduction = matrix, matrix.operator(), reduction
        # What this order frees is reused, which keeps the peak of memory down.
        linear = matrix.in_p1()
        self._coarse, vertices = _coarse_solver(linear), linear.nodes
        del linear
        blocks, self._prolongation = VertexBlocks(matrix, vertices), _prolongation(matrix.nodes, vertices)
        self._multigrid = Multigrid(self._prolongation, self._coarse.ksp.getPC(), blocks.times)
        options = {"ksp_type": "cg", "ksp_norm_type": "natural", "pc_type": "python"}
        self._fine = KrylovSolver(self._operator, {**options, "ksp_max_it": most_iterations}, _ROUNDING)
        self._fine.ksp.getPC().setPythonContext(self._multigrid)

    def solved(self, load: Array, dirichlet: Array | None, guess: Array | None) -> tuple[Array, int]:
        """The solution, and the number of iterations. It lacks the `dirichlet` values, if there are any."""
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
            if dirichlet is None:
                break
            # P1 cannot drop to 0 at the Dirichlet nodes alone, so the first residual overstated its error.
            before = wanted
            wanted = max(self._reduction * self._missed_by_p1(solution + dirichlet), _ROUNDING * error_of_p1)
            if not wanted < before / 1.5:
                break
        # Ending in P1, which holds the constants, makes ∫ a0 u = ∫ f to rounding.
        return solution + self.solved_in_p1(residual), iterations

    def preconditioned(self, load: Array) -> Array:
        return self._fine.preconditioned(load)

    def solved_in_p1(self, load: Array) -> Array:
        return self._fine.on_arrays(partial(self._multigrid.in_p1, solve=self._coarse.solve), load)[0]

    def close(self) -> None:
        self._fine.close()
        self._coarse.close()
        self._prolongation.destroy()

    def _missed_by_p1(self, values: Array) -> float:
        """The distance in energy to the linear interpolant."""
        nodes = self._matrix.nodes
        missed = (
            values - (nodes.from_vertices @ nodes.at_vertices(nodes.halo.extended(values)))[: nodes.owned]
        )
        return self._root_of_product(missed, self._matrix.times(missed))

    def _root_of_product(self, first: Array, second: Array) -> float:
        return float(np.nan_to_num(abs(self._matrix.comm.allreduce(first @ second)) ** 0.5))


def _coarse_solver(linear: CellMatrices) -> KrylovSolver:
    try:
        assembled = linear.assembled()
        return KrylovSolver(assembled, coarse_options(assembled), 1e-8)
    except NoRoom:
        return KrylovSolver(linear.assembled(), OPTIONS["multigrid"], 1e-8)


def _prolongation(nodes: Nodes, linear: Nodes) -> PETSc.Mat:
    """The matrix that interpolates from `linear`, the nodes of P1 on the same cells."""
    rows = nodes.from_vertices[: nodes.owned] if nodes.comm.size > 1 else nodes.from_vertices
    numbers = linear.at_vertices(linear.halo.numbers).astype(PETSc.IntType)
    entries = rows.indptr.astype(PETSc.IntType), numbers[rows.indices], rows.data
    return PETSc.Mat().createAIJ(
        [(nodes.owned, nodes.total), (linear.owned, linear.total)], csr=entries, comm=nodes.comm
    )
