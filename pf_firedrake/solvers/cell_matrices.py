"""A matrix that is kept as the dense matrices of its cells.

At high degree that takes less memory than the sparse matrix, and saves building it.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from pf_firedrake.internals.compiler import Library
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array

# The entries of this many cells are interleaved, so that the C loops can work on them together.
GROUP = 4


class CellMatrices:
    """A symmetric matrix on a band's nodes. `blocks[c // GROUP, :, c % GROUP]` is cell c's lower triangle."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.comm = nodes, nodes.comm
        self._cells, size = nodes.of_cells.shape
        self.rows, self.columns = np.tril_indices(size)
        self.blocks = np.zeros((-(-self._cells // GROUP), len(self.rows), GROUP))
        self._library = Library(__file__, NODES=size, GROUP=GROUP)

    def double_diagonal(self, marks: Array) -> None:
        """Double the diagonal entries of the nodes that the mask marks."""
        cells, places = marks[self.nodes.of_cells].nonzero()
        self.blocks[cells // GROUP, places * (places + 3) // 2, cells % GROUP] *= 2

    def diagonal(self) -> Array:
        """At the owned nodes."""
        entries = (
            self.blocks[:, self.rows == self.columns].swapaxes(1, 2).reshape(-1, self.nodes.of_cells.shape[1])
        )
        return self.nodes.summed(self.nodes.of_cells, entries[: self._cells])

    def decouple(self, marks: Array) -> None:
        """Leave only the diagonal in the rows and the columns of the marked nodes."""
        cells = np.flatnonzero(marks[self.nodes.of_cells].any(axis=1))
        marks = marks[self.nodes.of_cells[cells]]
        kept = ~(marks[:, self.rows] | marks[:, self.columns]) | (self.rows == self.columns)
        self.blocks[cells // GROUP, :, cells % GROUP] *= kept

    def times(self, values: Array) -> Array:
        """The product with a vector. Both have one entry for each owned node."""
        nodes, product = self.nodes, np.zeros(self.nodes.count)
        values = np.ascontiguousarray(nodes.halo.extended(values), float)
        self._library("multiply", self._cells, self.blocks, nodes.of_cells, values, product)
        return nodes.halo.reduced(product)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the product with x. PETSc calls this for the matrix that `operator` returns."""
        y.array_w[:] = self.times(x.array_r)

    def operator(self) -> PETSc.Mat:
        """This matrix as a matrix-free PETSc operator, which offers only the product with a vector."""
        return PETSc.Mat().createPython([(self.nodes.owned, self.nodes.total)] * 2, self, self.comm)

    def in_p1(self, vertices: Nodes | None = None) -> "CellMatrices":
        """The Galerkin restriction to linear elements on the same cells: multigrid's coarse matrix."""
        linear = CellMatrices(vertices or Nodes(self.nodes.simplices, 1, self.comm))
        hats = np.ascontiguousarray((self.nodes.hats @ linear.nodes.hats.T).T)
        self._library("restrict_to", len(self.blocks), self.blocks, len(hats), hats, linear.blocks)
        return linear

    def local(self) -> sparse.csr_matrix:
        """The sum of this rank's cells' matrices. Its pattern depends on the nodes alone."""
        of_cells, size = self.nodes.of_cells, self.nodes.of_cells.shape[1]
        places = np.empty((size, size), int)
        places[self.rows, self.columns] = places[self.columns, self.rows] = range(len(self.rows))
        entries = self.blocks.swapaxes(1, 2).reshape(-1, len(self.rows))[: self._cells, places]
        rows, columns = np.broadcast_arrays(of_cells[:, :, None], of_cells[:, None, :])
        return sparse.csr_matrix((entries.ravel(), (rows.ravel(), columns.ravel())), (self.nodes.count,) * 2)

    def assembled(self) -> PETSc.Mat:
        """The sum of the cells' matrices, as a sparse PETSc matrix."""
        nodes, entries = self.nodes, self.blocks.swapaxes(1, 2).reshape(-1, len(self.rows))[: self._cells]
        rows, columns = (nodes.of_cells[:, places].ravel() for places in (self.rows, self.columns))
        entries = (entries * np.where(self.rows == self.columns, 0.5, 1)).ravel()
        local = sparse.csr_matrix((entries, (rows, columns)), (nodes.count,) * 2)
        local = local + local.T
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes([(nodes.owned, nodes.total)] * 2)
        matrix.setType("aij")
        if self.comm.size == 1:
            matrix.setPreallocationCSR((local.indptr, local.indices, local.data))
            matrix.assemble()
        else:
            local, numbers = local.tocoo(), nodes.halo.numbers.astype(PETSc.IntType)
            matrix.setPreallocationCOO(numbers[local.row], numbers[local.col])
            matrix.setValuesCOO(local.data)
        return matrix
