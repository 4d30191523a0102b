"""Finds the narrow features of a function on the surface: peaks, sinks, ridges and thin barriers.

A band whose nodes all miss such a feature gives a wrong answer with a small error estimate. So the data is
searched before any band is built. The search covers the surface with cubes, and repeats two steps with ever
smaller ones:

- Find the cubes in which the function may be far from linear. Only those are halved for the next level. For a
  formula, interval arithmetic gives a true bound. Any other function can only be sampled.
- In those cubes, fit a plane to the values around the cube's point of the surface. The point lies on a
  feature if its own value is an outlier from that fit.

A jump, a kink or a steep slope is no outlier, and so is no feature. It need not be one: a band of any spacing
sees it, and the error estimate then refines towards it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.spline import ImageField
from pf_firedrake.support.arrays import Array, tangent_bases
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.cover import Cover
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# Sides of the cubes, as shares of the surface's size: at the start, at the end of the full search, and at the
# end of the search that goes on below that in a few cubes.
_COARSEST, _FINEST, _DEEPEST = 1 / 12, 1e-4, 1e-10
# By dimension: a function that is no formula is sampled in every cube, down to this share of the size.
_SAMPLED = {2: 1e-4, 3: 6e-3}
# A jump looks nonlinear at every scale, so the cubes along it would be halved without end. Below this share
# of the surface's size, a cube is dropped if its values lie within the range of those around it.
_JUMP_FOLLOWED = 4e-3
# The most cubes that are halved at one level, above and below `_FINEST`. The most nonlinear ones go first.
_MOST_CUBES, _MOST_DEEP_CUBES = 100_000, 500
# A cube is halved if the function may differ from a linear one by this share of its typical variation.
_SUSPICIOUS = 0.05
# The plane is fitted to values up to `_REACH` cube sides away. A value is an outlier if its distance from the
# plane is over `_STANDS_OUT` times the median residual of the fit.
_REACH, _STANDS_OUT = 8, 6
# By dimension: cells of this many times the side of the cube that found a feature have quadrature points
# close enough together to see it.
_CELL_SIZE = {2: 1, 3: 3}


@dataclass(frozen=True)
class Features:
    """Points on the narrow features of some data. Each array has one row for each point."""

    points: Array
    # The spacing that a band needs at each point to see the feature.
    sizes: Array
    # Roughly the relative change in the solution if the feature were left out.
    influences: Array
    # The name of the datum that has the feature, such as "source".
    names: Array
    # The search was complete for features down to this width. None if nothing was searched.
    searched_width: float | None = None

    @classmethod
    def joined(cls, dim: int, parts: Sequence["Features"]) -> "Features":
        """All features of the parts, with the coarsest of their searched widths."""
        none = cls(np.empty((0, dim)), np.empty(0), np.empty(0), np.empty(0, str))
        arrays = (
            [getattr(part, name) for part in (none, *parts)]
            for name in ("points", "sizes", "influences", "names")
        )
        points, sizes, influences, names = map(np.concatenate, arrays)
        widths = [part.searched_width for part in parts if part.searched_width]
        return cls(points, sizes, influences, names, max(widths, default=None))

    def stronger_than(self, influence: float) -> "Features":
        """Only the features whose influence on the solution exceeds this one."""
        kept = self.influences > influence
        return Features(
            self.points[kept], self.sizes[kept], self.influences[kept], self.names[kept], self.searched_width
        )


def find_features(
    surface: Surface,
    field: Field,
    name: str,
    look_at: Array,
    least: float | None = None,
    face: int | None = None,
) -> Features:
    """Search one scalar function for narrow features. They are labelled with its `name`.

    Around the points `look_at`, cubes are halved even if the function looks linear in them.

    For an entry of the diffusion, `least` is the diffusion's least eigenvalue on the surface. A feature's
    influence is then measured against the local value, since a thin barrier matters by its ratio to what
    surrounds it. For other data it is measured against the function's size on the whole surface.

    If `face` is the number of a face of the box, only the part of the boundary in that face is searched.
    """
    return _Search(surface, field, name, look_at, least, face).run()


class _Search:
    """The search for the features of one scalar function."""

    def __init__(
        self, surface: Surface, field: Field, name: str, look_at: Array, least: float | None, face: int | None
    ) -> None:
        self._face = face
        self._surface, self._field, self._name, self._look_at = surface, field, name, look_at
        self._is_relative = least is not None
        samples = surface.samples
        if face is not None and surface.boundary is not None:
            samples = surface.boundary.samples[surface.boundary.lie_in(surface.boundary.samples)[:, face]]
        values = np.nan_to_num(field.values(samples))
        self._offset = 0.0 if self._is_relative else float(np.median(values))
        self._magnitude = float(np.abs(values).mean())
        self._variation = least or max(float(np.abs(values - self._offset).mean()), 1e-12 * self._magnitude)
        self._found: list[Features] = []

    @np.errstate(all="ignore")
    def run(self) -> Features:
        """Halve the cubes level by level, and return the features that were found at any level."""
        surface, size, is_formula = self._surface, self._surface.size, isinstance(self._field, Formula)
        cover = Cover.of(surface, _COARSEST * size)
        searched = size * (_FINEST if is_formula else _SAMPLED[surface.dim])
        # An image has nothing finer than its voxels.
        searched = (
            min(searched, self._field.voxel)
            if isinstance(self._field, ImageField) and surface.dim == 3
            else searched
        )
        parents = _Samples(cover.centres, *np.full((2, len(cover.centres)), np.nan))
        while len(cover.centres) and cover.side > _DEEPEST * size:
            forced = self._is_named(cover) | (not is_formula and cover.side > searched)
            halved, samples = self._examine(cover, parents, forced)
            if self._face is not None and surface.boundary is not None:
                halved &= surface.boundary.distances(cover.centres, self._face) <= cover.side
            most = _MOST_CUBES if cover.side > _FINEST * size else _MOST_DEEP_CUBES
            if (halved & ~forced).sum() > most:
                # Too many to follow. Features below this side may now be overlooked, and the result says so.
                halved &= forced | (samples.bends > np.sort(samples.bends[halved & ~forced])[-most - 1])
                searched = max(searched, cover.side)
            cover, numbers = cover.halved(np.flatnonzero(halved))
            parents = _Samples(*(array[numbers] for array in samples))
        return replace(Features.joined(surface.dim, self._found), searched_width=searched)

    def _is_named(self, cover: Cover) -> Array:
        """Which cubes lie near one of the user's `look_at` points."""
        if not len(self._look_at) or cover.side < 1e-2 * _FINEST * self._surface.size:
            return np.zeros(len(cover.centres), bool)
        return np.asarray(point_tree(self._look_at).query(cover.centres)[0] < 4 * cover.side)

    def _examine(self, cover: Cover, parents: "_Samples", forced: Array) -> tuple[Array, "_Samples"]:
        """Record the features at this level. Return which cubes to halve, and what is known of each."""
        count, field = len(cover.centres), self._field
        feet, values = np.full(cover.centres.shape, np.nan), np.full(count, np.nan)
        rows = np.arange(count)
        if isinstance(field, Formula):
            low, high, bends = field.bounds(cover.centres, cover.side / 2)
            nearest = np.maximum(np.maximum(low - self._offset, self._offset - high), 0)
            thresholds = _SUSPICIOUS * np.fmax(self._variation, nearest)
            rows = np.flatnonzero((bends > thresholds) | forced)
        feet[rows] = self._surface.onto(cover.centres[rows])
        values[rows] = field.values(feet[rows])
        # The second difference along the line from the parent cube's point to this cube's. It is zero for a
        # linear function.
        surprises = np.zeros(count)
        middles = self._surface.onto((feet[rows] + parents.feet[rows]) / 2)
        surprises[rows] = np.abs(values[rows] - 2 * field.values(middles) + parents.values[rows])
        if not isinstance(field, Formula):
            low, high, bends = values, values, 4 * np.nan_to_num(surprises)
            thresholds = _SUSPICIOUS * np.fmax(self._variation, np.abs(values - self._offset))
        halved = (bends > thresholds) | forced
        if not self._is_relative:
            # If the function is nearly all in one narrow peak, the surface's samples gave too small a
            # variation. Raise it to what this level has seen.
            seen = np.nansum(np.abs(values - self._offset)) * self._area_share(cover.side)
            self._variation = max(self._variation, seen)

        # Where the function is smooth and resolved, halving a cube divides its distance from linear by four.
        # Only the cubes in which it fell by less than about three can hold a feature.
        tested = np.flatnonzero((surprises > 0.2 * thresholds) & ~(bends < 0.35 * parents.bends))
        if len(tested) and _REACH * cover.side < self._surface.radius:
            deviations, scatters, around = self._compare_with_surroundings(
                feet[tested], values[tested], cover.side
            )
            stand_out = deviations > np.maximum(_STANDS_OUT * scatters, 0.02 * thresholds[tested])
            self._record(
                feet[tested[stand_out]], values[tested[stand_out]], deviations[stand_out], cover.side
            )
            if cover.side < _JUMP_FOLLOWED * self._surface.size:
                # Stop following a jump. Unlike a peak, it has no values outside the range of those around it.
                lower, upper = np.quantile(around, [0.2, 0.8], axis=1)
                margins = (upper - lower) / 4
                spanned = (low[tested] >= lower - margins) & (high[tested] <= upper + margins)
                halved[tested[spanned & ~stand_out & ~forced[tested]]] = False
        return halved, _Samples(feet, values, bends)

    def _compare_with_surroundings(
        self, feet: Array, values: Array, side: float
    ) -> tuple[Array, Array, Array]:
        """Fit a plane by least squares to the values around each point.

        Return the distance of the point's own value from the plane, the median residual of the fit, and the
        surrounding values.
        """
        surface, dim = self._surface, self._surface.dim
        offsets = _stencil(dim) @ tangent_bases(distances_and_normals(surface.level_set, feet)[1])
        points = surface.onto((feet[:, None] + _REACH * side * offsets).reshape(-1, dim))
        around = self._field.values(points).reshape(len(feet), -1)
        offsets = (points.reshape(offsets.shape) - feet[:, None]) / (_REACH * side)
        known = np.isfinite(around) & np.isfinite(offsets).all(axis=2)
        around, offsets = np.where(known, around, values[:, None]), np.where(known[..., None], offsets, 0)
        terms = np.concatenate([np.ones((*around.shape, 1)), offsets], axis=2)
        # The points lie almost in the tangent plane, so they hardly determine the slope along the normal. A
        # small Tikhonov term keeps the normal equations regular.
        normal_matrices = terms.swapaxes(1, 2) @ terms + np.diag([0, *[0.05] * dim])
        fits = np.linalg.solve(normal_matrices, terms.swapaxes(1, 2) @ around[..., None])
        scatters = np.median(np.abs(around - (terms @ fits)[..., 0]), axis=1)
        return np.abs(values - fits[:, 0, 0]), scatters, around

    def _record(self, points: Array, values: Array, deviations: Array, side: float) -> None:
        """Store the outliers of one level, with an estimate of their joint influence on the solution."""
        if not len(points):
            return
        if self._is_relative:
            # In the diffusion, a thin barrier (a dip) and a thin channel (a peak) both act through the ratio
            # of their value to the surrounding one. So divide by the smaller of the two.
            least = np.maximum(
                np.minimum(np.abs(values), np.abs(np.abs(values) - deviations)), 1e-6 * deviations
            )
            influence = (deviations / least).sum() * self._area_share(side)
        elif self._name == "exact" or self._face is not None:
            # A feature of the exact solution or of boundary data counts by its height, however narrow it is.
            influence = deviations.max() / max(self._magnitude, self._variation)
        else:
            # A feature of the source or the reaction counts by its integral.
            influence = deviations.sum() * self._area_share(side) / max(self._magnitude, self._variation)
        size = _CELL_SIZE[self._surface.dim] * side
        sizes, influences, names = (np.full(len(points), each) for each in (size, influence, self._name))
        self._found.append(Features(points, sizes, influences, names))

    def _area_share(self, side: float) -> float:
        """The share of the surface's area that one cube of a cover holds, on average."""
        # In 3D, a plane in a random direction meets 1.5 cubes for each side² of its area. That serves in 2D
        # too.
        return float(side ** (self._surface.dim - 1) / 1.5 / self._surface.estimated_area)


class _Samples(NamedTuple):
    """For each cube: its point of the surface, the value there, and a bound on the distance from linear."""

    feet: Array
    values: Array
    bends: Array


def _stencil(dim: int) -> Array:
    """Points spread evenly over the unit interval or disc, in opposite pairs."""
    if dim == 2:
        half = (np.arange(1, 9) / 8)[:, None]
    else:
        steps = np.arange(11) + 0.5
        half = np.sqrt(steps / 11)[:, None] * np.column_stack([np.cos(1.2 * steps), np.sin(1.2 * steps)])
    return np.concatenate([half, -half])
