"""A matrix that need not be symmetric, kept as the dense matrices of its cells."""

import numpy as np
from scipy import sparse

from pf_firedrake.internals.compiler import Library
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array


class GeneralCellMatrices:
    """`columns[c, j, i]` is the entry of cell c in the row of its node i and the column of its node j."""

    def __init__(self, nodes: Nodes, columns: Array) -> None:
        self.nodes, self.comm, self.columns = nodes, nodes.comm, np.ascontiguousarray(columns, float)
        self._library = Library(__file__, NODES=nodes.of_cells.shape[1])

    def times(self, values: Array) -> Array:
        """The product with a vector. Both have one entry for each owned node."""
        nodes, product = self.nodes, np.zeros(self.nodes.count)
        values = np.ascontiguousarray(nodes.halo.extended(values), float)
        self._library("multiply", len(self.columns), self.columns, nodes.of_cells, values, product)
        return nodes.halo.reduced(product)

    def in_p1(self, linear: Nodes) -> "GeneralCellMatrices":
        """The Galerkin restriction to `linear`, the nodes of P1 on the same cells."""
        hats = self.nodes.hats @ linear.hats.T
        return GeneralCellMatrices(linear, hats.T @ self.columns @ hats)

    def local(self) -> sparse.csr_matrix:
        """The sum of this rank's cells' matrices, on its own nodes and its ghosts."""
        of_cells = self.nodes.of_cells
        columns, rows = np.broadcast_arrays(of_cells[:, :, None], of_cells[:, None, :])
        return sparse.csr_matrix(
            (self.columns.ravel(), (rows.ravel(), columns.ravel())), (self.nodes.count,) * 2
        )
