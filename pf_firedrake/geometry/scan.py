"""The coarse scan of the box for the places where the level set changes sign."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.fields import Field

# A ball as wide as 1/100 of the box holds a grid point if the grid has 100·√dim intervals.
GRID_POINTS = {2: 512, 3: 176}


@dataclass(frozen=True)
class Crossings:
    """The edges of the grid that the surface crosses, each from its negative end to its positive one."""

    negative: Array
    positive: Array
    spacing: Array
    # Whether φ is positive on most of the box's boundary.
    positive_outside: bool

    @property
    def midpoints(self) -> Array:
        return (self.negative + self.positive) / 2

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

    faces = np.concatenate([values.take([0, -1], axis).ravel() for axis in range(dim)])
    spacing = (box[:, 1] - box[:, 0]) / (GRID_POINTS[dim] - 1)
    return Crossings(points(starts), points(ends), spacing, bool((faces > 0).sum() >= (faces < 0).sum()))
