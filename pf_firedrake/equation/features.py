"""The narrow features of a problem: peaks, sinks, ridges, thin barriers, and small bumps in the surface.

A band whose nodes all miss such a feature gives a wrong answer with a small error estimate. So the data is
searched before any band is built, by `search.py`. Here each feature is given its influence on the solution,
by which it is later judged against the tolerance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pf_firedrake.equation.search import COARSEST, REACH, Outliers, Search, area_share
from pf_firedrake.equation.spikes import find_spikes
from pf_firedrake.equation.surroundings import from_polynomial
from pf_firedrake.expressions.fields import Field, SampledField
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.tensor_field import finest_voxel
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.surfaces.cover import Cover
from pf_firedrake.surfaces.projection import distances_and_normals, largest_curvatures
from pf_firedrake.surfaces.surface import Surface

# By dimension: cells of this many times the side of the cube that found a feature have quadrature points
# close enough together to see it.
_CELL_SIZE = {2: 1, 3: 3}
# A part of a formula is searched if it bends this many times as much in some cube as it usually does.
_UNEVEN = 8
# The tail of a part's spike is where it is below this share of its height.
_TAIL = 1e-3
_ARRAYS = ("points", "sizes", "influences", "integrals", "names")


@dataclass(frozen=True)
class Features:
    """Points on the narrow features of some data. Each array has one row for each point."""

    points: Array
    # The spacing that a band needs at each point to see the feature.
    sizes: Array
    # Roughly the relative change in the solution if the feature were left out.
    influences: Array
    # The integral of the feature's height over the part of the surface that the point stands for.
    integrals: Array
    # The name of the datum that has the feature, such as "source".
    names: Array
    # The search was complete for features down to this width. None if nothing was searched.
    searched_width: float | None = None

    @classmethod
    def joined(cls, dim: int, parts: Sequence["Features"]) -> "Features":
        """All features of the parts, with the coarsest of their searched widths."""
        none = cls(np.empty((0, dim)), np.empty(0), np.empty(0), np.empty(0), np.empty(0, str))
        arrays = {name: np.concatenate([getattr(part, name) for part in (none, *parts)]) for name in _ARRAYS}
        widths = [part.searched_width for part in parts if part.searched_width]
        return cls(**arrays, searched_width=max(widths, default=None))

    def where(self, kept: Array) -> "Features":
        return replace(self, **{name: getattr(self, name)[kept] for name in _ARRAYS})

    def stronger_than(self, influence: float) -> "Features":
        """Only the features whose influence on the solution exceeds this one."""
        return self.where(self.influences > influence)


class FeatureFinder:
    """Searches the data on one surface. Around the points `look_at`, the search goes to its full depth."""

    def __init__(self, surface: Surface, look_at: Array) -> None:
        self._surface, self._look_at = surface, look_at

    @cached_property
    def _cover(self) -> Cover:
        return Cover.of(self._surface, COARSEST * self._surface.size)

    def by_integral(self, field: Field, name: str, leverage: Callable[[Array], Array]) -> Features:
        """In a source or a reaction, whose features count by their integrals.

        The `leverage` says how many times as much a small source does at a point as it does on average.
        """
        search, found = self._outliers(field, voxel=finest_voxel(field))

        def influence(level: Outliers) -> float:
            weighted = level.deviations @ leverage(level.points)
            return float(weighted * area_share(self._surface, level.side) / search.typical_size)

        return self._features(name, found, influence, search.searched_width)

    def by_height(self, field: Field, name: str, face: int | None = None) -> Features:
        """In the exact solution or in the data on a `face`, where a feature counts however narrow it is."""
        search, found = self._outliers(field, face)
        return self._features(
            name, found, lambda level: level.deviations.max() / search.typical_size, search.searched_width
        )

    def in_diffusion(self, entry: Field, least: float) -> Features:
        """In one entry of the diffusion, whose `least` eigenvalue on the surface is given."""
        search, found = self._outliers(entry, least=least)
        return self._features("diffusion", found, self._by_ratio, search.searched_width)

    def in_resistance(self, resistance: Callable[[Array], Array]) -> Features:
        """In one over the least diffusion along the surface.

        That has a narrow peak where a wide valley of the diffusion nearly reaches zero. It also has one where
        the surface turns away from the strong direction of a matrix, even of a constant one.
        """
        surface = self._surface
        field = SampledField(resistance, surface.size)
        search = Search(self._cover, field, self._look_at, least=float(field.values(surface.samples).min()))
        return self._features("diffusion", search.run(everywhere=False), self._by_ratio, None)

    def in_shape(self) -> Features:
        """In the formula of the level set, whose bumps may lie between the surface's samples."""
        surface = self._surface
        if (formula := surface.parsed) is None:
            return Features.joined(surface.dim, [])

        def tilts(level: Outliers) -> Outliers:
            """How far the normal at each point is from that of the smooth surface around it."""
            by_axis = [
                from_polynomial(
                    surface,
                    lambda x, axis=axis: distances_and_normals(surface.level_set, x)[1][:, axis],  # type: ignore[misc]
                    level.points,
                    REACH * level.side,
                )[1]
                for axis in range(surface.dim)
            ]
            return level._replace(deviations=norm(np.column_stack(by_axis)))

        def added_area(level: Outliers) -> float:
            """By the bump's slopes, and by its height where the surface is curved."""
            tilted = level.deviations
            return float(tilted @ (tilted + level.side / surface.radius)) * area_share(surface, level.side)

        features = self._features("level_set", list(map(tilts, self._in_parts(formula))), added_area, None)
        if not len(features.points):
            return features
        radii = 1 / np.fmax(largest_curvatures(surface.level_set, features.points), 1 / surface.size)
        return replace(features, sizes=np.minimum(features.sizes, radii))

    def _outliers(
        self, field: Field, face: int | None = None, least: float | None = None, voxel: float | None = None
    ) -> tuple[Search, list[Outliers]]:
        """Those of the whole function, and those of a formula's parts that were too low to show in it.

        With a `voxel`, the function may be noisy at that scale, and only its spikes count.
        """
        surface, search = self._surface, Search(self._cover, field, self._look_at, face, least)
        if voxel is None:
            found = search.run()
        else:
            spikes = find_spikes(self._cover, field, voxel)
            found, search.searched_width = [spikes] * bool(len(spikes.points)), spikes.side
        if not isinstance(field, Formula):
            return search, found
        seen = self._features("", found, lambda _: 0, None)
        sizing, hidden = Sizing(surface.size, 0.5, seen.points, seen.sizes), []
        for level in self._in_parts(field, face):
            points = level.points[sizing(level.points) > 2 * _CELL_SIZE[surface.dim] * level.side]
            if len(points):
                # A part may be singular where the whole is smooth, so it is the whole that is measured.
                measured = from_polynomial(surface, field.values, points, REACH * level.side)
                hidden.append(Outliers(level.side, points, *measured))
        return search, found + hidden

    def _in_parts(self, formula: Formula, face: int | None = None) -> Iterator[Outliers]:
        """The outliers of each part of a formula that may be narrow, against that part's own size."""
        steps = []
        for part in filter(self.may_be_narrow, formula.parts()):
            found = Search(self._cover, part, self._look_at, face).run()
            steps += [] if found else [part]
            yield from _without_tails(found)
        for part in formula.joined(steps):
            yield from _without_tails(Search(self._cover, part, self._look_at, face).run())

    @np.errstate(all="ignore")
    def may_be_narrow(self, part: Formula) -> bool:
        """A wave bends about as much in every cube, and by no more than it varies. A spike does neither."""
        if part.data:
            # Measured data is noisy, and would stand out everywhere against its own size.
            return False
        bends = part.bounds(self._cover.centres, self._cover.side / 2)[2]
        values = part.values(self._surface.samples)
        return not bends.max() <= _UNEVEN * min(np.median(bends), np.abs(values - np.median(values)).mean())

    def _by_ratio(self, level: Outliers) -> float:
        """A thin barrier and a thin channel both act through the ratio of their value to that around them."""
        values, deviations = np.abs(level.values), level.deviations
        smaller = np.maximum(np.minimum(values, np.abs(values - deviations)), 1e-6 * deviations)
        return float(np.nansum(deviations / smaller) * area_share(self._surface, level.side))

    def _features(
        self, name: str, found: list[Outliers], influence: Callable[[Outliers], float], width: float | None
    ) -> Features:
        """All points of one level share the influence that they have together."""
        surface, levels = self._surface, []
        for level in found:
            shared = (_CELL_SIZE[surface.dim] * level.side, influence(level), name)
            sizes, influences, names = (np.full(len(level.points), each) for each in shared)
            integrals = level.deviations * area_share(surface, level.side) * surface.estimated_area
            levels.append(Features(level.points, sizes, influences, integrals, names))
        return replace(Features.joined(surface.dim, levels), searched_width=width)


def _without_tails(found: list[Outliers]) -> Iterator[Outliers]:
    """On its own, a spike stands out even where it is tiny. There the whole formula shows only the rest."""
    least = _TAIL * max((level.deviations.max() for level in found), default=0)
    for level in found:
        if (kept := level.deviations > least).any():
            yield Outliers(level.side, level.points[kept], level.values[kept], level.deviations[kept])
