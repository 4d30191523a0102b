"""The coarse scan of the box for the places where the level set changes sign."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.projection import distances_and_normals

# A ball as wide as 1/100 of the box holds a grid point if the grid has 100·√dim intervals.
GRID_POINTS = {2: 512, 3: 176}
# A closer box reaches this many of the first grid's steps beyond the points that are known.
_MARGIN = 8


@dataclass(frozen=True)
class Crossings:
    """The edges of the grid that the surface crosses, each from its negative end to its positive one."""

    negative: Array
    positive: Array
    spacing: Array
    # The values on the grid, and its axes.
    values: Array
    axes: list[Array]

    @property
    def midpoints(self) -> Array:
        """The middle of each crossed edge."""
        return (self.negative + self.positive) / 2

    @property
    def face_values(self) -> Array:
        """The level set's values at all grid points in the faces of the box."""
        return np.concatenate([self.values.take([0, -1], axis).ravel() for axis in range(len(self.axes))])

    def areas(self, level_set: Field) -> Array:
        """The area of surface that each crossing stands for.

        A flat patch of area S crosses S · |ν_i| · h_i / V edges along axis i, where h is the grid's spacing
        and V the volume of its cells. Giving each edge V · |ν_i| / h_i therefore sums to S, since Σ ν_i² = 1.
        """
        normals = np.nan_to_num(distances_and_normals(level_set, self.midpoints)[1])
        edges = self.positive - self.negative
        return self.spacing.prod() * np.abs(dot(normals, edges)) / dot(edges, edges)

    def roots(self, level_set: Field, chosen: Array | slice = slice(None), halvings: int = 30) -> Array:
        """The point at which φ changes sign on each of the `chosen` edges, found by bisection."""
        return bisected(level_set, self.negative[chosen], self.positive[chosen], halvings)


def bisected(level_set: Field, negative: Array, positive: Array, halvings: int) -> Array:
    """A zero of φ between each pair of points, at which it has these signs."""
    low, step = negative, positive - negative
    for _ in range(halvings):
        step = step / 2
        low = low + step * (level_set.values(low + step) < 0)[:, None]
    return low + step / 2


def scan(level_set: Field, box: Array) -> Crossings:
    """Evaluate the level set on a uniform grid over the box, and find the edges on which it changes sign."""
    dim = len(box)
    axes = [np.linspace(low, high, GRID_POINTS[dim]) for low, high in box]
    values = level_set.on_grid(axes)
    # A NaN is neither negative nor positive, so an edge that ends at one is no crossing.
    negative, positive = (values < 0).ravel(), (values >= 0).ravel()
    starts, ends = [], []
    for axis in range(dim):
        stride = GRID_POINTS[dim] ** (dim - 1 - axis)
        low = np.flatnonzero(negative[:-stride] != negative[stride:])
        low = low[(low // stride + 1) % GRID_POINTS[dim] != 0]
        rising = negative[low]
        start, end = np.where(rising, low, low + stride), np.where(rising, low + stride, low)
        starts.append(start[positive[end]])
        ends.append(end[positive[end]])

    def points(numbers: list[Array]) -> Array:
        indices = np.unravel_index(np.concatenate(numbers), values.shape)
        return np.array([axis[index] for axis, index in zip(axes, indices, strict=True)]).T

    spacing = (box[:, 1] - box[:, 0]) / (GRID_POINTS[dim] - 1)
    return Crossings(points(starts), points(ends), spacing, values, axes)


def closer_scan(level_set: Field, crossings: Crossings, zeros: Array) -> Crossings | None:
    """A scan of the box around these other zeros and the crossings, if most of the zeros are far from those.

    That happens if the shape is thinner than the grid's spacing. It is None if the first scan will do, or if
    the closer box would cut the surface where the first does not.
    """
    step, known = float(crossings.spacing.max()), np.concatenate([zeros, crossings.midpoints])
    if not len(zeros) or np.median(point_tree(crossings.midpoints).query(zeros)[0]) < 3 * step:
        return None
    first = np.array([axis[[0, -1]] for axis in crossings.axes])
    box = np.column_stack([known.min(axis=0), known.max(axis=0)]) + _MARGIN * step * np.array([-1, 1])
    box = np.clip(box, first[:, :1], first[:, 1:])
    closer = scan(level_set, box)
    for axis, side in zip(*np.nonzero(box != first), strict=True):
        values = closer.values.take(-side, axis)
        if (values < 0).any() and (values >= 0).any():
            return None
    return closer if len(closer.negative) > len(crossings.negative) else None
