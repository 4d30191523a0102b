"""Searches one scalar function on the surface for points that stand out from their surroundings.

The search covers the surface with cubes, and repeats two steps with ever smaller ones:

- Find the cubes in which the function may be far from linear. Only those are halved for the next level. For a
  formula, interval arithmetic gives a true bound. Any other function can only be sampled.
- In those cubes, fit a plane to the values around the cube's point of the surface. The point lies on a
  feature if its own value is an outlier from that fit.

A jump, a kink or a steep slope is no outlier, and so is no feature. It need not be one: a band of any spacing
sees it, and the error estimate then refines towards it.
"""

from typing import NamedTuple

import numpy as np

from pf_firedrake.equation.surroundings import from_plane
from pf_firedrake.expressions.fields import Field
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.tensor_field import finest_voxel, sampled_parts
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.cover import Cover
from pf_firedrake.surfaces.surface import Surface

# Sides of the cubes, as shares of the surface's size: at the start, at the end of the full search, and at the
# end of the search that goes on below that in a few cubes.
COARSEST, _FINEST, _DEEPEST = 1 / 12, 1e-4, 1e-10
# By dimension: a function that is no formula is sampled in every cube, down to this share of the size.
_SAMPLED = {2: 1e-4, 3: 6e-3}
# A jump looks nonlinear at every scale, so the cubes along it would be halved without end. Below this share
# of the surface's size, a cube is dropped if its values lie within the range of those around it.
_JUMP_FOLLOWED = 4e-3
# The most cubes that are halved at one level, above and below `_FINEST`. The most nonlinear ones go first.
_MOST_CUBES, _MOST_DEEP_CUBES = 100_000, 500
# A cube is halved if the function may differ from a linear one by this share of its typical variation.
_SUSPICIOUS = 0.05
# The plane is fitted to values up to `REACH` cube sides away. A value is an outlier if its distance from the
# plane is over `_STANDS_OUT` times the median residual of the fit.
REACH, _STANDS_OUT = 8, 6
# Differences below this share of the values may come from rounding.
_ROUNDING = 1e-12


class Outliers(NamedTuple):
    """The points that stand out among the cubes of one side."""

    side: float
    points: Array
    values: Array
    # How far each value lies from what its surroundings would give.
    deviations: Array


