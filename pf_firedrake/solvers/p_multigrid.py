"""CG for a band of degree 2 or more, preconditioned by vertex blocks plus a solve in P1."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.meshing.meshes import vertex_numbers, vertices_and_cells
from pf_firedrake.method.lagrange import barycentric_nodes
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.cell_matrices import CellMatrices, summed
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.solvers.vertex_blocks import VertexBlocks

# Beyond this many vertices, a cycle of algebraic multigrid stands in for the factorisation in P1.
_MOST_VERTICES_FACTORISED = 100_000


class PMultigrid:
    """A solver that multiplies the P1 solution's error in energy by `reduction`."""

    def __init__(self, matrix: CellMatrices, reduction: float, most_iterations: int) -> None:
        self._blocks, self._operator = VertexBlocks(matrix), matrix.operator()
        self._prolongation, self._linear = _p1_matrices(matrix)
        name = "cholesky" if self._linear.getSize()[0] <= _MOST_VERTICES_FACTORISED else "multigrid"
        self._coarse = KrylovSolver(self._linear, krylov.OPTIONS[name], 1e-8)
        self._restricted, self._solved = self._linear.createVecs()
        options = {"ksp_type": "cg", "ksp_norm_type": "natural", "pc_type": "python"}
        self._fine = KrylovSolver(self._operator, {**options, "ksp_max_it": most_iterations}, reduction)
        self._fine.ksp.getPC().setPythonContext(self)

    def solve(self, load: PETSc.Vec, solution: PETSc.Vec) -> int:
        """Return the number of iterations."""
        correction, residual = self._operator.createVecs()

        def update_residual() -> None:
            self._operator.mult(solution, residual)
            residual.aypx(-1, load)

        # Measured against the load, a large constant part of the solution would end the iteration too soon.
        self.solve_in_p1(load, solution)
        update_residual()
        iterations = self._fine.solve(residual, correction)
        solution.axpy(1, correction)
        update_residual()
        # Ending in P1, which holds the constants, makes ∫ a0 u = ∫ f to rounding.
        self.solve_in_p1(residual, correction)
        solution.axpy(1, correction)
        return iterations

    def solve_in_p1(self, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._in_p1(self._coarse.solve, load, solution)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        """The preconditioner, as PETSc calls it."""
        self._in_p1(self._coarse.ksp.getPC().apply, residual, correction)
        self._blocks.add(residual, correction)

    def close(self) -> None:
        self._fine.close()
        self._coarse.close()
        for matrix in self._prolongation, self._linear, self._operator:
            matrix.destroy()

    def _in_p1(self, solve: Callable[..., object], residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._prolongation.multTranspose(residual, self._restricted)
        solve(self._restricted, self._solved)
        self._prolongation.mult(self._solved, correction)


def _p1_matrices(matrix: CellMatrices) -> tuple[PETSc.Mat, PETSc.Mat]:
    """The interpolation from P1, and the matrix on P1."""
    space, mesh = matrix.space, matrix.space.mesh()
    hats = barycentric_nodes(space)
    corners = vertex_numbers(mesh)[vertices_and_cells(mesh)[1]]
    dofs, vertices = space.node_set.size, mesh.coordinates.node_set.size

    nodes = space.cell_node_map().values_with_halo
    places = np.empty(space.node_set.total_size, np.intp)
    places[nodes.ravel()] = np.arange(nodes.size)
    cell, node = np.divmod(places[:dofs], len(hats))
    rows, columns = space.dof_dset.lgmap.indices[:dofs, None], np.where(hats[node] > 1e-8, corners[cell], -1)
    prolongation = summed(matrix.comm, (dofs, vertices), rows, columns, hats[node])

    corners, blocks = corners[: len(matrix.blocks)], hats.T @ matrix.blocks @ hats
    return prolongation, summed(matrix.comm, (vertices,) * 2, corners[:, :, None], corners[:, None], blocks)
