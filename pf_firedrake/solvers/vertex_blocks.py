"""Block Jacobi, with one block for the dofs that are nearest to each vertex.

A polynomial of high degree can be large on a cell and still small where the weight is. Point smoothers
cannot damp that, and these blocks do. They are whole on any number of ranks.
"""

import numpy as np
from firedrake.petsc import PETSc
from scipy.linalg import lapack

from pf_firedrake.meshing.meshes import vertex_numbers, vertices_and_cells
from pf_firedrake.method.lagrange import barycentric_nodes
from pf_firedrake.solvers.cell_matrices import CellMatrices, Scatter
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Exchange, collectively


class VertexBlocks:
    """The inverses of a matrix's blocks at the vertices."""

    def __init__(self, matrix: CellMatrices) -> None:
        vertices, dofs, values = _parts_by_vertex(matrix)
        members, numbers = np.unique(np.concatenate([part.ravel() for part in dofs]), return_inverse=True)
        blocks = np.empty(len(members), np.intp)
        blocks[numbers] = np.concatenate(
            [np.repeat(vertex, part.shape[1]) for vertex, part in zip(vertices, dofs, strict=True)]
        )
        sizes = np.bincount(blocks)[blocks]

        # Blocks of one size lie together, so that each size is one call to LAPACK or BLAS.
        order = np.lexsort((blocks, sizes))
        _, firsts, of_block = np.unique(blocks[order], return_index=True, return_inverse=True)
        row_starts, columns = np.empty((2, len(members)), np.intp)
        row_starts[order] = np.cumsum(sizes[order]) - sizes[order]
        columns[order] = np.arange(len(members)) - firsts[of_block]

        entries, ends = np.zeros(sizes.sum()), np.cumsum([part.size for part in dofs])
        for part, flat in zip(values, np.split(numbers, ends[:-1]), strict=True):
            local = flat.reshape(part.shape[:2])
            np.add.at(
                entries, (row_starts[local][:, :, None] + columns[local][:, None]).ravel(), part.ravel()
            )

        self._selection = Scatter(matrix.space.dof_dset.layout_vec, members[order])
        self._inverses: list[tuple[slice, Array]] = []
        row = entry = 0
        for size, rows in zip(*np.unique(sizes, return_counts=True), strict=True):
            alike = entries[entry : entry + rows * size].reshape(-1, size, size)
            self._inverses.append((slice(row, row + rows), alike))
            row, entry = row + rows, entry + rows * size
        with collectively(matrix.comm):
            for _, alike in self._inverses:
                _invert(alike)

    def add(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        given = self._selection.read(residual)
        solved = np.empty_like(given)
        for rows, inverses in self._inverses:
            solved[rows] = (given[rows].reshape(len(inverses), 1, -1) @ inverses).ravel()
        self._selection.add(solved, correction)


def _invert(blocks: Array) -> None:
    """In place. Cholesky's way is three times as fast as NumPy's inverse, and keeps the blocks positive."""
    for block in blocks:
        factor, failed = lapack.dpotrf(block.T, overwrite_a=True)
        if failed:
            raise PhaseFieldError(
                "the matrix is singular to rounding. Check that the diffusion does not vary by many orders "
                "of magnitude, or choose a finer spacing or a lower degree"
            )
        root = lapack.dtrtri(factor, overwrite_c=True)[0]
        block[:] = root @ root.T


def _parts_by_vertex(matrix: CellMatrices) -> tuple[list[Array], list[Array], list[Array]]:
    """For each corner of a cell: its vertex, its dofs and their entries, on the rank that owns the vertex."""
    mesh, comm, cell_dofs = matrix.space.mesh(), matrix.comm, matrix.dofs
    corners = vertex_numbers(mesh)[vertices_and_cells(mesh)[1][: len(cell_dofs)]]
    starts = np.cumsum([0, *comm.allgather(mesh.coordinates.node_set.size)])
    # A tie goes to the first corner. Cells that share a dof agree on it, as they order their corners alike.
    nearest = barycentric_nodes(matrix.space).round(8).argmax(axis=1)
    vertices, dofs, values = [], [], []
    for corner, vertex in enumerate(corners.T):
        nodes = np.flatnonzero(nearest == corner)
        exchange = Exchange(comm, np.searchsorted(starts, vertex, side="right") - 1)
        vertices.append(exchange.send(vertex) - starts[comm.rank])
        dofs.append(exchange.send(cell_dofs[:, nodes]))
        values.append(exchange.send(matrix.blocks[:, nodes[:, None], nodes]))
    return vertices, dofs, values
