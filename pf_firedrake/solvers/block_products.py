"""Products of cell matrices with a block of vectors, in about a third of the time of one after another."""

import numpy as np

from pf_firedrake.internals.compiler import Library
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array

# A pass over the cells takes so many vectors. It costs about as much as three single products.
LANES, _LEAST_WORTH_A_PASS = 8, 4


class BlockProducts:
    """Serves any matrix on these nodes, with one workspace of twice `LANES` vectors."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._library = nodes, Library(__file__, NODES=len(nodes.hats), GROUP=GROUP, LANES=LANES)
        size = 2 * LANES * nodes.count
        memory = np.empty(size + LANES)
        # The values at one node should not straddle two lines of the cache.
        self._work = memory[-memory.ctypes.data // 8 % LANES :][:size]

    def __call__(self, matrix: CellMatrices, rows: Array) -> Array:
        """The product with each row. Both have an entry for each owned node."""
        nodes, products = self._nodes, np.empty((len(rows), self._nodes.count))
        for start in range(0, len(rows), LANES):
            given, results = rows[start : start + LANES], products[start : start + LANES]
            if len(given) < _LEAST_WORTH_A_PASS:
                results[:, : nodes.owned] = [matrix.times(row) for row in given]
                continue
            given = np.ascontiguousarray(
                given if nodes.comm.size == 1 else list(map(nodes.halo.extended, given))
            )
            cells = len(nodes.of_cells), matrix.blocks, nodes.of_cells
            self._library("multiply", *cells, *given.shape, given, results, self._work)
            for result in results:
                nodes.halo.reduced(result)
        return products[:, : nodes.owned]
