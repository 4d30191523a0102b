"""The narrowest gap between two sheets of a surface, measured for a refusal that names it."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.surfaces.extremum import climb
from pf_firedrake.surfaces.projection import along_gradient, distances_and_normals

# The distances at which another sheet is looked for, as shares of the surface's size. A gap that is wider
# than the last is no reason for a refusal.
_STEPS = np.geomspace(1e-12, 1e-2, 70)
_STARTS, _CLIMBING_STEPS, _BISECTIONS = 4, 20, 12


class Gap(NamedTuple):
    width: float
    place: Array

    def __str__(self) -> str:
        where = place(self.place.round(1 - int(np.floor(np.log10(self.width)))))
        return f"the gap of {self.width:.2g} between two sheets of the surface near {where}"


def narrowest_gap(level_set: Field, starts: Array, size: float, resolution: float) -> Gap | None:
    """The least gap within a few times `resolution` of these points, or None if there is no narrow one."""

    def onto(points: Array) -> Array:
        return along_gradient(level_set, points, resolution)

    starts = onto(starts)
    widths = _widths(level_set, starts, size)
    if not np.isfinite(widths).any():
        return None
    starts = starts[np.argsort(widths)[: min(_STARTS, np.isfinite(widths).sum())]]
    search = climb(level_set, onto, lambda points: -_widths(level_set, points, size), starts, 4 * resolution)
    points, values = next(islice(search, _CLIMBING_STEPS, None))
    return Gap(float(-values.max()), points[values.argmax()])


@np.errstate(all="ignore")
def _widths(level_set: Field, points: Array, size: float) -> Array:
    """How far it is along the normal, on either side, to the next change of sign. Infinite if it is far."""
    normals = distances_and_normals(level_set, points)[1]
    starts, sides = np.tile(points, (2, 1)), np.repeat([1, -1], len(points))
    directions, steps = sides[:, None] * np.tile(normals, (2, 1)), size * _STEPS

    def signs(distances: Array | float) -> Array:
        ends = starts + np.reshape(distances, (-1, 1)) * directions
        return np.asarray(sides * np.sign(level_set.values(ends)))

    # A point lies on the surface only to rounding, so the first steps may not yet have left it.
    walked = np.array([signs(step) for step in steps])
    crossed = (walked < 0) & np.logical_or.accumulate(walked > 0, axis=0)
    low, high = steps[crossed.argmax(axis=0) - 1], steps[crossed.argmax(axis=0)]
    for _ in range(_BISECTIONS):
        is_beyond = signs(middle := (low + high) / 2) < 0
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return np.asarray(np.where(crossed.any(axis=0), high, np.inf).reshape(2, -1).min(axis=0))
