"""Finds the peaks, sinks, ridges and thin barriers of a function on the surface, which a band could miss.

Cubes that cover the surface are halved wherever the function may be far from linear in them. For a formula,
interval arithmetic bounds how far; any other function is sampled. Those bounds only say where to look. A
feature is a point whose value stands out from the plane through the values around it, so a jump, a kink or a
steep slope is none: a band of any spacing sees those.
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

# In units of the surface's size: the first cubes; the last ones of the full search; and the very last.
_COARSEST, _FINEST, _DEEPEST = 1 / 12, 1e-4, 1e-10
# The cubes down to which a function that is no formula is sampled everywhere, by dimension.
_SAMPLED = {2: 1e-4, 3: 6e-3}
# Below this size, a cube is let go if the values around it span its bounds, as they do at a jump.
_JUMP_FOLLOWED = 4e-3
# The most cubes that are halved at one level, in the full search and beyond it.
_MOST_CUBES, _MOST_DEEP_CUBES = 100_000, 500
# A cube is halved if the function may leave a linear one by this share of its usual variation.
_SUSPICIOUS = 0.05
# The values around a point are those within so many sides. It stands out at so many times their scatter.
_REACH, _STANDS_OUT = 8, 6
# The cells whose quadrature is sure to see a feature, in sides of the cube that found it, by dimension.
_CELL_SIZE = {2: 1, 3: 3}


@dataclass(frozen=True)
class Features:
    """Points on the narrow features of some data, and the width down to which none was overlooked."""

    points: Array
    # The spacing that a band needs at each point to see the feature.
    sizes: Array
    # Roughly the relative change in the solution if the feature were left out.
    influences: Array
    # Which of the data has it.
    names: Array
    searched_width: float | None = None

    @classmethod
    def joined(cls, dim: int, parts: Sequence["Features"]) -> "Features":
        none = cls(np.empty((0, dim)), np.empty(0), np.empty(0), np.empty(0, str))
        arrays = (
            [getattr(part, name) for part in (none, *parts)]
            for name in ("points", "sizes", "influences", "names")
        )
        points, sizes, influences, names = map(np.concatenate, arrays)
        widths = [part.searched_width for part in parts if part.searched_width]
        return cls(points, sizes, influences, names, max(widths, default=None))

    def stronger_than(self, influence: float) -> "Features":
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
    """`look_at` are points around which the search goes to its full depth.

    `least` is given for an entry of the diffusion, and is its least eigenvalue. There a change counts against
    the local value. In other data it counts against the variation over the whole surface.
    With a `face` of the box, only the boundary in that is searched.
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
            if self._face is not None:
                halved &= (
                    np.abs(cover.centres[:, self._face // 2] - surface.box.flat[self._face]) <= cover.side
                )
            most = _MOST_CUBES if cover.side > _FINEST * size else _MOST_DEEP_CUBES
            if (halved & ~forced).sum() > most:
                halved &= forced | (samples.bends > np.sort(samples.bends[halved & ~forced])[-most - 1])
                searched = max(searched, cover.side)
            cover, numbers = cover.halved(np.flatnonzero(halved))
            parents = _Samples(*(array[numbers] for array in samples))
        return replace(Features.joined(surface.dim, self._found), searched_width=searched)

    def _is_named(self, cover: Cover) -> Array:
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
        # A second difference between the cube's point and its parent's.
        surprises = np.zeros(count)
        middles = self._surface.onto((feet[rows] + parents.feet[rows]) / 2)
        surprises[rows] = np.abs(values[rows] - 2 * field.values(middles) + parents.values[rows])
        if not isinstance(field, Formula):
            low, high, bends = values, values, 4 * np.nan_to_num(surprises)
            thresholds = _SUSPICIOUS * np.fmax(self._variation, np.abs(values - self._offset))
        halved = (bends > thresholds) | forced
        if not self._is_relative:
            # The samples may have missed nearly all of the function.
            seen = np.nansum(np.abs(values - self._offset)) * self._area_share(cover.side)
            self._variation = max(self._variation, seen)

        # Smooth data bends a quarter as much in a cube of half the side.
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
                lower, upper = np.quantile(around, [0.2, 0.8], axis=1)
                margins = (upper - lower) / 4
                spanned = (low[tested] >= lower - margins) & (high[tested] <= upper + margins)
                halved[tested[spanned & ~stand_out & ~forced[tested]]] = False
        return halved, _Samples(feet, values, bends)

    def _compare_with_surroundings(
        self, feet: Array, values: Array, side: float
    ) -> tuple[Array, Array, Array]:
        """Each value's distance from a linear fit to those around it, their scatter about it, and they."""
        surface, dim = self._surface, self._surface.dim
        offsets = _stencil(dim) @ tangent_bases(distances_and_normals(surface.level_set, feet)[1])
        points = surface.onto((feet[:, None] + _REACH * side * offsets).reshape(-1, dim))
        around = self._field.values(points).reshape(len(feet), -1)
        offsets = (points.reshape(offsets.shape) - feet[:, None]) / (_REACH * side)
        known = np.isfinite(around) & np.isfinite(offsets).all(axis=2)
        around, offsets = np.where(known, around, values[:, None]), np.where(known[..., None], offsets, 0)
        terms = np.concatenate([np.ones((*around.shape, 1)), offsets], axis=2)
        # The points lie nearly in a plane, so the slope across it is held back.
        normal_matrices = terms.swapaxes(1, 2) @ terms + np.diag([0, *[0.05] * dim])
        fits = np.linalg.solve(normal_matrices, terms.swapaxes(1, 2) @ around[..., None])
        scatters = np.median(np.abs(around - (terms @ fits)[..., 0]), axis=1)
        return np.abs(values - fits[:, 0, 0]), scatters, around

    def _record(self, points: Array, values: Array, deviations: Array, side: float) -> None:
        if not len(points):
            return
        if self._is_relative:
            # Both a thin barrier and a thin channel count by their ratio to what surrounds them.
            least = np.maximum(
                np.minimum(np.abs(values), np.abs(np.abs(values) - deviations)), 1e-6 * deviations
            )
            influence = (deviations / least).sum() * self._area_share(side)
        elif self._name == "exact" or self._face is not None:
            influence = deviations.max() / max(self._magnitude, self._variation)
        else:
            influence = deviations.sum() * self._area_share(side) / max(self._magnitude, self._variation)
        size = _CELL_SIZE[self._surface.dim] * side
        sizes, influences, names = (np.full(len(points), each) for each in (size, influence, self._name))
        self._found.append(Features(points, sizes, influences, names))

    def _area_share(self, side: float) -> float:
        """Of one cube in a cover."""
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