class Search:
    """The search of one function. After `run`, `searched_width` is the width down to which it was complete.

    Around the points `look_at`, cubes are halved even if the function looks linear in them. With a `face` of
    the box, only the part of the boundary in that face is searched. For a positive function whose changes
    count against its local value, `least` is its least value.
    """

    def __init__(
        self, cover: Cover, field: Field, look_at: Array, face: int | None = None, least: float | None = None
    ) -> None:
        self._cover, self._field, self._look_at, self._face = cover, field, look_at, face
        self._surface = surface = cover.surface
        self._is_relative = least is not None
        samples = surface.samples
        if face is not None and surface.boundary is not None:
            samples = surface.boundary.samples[surface.boundary.lie_in(surface.boundary.samples)[:, face]]
        values = np.nan_to_num(field.values(samples), posinf=0, neginf=0)
        self._offset = 0.0 if self._is_relative else float(np.median(values))
        self._magnitude = float(np.abs(values).mean())
        self._variation = least or max(
            float(np.abs(values - self._offset).mean()), _ROUNDING * self._magnitude
        )
        self._found: list[Outliers] = []
        self._has_bounds, self._voxel = not sampled_parts(field), finest_voxel(field)
        self.searched_width = surface.size * (_FINEST if self._has_bounds else _SAMPLED[surface.dim])
        if self._voxel and surface.dim == 3:
            # An image has nothing finer than its voxels.
            self.searched_width = min(self.searched_width, self._voxel)

    @property
    def typical_size(self) -> float:
        """The mean of the function's absolute value, with what the search has seen of its peaks."""
        return max(self._magnitude, self._variation)

    @np.errstate(all="ignore")
    def run(self, everywhere: bool = True) -> list[Outliers]:
        """Halve the cubes level by level, and return the outliers of each level that has any.

        A sampled function whose features have wide flanks need not be sampled `everywhere`.
        """
        cover, size, is_formula = self._cover, self._surface.size, self._has_bounds
        sampled_to = self.searched_width if everywhere else COARSEST * size / 4
        parents = _Samples(cover.centres, *np.full((3, len(cover.centres)), np.nan))
        while len(cover.centres) and cover.side > _DEEPEST * size:
            forced = self._is_named(cover) | (not is_formula and cover.side > sampled_to)
            halved, samples = self._examine(cover, parents, forced)
            if self._face is not None and self._surface.boundary is not None:
                halved &= self._surface.boundary.distances(cover.centres, self._face) <= cover.side
            most = _MOST_CUBES if cover.side > _FINEST * size else _MOST_DEEP_CUBES
            if (halved & ~forced).sum() > most:
                # Too many to follow. Features below this side may now be overlooked, and the result says so.
                halved &= forced | (samples.bends > np.sort(samples.bends[halved & ~forced])[-most - 1])
                self.searched_width = max(self.searched_width, cover.side)
            cover, numbers = cover.halved(np.flatnonzero(halved))
            parents = _Samples(*(array[numbers] for array in samples))
        return self._found

    def _is_named(self, cover: Cover) -> Array:
        """Which cubes lie near one of the user's `look_at` points."""
        if not len(self._look_at) or cover.side < 1e-2 * _FINEST * self._surface.size:
            return np.zeros(len(cover.centres), bool)
        return np.asarray(point_tree(self._look_at).query(cover.centres)[0] < 4 * cover.side)

    def _examine(self, cover: Cover, parents: "_Samples", forced: Array) -> tuple[Array, "_Samples"]:
        """Record the outliers of this level. Return which cubes to halve, and what is known of each."""
        count, field, surface = len(cover.centres), self._field, self._surface
        feet, values = np.full(cover.centres.shape, np.nan), np.full(count, np.nan)
        rows, usual = np.arange(count), parents.usual
        if isinstance(field, Formula) and self._has_bounds:
            low, high, bends = field.bounds(cover.centres, cover.side / 2)
            nearest = np.maximum(np.maximum(low - self._offset, self._offset - high), 0)
            thresholds = _SUSPICIOUS * np.fmax(self._variation, nearest)
            rows = np.flatnonzero((bends > thresholds) | forced)
        feet[rows] = surface.onto(cover.centres[rows])
        values[rows] = field.values(feet[rows])
        # The second difference along the line from the parent cube's point to this cube's. It is zero for a
        # linear function.
        surprises = np.zeros(count)
        middles = surface.onto((feet[rows] + parents.feet[rows]) / 2)
        surprises[rows] = np.abs(values[rows] - 2 * field.values(middles) + parents.values[rows])
        if not self._has_bounds:
            low, high, bends = values, values, 4 * np.nan_to_num(surprises)
            thresholds = _SUSPICIOUS * np.fmax(self._variation, np.abs(values - self._offset))
            if not self._voxel:
                unusual, usual = self._unusual_bends(bends, usual)
                thresholds = np.fmin(thresholds, unusual)
        halved = (bends > thresholds) | forced
        if not self._is_relative:
            # If the function is nearly all in one narrow peak, the surface's samples gave too small a
            # variation. Raise it to what this level has seen.
            seen = np.nansum(np.abs(values - self._offset)) * area_share(surface, cover.side)
            self._variation = max(self._variation, seen)

        # Where the function is smooth and resolved, halving a cube divides its distance from linear by four.
        # Only the cubes in which it fell by less than about three can hold a feature.
        tested = np.flatnonzero((surprises > 0.2 * thresholds) & ~(bends < 0.35 * parents.bends))
        if len(tested) and REACH * cover.side < surface.radius:
            deviations, scatters, around = from_plane(
                surface, field.values, feet[tested], values[tested], REACH * cover.side
            )
            stand_out = deviations > np.maximum(_STANDS_OUT * scatters, 0.02 * thresholds[tested])
            if len(rows := tested[stand_out]):
                self._found.append(Outliers(cover.side, feet[rows], values[rows], deviations[stand_out]))
            if cover.side < _JUMP_FOLLOWED * surface.size:
                # Stop following a jump. Unlike a peak, it has no values outside the range of those around it.
                lower, upper = np.quantile(around, [0.2, 0.8], axis=1)
                margins = (upper - lower) / 4
                spanned = (low[tested] >= lower - margins) & (high[tested] <= upper + margins)
                halved[tested[spanned & ~stand_out & ~forced[tested]]] = False
        return halved, _Samples(feet, values, bends, usual)

    def _unusual_bends(self, bends: Array, in_parents: Array) -> tuple[Array, Array]:
        """From what size a sampled bend is suspicious however small it is, and the usual one for each cube.

        A smooth function bends a quarter as much as it did in the parent cube. One sample may bend little by
        chance, so the usual bend is the most that the cube's ancestors lead one to expect.
        """
        if not bends.any():
            return np.full(len(bends), np.inf), in_parents
        in_parents = np.where(np.isnan(in_parents), 4 * np.maximum(bends, bends.mean()), in_parents)
        unusual = np.maximum(2 * in_parents, _ROUNDING * self._magnitude)
        return unusual, np.clip(bends, in_parents / 4, unusual)


class _Samples(NamedTuple):
    """For each cube: its point of the surface, the value there, and a bound on the distance from linear."""

    feet: Array
    values: Array
    bends: Array
    # Of a sampled function, the bend that is usual near the cube.
    usual: Array


def area_share(surface: Surface, side: float) -> float:
    """The share of the surface's area that one cube of a cover holds, on average."""
    # In 3D, a plane in a random direction meets 1.5 cubes for each side² of its area. That serves in 2D too.
    return float(side ** (surface.dim - 1) / 1.5 / surface.estimated_area)
