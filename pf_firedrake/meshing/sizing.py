"""The size that a graded band's cubes may have at each point of space."""

import numpy as np

from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree

# Around a point that asks for a size, the function stays at that size for a distance of this many times it.
_PLATEAU = 0.75


class Sizing:
    """A size function: the largest side that a cube may have at each point of space.

    It is at most `spacing`, and each of the `points` asks for one of the `sizes`. A size is rounded down to
    spacing / 2^level, and `depth` is the highest level. Away from the points, the function grows with the
    distance times `slope`. All ranks hold the same one.
    """

    def __init__(self, spacing: float, slope: float, points: Array, sizes: Array) -> None:
        self.spacing, self.slope, self.limits = spacing, slope, (points, sizes)
        levels = np.ceil(np.log2(spacing / sizes) - 1e-9).astype(int)
        self.depth = max(int(levels.max(initial=0)), 0)
        self._trees, origin = {}, points.min(axis=0, initial=np.inf)
        for level in np.unique(levels[levels > 0]):
            # Thin the points to one for each small cube, at a fixed place in it, so that the result does not
            # depend on their order.
            step = spacing / 2 ** (level + 1)
            cubes = morton.cubes_of((points[levels == level] - origin) / step)
            has_keys = cubes.max() < 1 << (morton.BITS[points.shape[1]] - 1)
            cubes = morton.distinct(cubes) if has_keys else np.unique(cubes, axis=0)
            self._trees[2 * step] = point_tree(origin + (cubes + 0.118) * step, built_fast=True)

    @property
    def finest(self) -> float:
        """The side of the smallest cubes."""
        return float(self.spacing / 2**self.depth)

    def __call__(self, points: Array, radius: float | Array = 0, limit: float | None = None) -> Array:
        """The least size within `radius` of each point. Sizes are cut off at `limit`, which saves time."""
        limit = limit or self.spacing
        sizes = np.full(len(points), limit)
        for size, tree in self._trees.items():
            if size < limit and len(points):
                reach = _PLATEAU * size + np.max(radius) + (limit - size) / self.slope
                distances = tree.query(points, distance_upper_bound=reach)[0]
                sizes = np.minimum(
                    sizes, size + self.slope * np.maximum(distances - _PLATEAU * size - radius, 0)
                )
        return sizes

    def splits(self, centres: Array, side: float) -> Array:
        """Which cubes of this side must be split, because the size is smaller somewhere in them."""
        return np.asarray(self(centres, side * centres.shape[1] ** 0.5 / 2, side) < side * (1 - 1e-9))

    def leaf_sides(self, points: Array) -> Array:
        """The side that the cube at each point will have, if the point is its centre."""
        sides, rows = np.full(len(points), self.spacing), np.arange(len(points))
        for level in range(self.depth):
            rows = rows[self.splits(points[rows], self.spacing / 2**level)]
            sides[rows] /= 2
        return sides
