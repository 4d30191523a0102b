"""A matrix that is kept as the dense matrices of its cells.

At high degree that takes no more memory than the sparse matrix, and saves building it.
"""

import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from firedrake.petsc import PETSc

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm


class Scatter:
    """A rank's copy of some entries of a distributed vector, chosen by their global numbers."""

    def __init__(self, like: PETSc.Vec, numbers: Array) -> None:
        self._local = PETSc.Vec().createSeq(len(numbers), comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(like, wanted, self._local, None)

    def read(self, vector: PETSc.Vec) -> Array:
        """The entries, in an array that the next call overwrites."""
        self._scatter.scatter(vector, self._local)
        return np.asarray(self._local.array_r)

    def add(self, values: Array, vector: PETSc.Vec) -> None:
        self._local.array_w[:] = values
        self._scatter.scatter(self._local, vector, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)


class CellMatrices:
    """A symmetric matrix on a band's space, as one dense block for each cell."""

    def __init__(self, space: WithGeometry, blocks: Array) -> None:
        """`blocks` has a symmetric matrix for each cell that this rank owns."""
        self.space, self.blocks = space, blocks
        self.comm = space.mesh().comm
        self._nodes = space.cell_node_map().values.astype(np.intp)
        self._numbers = space.dof_dset.lgmap.indices
        self._selection = Scatter(space.dof_dset.layout_vec, self._numbers)

    @property
    def dofs(self) -> Array:
        """The global numbers of each cell's dofs."""
        return np.asarray(self._numbers[self._nodes])

    def double_diagonal(self, dofs: Array) -> None:
        cells, nodes = np.isin(self.dofs, dofs).nonzero()
        self.blocks[cells, nodes, nodes] *= 2

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        products = self._selection.read(x).take(self._nodes)[:, None] @ self.blocks
        y.zeroEntries()
        self._selection.add(np.bincount(self._nodes.ravel(), products.ravel(), len(self._numbers)), y)

    def operator(self) -> PETSc.Mat:
        """A matrix that can only be multiplied with."""
        sizes = self.space.dof_dset.layout_vec.getSizes()
        return PETSc.Mat().createPython((sizes, sizes), self, self.comm)

    def assembled(self) -> PETSc.Mat:
        owned, dofs = self.space.node_set.size, self.dofs
        return summed(self.comm, (owned, owned), dofs[:, :, None], dofs[:, None], self.blocks)


def summed(comm: Comm, owned: tuple[int, int], rows: Array, columns: Array, values: Array) -> PETSc.Mat:
    """The sparse matrix of these entries, with global rows and columns. A negative one is left out."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size, None) for size in owned])
    matrix.setType("aij")
    matrix.setPreallocationCOO(
        *(np.broadcast_to(numbers, values.shape).astype(PETSc.IntType).ravel() for numbers in (rows, columns))
    )
    matrix.setValuesCOO(values.ravel())
    return matrix
