"""A block Jacobi smoother, with one block for the dofs that are nearest to each vertex.

A polynomial of high degree can be large on a cell and yet small where the band's weight is, so that it has
little energy. A pointwise smoother cannot damp such an error, but these blocks do. A block is never split
between ranks, so the smoother is the same on any number of them.
"""

import numpy as np

from pf_firedrake.internals.compiler import Library
from pf_firedrake.meshing.halo import Halo
from pf_firedrake.meshing.nodes import Nodes, nearest_corners
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Exchange, collectively

SINGULAR = (
    "the matrix is singular to rounding. Check that the diffusion does not vary by many orders of magnitude, "
    "or choose a finer spacing or a lower degree"
)


class VertexBlocks:
    """A matrix's blocks at the vertices: their inverses in single precision, or else the blocks themselves.

    `members` lists the nodes of one block after another, as places in the arrays of `halo`, and `sizes`
    counts them. `entries` has each block's lower triangle.
    """

    def __init__(self, matrix: CellMatrices, linear: Nodes, inverted: bool = True) -> None:
        """`linear` are the nodes of P1 on the same cells."""
        nodes, self._library = matrix.nodes, Library(__file__, GROUP=GROUP)
        nearest = nearest_corners(nodes.hats)
        corners = linear.of_corners
        vertices = np.empty(nodes.count, np.int32)
        vertices[nodes.of_cells] = corners[:, nearest]
        entries = np.flatnonzero(nearest[matrix.rows] == nearest[matrix.columns])
        rows, columns = matrix.rows[entries].astype(np.int32), matrix.columns[entries].astype(np.int32)

        # A block is built by the rank that owns its vertex. Send that rank the entries that we have for it.
        cells, pairs = (
            (corners >= linear.owned)[:, nearest[rows]].nonzero()
            if nodes.comm.size > 1
            else np.empty((2, 0), int)
        )
        ends, numbers = nodes.of_cells[cells, np.array([rows[pairs], columns[pairs]])], nodes.halo.numbers
        at = linear.halo.numbers[vertices[ends[0]]]
        exchange = Exchange(nodes.comm, linear.halo.owners(at))
        at, foreign = exchange.send(at) - linear.halo.starts[nodes.comm.rank], exchange.send(numbers[ends].T)
        values = exchange.send(matrix.blocks[cells // GROUP, entries[pairs], cells % GROUP])

        # Our blocks may include nodes that none of our cells has, so they need a halo of their own.
        first = nodes.halo.starts[nodes.comm.rank]
        ghosts = np.unique(
            np.concatenate([nodes.halo.ghosts, foreign[(foreign < first) | (foreign >= first + nodes.owned)]])
        )
        self.halo = Halo(nodes.comm, nodes.owned, ghosts)

        def places(numbers: Array) -> Array:
            is_owned = (numbers >= first) & (numbers < first + nodes.owned)
            return np.where(is_owned, numbers - first, nodes.owned + np.searchsorted(ghosts, numbers))

        local, foreign = places(numbers), places(foreign)
        # List the members of each block. Nodes in other ranks' blocks get a last, unused block number.
        block_of = np.full(nodes.owned + len(ghosts), linear.owned)
        block_of[local] = np.minimum(vertices, linear.owned)
        block_of[foreign] = at[:, None]
        sizes = np.bincount(block_of, minlength=linear.owned + 1)[:-1]
        self.sizes, self.members = (
            sizes.astype(np.int32),
            np.argsort(block_of, kind="stable")[: sizes.sum()].astype(np.int32),
        )
        slots = np.full(len(block_of), -1, np.int32)
        slots[self.members] = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        low, high = np.sort(slots[foreign], axis=1).T

        # The C code sums each block's entries. For the inverse, it stores a triangular factor of that.
        lengths = sizes * (sizes + 1) // 2
        self.entries = np.empty(lengths.sum(), np.float32 if inverted else float)
        around = np.indices(corners.shape, np.int32).reshape(2, -1)
        with collectively(nodes.comm):
            if self._library(
                "set_up",
                *(len(sizes), self.sizes, np.empty(lengths.max(initial=0)), self.entries, inverted),
                *(len(nearest), nodes.of_cells, matrix.blocks, slots[local]),
                *_grouped(corners.ravel(), linear.owned, *around),
                *_grouped(nearest[rows], corners.shape[1], rows, columns),
                *_grouped(at, linear.owned, high * (high + 1) // 2 + low, values),
            ):
                raise PhaseFieldError(SINGULAR)

    def times(self, residual: Array) -> Array:
        """Apply the inverse of each block to a residual at the owned nodes."""
        given = self.halo.extended(residual)
        solved = np.zeros(len(given))
        self._library("apply", len(self.sizes), self.sizes, self.entries, self.members, given, solved)
        return self.halo.reduced(solved)


def _grouped(keys: Array, count: int, *arrays: Array) -> list[Array]:
    """Sort the arrays by keys from 0 to `count`. Return the offset of each key's run, and then the arrays."""
    order = np.argsort(keys, kind="stable")
    return [np.concatenate([[0], np.bincount(keys, minlength=count).cumsum()]), *(x[order] for x in arrays)]
