"""The coarse scan of the box for the places where the level set changes sign."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot
from pf_firedrake.surfaces.projection import distances_and_normals

# A ball as wide as 1/100 of the box holds a grid point if the grid has 100·√dim intervals.
GRID_POINTS = {2: 512, 3: 176}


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
        return (self.negative + self.positive) / 2

    @property
    def face_values(self) -> Array:
        return np.concatenate([self.values.take([0, -1], axis).ravel() for axis in range(len(self.axes))])

    def areas(self, level_set: Field) -> Array:
        """Each one's area: a patch S crosses S·|ν_i|·h_i/V edges along axis i, and Σ ν_i² = 1."""
        normals = np.nan_to_num(distances_and_normals(level_set, self.midpoints)[1])
        edges = self.positive - self.negative
        return self.spacing.prod() * np.abs(dot(normals, edges)) / dot(edges, edges)

    def roots(self, level_set: Field, chosen: Array | slice = slice(None), halvings: int = 30) -> Array:
        low, high = self.negative[chosen], self.positive[chosen]
        step = high - low
        for _ in range(halvings):
            step = step / 2
            low = low + step * (level_set.values(low + step) < 0)[:, None]
        return low + step / 2


def scan(level_set: Field, box: Array) -> Crossings:
    dim = len(box)
    axes = [np.linspace(low, high, GRID_POINTS[dim]) for low, high in box]
    values = level_set.on_grid(axes)
    # Undefined points are neither, and so cross nothing.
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
