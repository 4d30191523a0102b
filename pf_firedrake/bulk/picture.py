"""The body as linear cells that end at the surface, for pictures."""

import numpy as np

from pf_firedrake.bulk.clipping import at_zeros, clipped, subdivision
from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively, gathered

# The cells are divided for as long as there are no more than so many.
_MOST_CELLS = {2: 40_000, 3: 100_000}


class BodyPicture:
    """Rank 0 has all the `points` and the `cells` between them."""

    def __init__(self, elements: BulkElements) -> None:
        cells, dim, self._comm = elements.cells, elements.nodes.dim, elements.comm
        divisions = int(np.clip((_MOST_CELLS[dim] / cells.count) ** (1 / dim), 1, elements.degree))
        grid = Nodes(cells.simplices, divisions, self._comm)
        small: Array = grid.of_cells[:, subdivision(grid.hats, divisions)].reshape(-1, dim + 1)
        with collectively(self._comm):
            levels = cells.cuts.levels(grid.points, small)
        # Numbers that all ranks agree on make their pieces fit together.
        numbers, vertices = np.unique(grid.halo.numbers, return_index=True)
        small, levels = np.argsort(vertices)[small], levels[vertices]
        ends, _ = clipped(small, levels)
        codes, first, corners = np.unique(numbers[ends] @ [grid.total, 1], True, True)
        ends = ends.reshape(-1, 2)[first]
        points = at_zeros(grid.points[vertices], levels, ends)
        with collectively(self._comm):
            on_surface = ends[:, 0] != ends[:, 1]
            points[on_surface] = cells.feet(points[on_surface])
        self.own_points, self.sampling = points, cells.find(points).sampling(elements.nodes)
        corners = gathered(self._comm, corners.reshape(-1, dim + 1) + (self._comm.exscan(len(codes)) or 0))
        _, self._kept, joined = np.unique(gathered(self._comm, codes), True, True)
        self.points, self.cells = gathered(self._comm, points)[self._kept], joined[corners]
        # ParaView gives a cell that is inside out a negative volume.
        is_reflected = np.linalg.det(self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]) < 0
        self.cells[is_reflected, :2] = self.cells[is_reflected, 1::-1]

    def gathered(self, values: Array) -> Array:
        """From those at each rank's `own_points`, the values at the `points` on rank 0."""
        return np.asarray(gathered(self._comm, values)[self._kept])
