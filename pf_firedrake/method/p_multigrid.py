"""CG for a band of degree 2 or more, preconditioned by vertex blocks plus a solve in P1."""

import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.method import solvers
from pf_firedrake.method.cell_matrices import CellMatrices, summed
from pf_firedrake.method.meshes import vertex_numbers, vertices_and_cells
from pf_firedrake.method.nodes import barycentric_nodes
from pf_firedrake.method.vertex_blocks import VertexBlocks

# Beyond this many vertices, a cycle of algebraic multigrid stands in for the factorisation in P1.
_MOST_VERTICES_FACTORISED = 100_000


class _TwoLevels:
    def __init__(self, matrix: CellMatrices) -> None:
        self._blocks = VertexBlocks(matrix)
        self._prolongation, self._linear = _in_p1(matrix)
        name = "cholesky" if self._linear.getSize()[0] <= _MOST_VERTICES_FACTORISED else "multigrid"
        self._coarse = solvers.krylov_solver(self._linear, solvers.OPTIONS[name], 1e-8)
        self._restricted, self._solved = self._linear.createVecs()

    def solve_in_p1(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._prolongation.multTranspose(residual, self._restricted)
        solvers.checked_solve(self._coarse, self._restricted, self._solved)
        self._prolongation.mult(self._solved, correction)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._prolongation.multTranspose(residual, self._restricted)
        self._coarse.getPC().apply(self._restricted, self._solved)
        self._prolongation.mult(self._solved, correction)
        self._blocks.add(residual, correction)

    def free(self) -> None:
        solvers.free(self._coarse)
        self._prolongation.destroy()
        self._linear.destroy()


def _in_p1(matrix: CellMatrices) -> tuple[PETSc.Mat, PETSc.Mat]:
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


def p_multigrid(
    matrix: CellMatrices, load: PETSc.Vec, solution: PETSc.Vec, reduction: float, most_iterations: int
) -> int:
    """Multiply the P1 solution's error in energy by `reduction`, and return the number of iterations."""
    levels, operator = _TwoLevels(matrix), matrix.operator()
    correction, residual = operator.createVecs()

    def correct() -> None:
        solution.axpy(1, correction)
        operator.mult(solution, residual)
        residual.aypx(-1, load)

    try:
        # Measured against the load, a large constant part of the solution would end the iteration too soon.
        solution.zeroEntries()
        levels.solve_in_p1(load, correction)
        correct()
        options = {"ksp_type": "cg", "ksp_norm_type": "natural", "pc_type": "python"}
        ksp = solvers.krylov_solver(operator, {**options, "ksp_max_it": most_iterations}, reduction)
        ksp.getPC().setPythonContext(levels)
        iterations = solvers.run(ksp, residual, correction)
        correct()
        # Ending in P1, which holds the constants, makes ∫ a0 u = ∫ f to rounding.
        levels.solve_in_p1(residual, correction)
        solution.axpy(1, correction)
        return iterations
    finally:
        levels.free()
        operator.destroy()
