"""A graded lattice: an octree or a quadtree whose leaves are cut into conforming simplices.

The tree is never stored. Whether a cube is split follows from the sizing alone, so each rank finds its own
leaves and their neighbours with no communication. A sizing whose slope is below 3/4 keeps any two leaves that
share a face or an edge within one level of each other.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from pf_firedrake.meshing.lattice import CellTest, Lattice, Simplices
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.support import morton, progress
from pf_firedrake.support.arrays import Array


class Octree:
    """Its cubes are rows of integers: the lowest corner in units of the cube's side, and then the level.

    A simplex joins a leaf's centre, an apex, and a *rim* of one of its faces: an edge in 3D, a corner in 2D.

    - If the leaf beyond the face is as large, the apex is that one's centre, as in the body-centred lattice.
    - If the leaves there are smaller, the apex is the face's centre.
    - If the leaf there is larger, the apex is that one's face centre, which is a corner of this face.

    An edge is halved if it belongs to a smaller leaf too. No simplex crosses one of the `planes`, each an
    axis and a position in root cubes: there the apex is the face's centre.
    """

    def __init__(
        self,
        origin: Array,
        sizing: Sizing,
        stretch: Array | float = 1.0,
        planes: Sequence[tuple[int, int]] = (),
    ) -> None:
        self.roots, self._planes = Lattice(origin, sizing.spacing, stretch=stretch), planes
        self._sizing, self.dim = sizing, len(origin)
        axes = np.eye(self.dim, dtype=int)
        # For each face and each of its rims: the steps out through the face, towards the rim, and along it.
        self._out, self._across, self._along = np.array(
            [
                (outward * axes[a], sideways * axes[b], 1 - axes[a] - axes[b])
                for a, b, outward, sideways in product(range(self.dim), range(self.dim), (-1, 1), (-1, 1))
                if a != b
            ]
        ).swapaxes(0, 1)
        self.cells_per_cube = len(self._out) * (self.dim - 1)

    def leaves(self, roots: Array, is_near: Callable[[Array, float], Array]) -> Array:
        """The leaves within the root cubes that pass `is_near(centres, side)`, in Z-order."""
        corners, found = np.array(list(product((0, 1), repeat=self.dim))), []
        cubes = roots
        for level in range(self._sizing.depth + 1):
            side, split = self.roots.side / 2**level, self._is_split(cubes, level)
            whole = cubes[~split]
            whole = (
                whole[is_near(self.roots.origin + (whole + 0.5) * (side * self.roots.stretch), side)]
                if level
                else whole
            )
            found.append(np.column_stack([whole, np.full(len(whole), level)]))
            cubes = (2 * cubes[split, None] + corners).reshape(-1, self.dim)
        leaves = np.concatenate(found)
        return leaves[np.argsort(morton.keys(leaves[:, :-1] << (self._sizing.depth - leaves[:, -1:])))]

    def cells(self, leaves: Array, chosen: Array) -> Simplices:
        """The cells that are marked in an array of the shape (leaves, cells_per_cube)."""
        step = 1 << 13
        parts = (slice(start, start + step) for start in range(0, max(len(leaves), 1), step))
        return self._simplices(
            np.concatenate([self._corners(leaves[part], chosen[part])[0] for part in parts])
        )

    def select(self, leaves: Array, test: CellTest) -> Array:
        """A mask of the shape (leaves, cells_per_cube) of the cells that exist and pass the test."""
        chosen, step = np.ones((len(leaves), self.cells_per_cube), bool), 1 << 11
        for start in range(0, len(leaves), step):
            progress.report(f"{100 * start // len(leaves)}%")
            marks = chosen[start : start + step]
            corners, marks[:] = self._corners(leaves[start : start + step], marks)
            cells = self._simplices(corners)
            marks[marks.copy()] = test(cells.vertices, cells.cells)
        return chosen

    def _is_split(self, cubes: Array, level: int) -> Array:
        if level >= self._sizing.depth:
            return np.zeros(cubes.shape[:-1], bool)
        side = self.roots.side / 2**level
        _, first, numbers = np.unique(morton.keys(cubes).ravel(), return_index=True, return_inverse=True)
        centres = self.roots.origin + (cubes.reshape(-1, self.dim)[first] + 0.5) * (side * self.roots.stretch)
        return np.asarray(self._sizing.splits(centres, side)[numbers].reshape(cubes.shape[:-1]))

    def _corners(self, leaves: Array, wanted: Array) -> tuple[Array, Array]:
        """The corners of the wanted cells that exist, in half sides of the finest level; and their mask."""
        out, across, along = self._out, self._across, self._along
        cubes, levels = leaves[:, None, :-1], leaves[:, -1]
        finer, coarser, halved = np.zeros((3, len(leaves), len(out)), bool)
        for level in np.unique(levels):
            rows = levels == level
            around = self._is_split(cubes[rows, None] + np.array([out, across, out + across]), level)
            finer[rows], halved[rows] = around[:, 0], around.any(axis=1) & (self.dim == 3)
            if level:
                coarser[rows] = ~self._is_split((cubes[rows] + out) >> 1, level - 1)
        for axis, position in self._planes:
            finer |= (out[:, axis] != 0) & (
                cubes[..., axis] + (out[:, axis] > 0) == position << levels[:, None]
            )
        # The step from a leaf's centre to its parent's.
        inward = 1 - 2 * (cubes & 1)
        exists = np.where(coarser, (inward * across).sum(axis=2) < 0, finer | (out.sum(axis=1) > 0))
        marks = wanted & np.stack([exists, exists & halved][: self.dim - 1], axis=2).reshape(wanted.shape)

        leaf, slot = marks.nonzero()
        rim, second_half = np.divmod(slot, self.dim - 1)
        out, across, along = out[rim], across[rim], along[rim]
        on_face = np.where(coarser[leaf, rim, None], inward[leaf, 0] * (1 - np.abs(out)), 0)
        apex = np.where((finer | coarser)[leaf, rim, None], out + on_face, 2 * out)
        first_end = out + across - along * (1 - second_half[:, None])
        last_end = out + across + along * (second_half | ~halved[leaf, rim])[:, None]
        steps = np.stack([0 * out, apex, first_end, last_end][: self.dim + 1], axis=1)
        return (2 * cubes[leaf] + 1 + steps) << (self._sizing.depth - levels[leaf, None, None]), marks

    def _simplices(self, corners: Array) -> Simplices:
        positions = corners.reshape(-1, self.dim)
        keys, first, numbers = np.unique(morton.keys(positions), return_index=True, return_inverse=True)
        vertices = self.roots.origin + positions[first] * (self._sizing.finest / 2 * self.roots.stretch)
        return Simplices(vertices, numbers.astype(np.int32).reshape(-1, self.dim + 1), keys)
