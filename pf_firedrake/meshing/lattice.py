"""Unbounded simplicial lattices, of which only chosen cubes are ever generated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from pf_firedrake.support import morton, progress
from pf_firedrake.support.arrays import Array

# A function of (vertices, cells) that marks some of the cells.
CellTest = Callable[[Array, Array], Array]

# The largest integer coordinate of a cube. A vertex's Morton key holds its position in half sides, with a
# sign, and the margin leaves room for the cube's neighbours.
MAX_INDEX = (1 << (morton.BITS[3] - 2)) - 64
_CHUNK_CELLS = 1 << 15


@dataclass(frozen=True)
class Simplices:
    """Simplices, with a key for each vertex that is the same on all ranks."""

    vertices: Array
    cells: Array
    keys: Array


@dataclass(frozen=True, eq=False)
class Lattice:
    """Cubes, each cut into Kuhn simplices that are bisected by Maubach's rule.

    A cube is named by the integer position of its lowest corner. Neighbouring cubes are mirror images,
    as uniform bisection of one large cube leaves them.
    """

    origin: Array
    side: float
    bisections: int = 0
    # What the cubes are shortened by along each axis, so that a whole number of them fills a box.
    stretch: Array | float = 1.0

    @property
    def dim(self) -> int:
        """The dimension of space."""
        return len(self.origin)

    @property
    def cube_radius(self) -> float:
        """The distance from a cube's centre to its corners, without the stretch."""
        return self.side * self.dim**0.5 / 2

    @property
    def cells_per_cube(self) -> int:
        """The number of simplices that belong to one cube."""
        return len(self._pattern[1])

    @cached_property
    def _pattern(self) -> tuple[Array, Array]:
        """The vertices of one cube in half sides, and its cells."""
        steps = 2 * np.eye(self.dim, dtype=int)
        simplices = [
            list(np.cumsum([0 * steps[0], *steps[list(order)]], axis=0))
            for order in permutations(range(self.dim))
        ]
        for k in range(self.dim, self.dim - self.bisections, -1):
            simplices = [
                [*kept, (x[0] + x[k]) // 2, *x[k + 1 :]] for x in simplices for kept in (x[:k], x[1 : k + 1])
            ]
        offsets, cells = np.unique(np.reshape(simplices, (-1, self.dim)), axis=0, return_inverse=True)
        return offsets, cells.reshape(-1, self.dim + 1)

    def _offsets(self, cubes: Array) -> Array:
        offsets = self._pattern[0]
        return np.where(cubes[:, None] & 1, 2 - offsets, offsets)

    def cubes_at(self, points: Array) -> Array:
        """The integer position of the cube that holds each point."""
        return np.floor((points - self.origin) / (self.side * self.stretch)).astype(np.int64)

    def centres(self, cubes: Array) -> Array:
        """The coordinates of the cubes' centres."""
        return self.origin + (cubes + 0.5) * (self.side * self.stretch)

    def vertex_keys(self, vertices: Array) -> Array:
        """The keys that `cells` gives to the vertices with these coordinates."""
        return morton.keys(np.rint((vertices - self.origin) * (2 / self.side)).astype(np.int64))

    def cells(self, cubes: Array, chosen: Array | None = None) -> Simplices:
        """The cells of the cubes, or those marked in an array of shape (cubes, cells_per_cube)."""
        offsets, pattern = self._pattern
        positions = (2 * cubes[:, None] + self._offsets(cubes)).reshape(-1, self.dim)
        keys, first, numbers = np.unique(morton.keys(positions), return_index=True, return_inverse=True)
        cells = numbers.astype(np.int32).reshape(-1, len(offsets))[:, pattern]
        cells = cells.reshape(-1, self.dim + 1) if chosen is None else cells[chosen]
        used = np.zeros(len(keys), bool)
        used[cells] = True
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return Simplices(
            self.origin + positions[first[used]] * (self.side / 2), renumbered[cells], keys[used]
        )

    def select(self, cubes: Array, test: CellTest) -> Array:
        """A mask of the shape (cubes, cells_per_cube) of the cells that pass the test.

        The cells are made a few at a time, to bound the memory.
        """
        chosen = np.zeros((len(cubes), self.cells_per_cube), bool)
        step = _CHUNK_CELLS // self.cells_per_cube
        for start in range(0, len(cubes), step):
            progress.report(f"{100 * start // len(cubes)}%")
            chunk = self.cells(cubes[start : start + step])
            chosen[start : start + step] = test(chunk.vertices, chunk.cells).reshape(-1, self.cells_per_cube)
        return chosen


class BodyCentredLattice(Lattice):
    """The tetrahedra of the body-centred cubic lattice, 12 to a cube.

    Each joins the cube's centre, the next centre along an axis, and an edge of the face between them. For the
    same volume they are a quarter shorter than Kuhn's, which allows a narrower band and gives a smaller
    error.
    """

    @cached_property
    def _pattern(self) -> tuple[Array, Array]:
        square = [(0, 0), (2, 0), (2, 2), (0, 2)]
        simplices = [
            np.roll([(1, 1, 1), (3, 1, 1), (2, *square[i - 1]), (2, *square[i])], axis, axis=1)
            for axis in range(3)
            for i in range(4)
        ]
        offsets, cells = np.unique(np.reshape(simplices, (-1, 3)), axis=0, return_inverse=True)
        return offsets, cells.reshape(-1, 4)

    def _offsets(self, cubes: Array) -> Array:
        return self._pattern[0]


def ordered_by_position(simplices: Simplices) -> Simplices:
    """The same simplices, with each one's vertices sorted by position, which is alike on all ranks."""
    order, ranking = (
        np.lexsort(simplices.vertices.T).astype(np.int32),
        np.empty(len(simplices.keys), np.int32),
    )
    ranking[order] = np.arange(len(order))
    return replace(simplices, cells=order[np.sort(ranking[simplices.cells], axis=1)])
