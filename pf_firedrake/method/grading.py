"""The cube sizes of a graded band, as limited by the surface's curvature and the gaps between its sheets."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import finest_spacing, require_room_for_shape
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down, safe_turn
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array, place, tangent_bases
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse, TooLarge
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.clearance import clearances_along
from pf_firedrake.surfaces.gap import narrowest_gap
from pf_firedrake.surfaces.projection import distances_and_normals, largest_curvatures
from pf_firedrake.surfaces.surface import Surface

# The sampling stops at this many points on one level, since a band that fine would not fit in memory.
_MOST_POINTS = 2_000_000
# Beyond this many, the band may not fit in memory, and a part of the points is enough to count its cubes.
_MANY_POINTS, _COUNTED_POINTS = 50_000, 5_000
# A size limit is carried to a stretched surface by at most so many points. It grows with the stretch, but by
# no more than the reciprocal of the second number, since the stretch changes from place to place.
_MOST_IN_ROW, _LEAST_LENGTH = 30, 0.5


class SizeLimits(NamedTuple):
    """Points near the surface, and the largest spacing that each allows."""

    points: Array
    sizes: Array

    def joined(self, *others: "SizeLimits") -> "SizeLimits":
        """These limits together with the others."""
        return SizeLimits(*map(np.concatenate, zip(self, *others, strict=True)))


@dataclass(frozen=True)
class ShapeSamples:
    """Points of the surface that lie closer together where it bends sharply or comes near itself."""

    points: Array
    areas: Array
    curvatures: Array
    # Half the distance to another sheet along the normal, or infinity if that is far.
    clearances: Array

    def limits(self, settings: BandSettings) -> SizeLimits:
        """The largest cube side that the curvature and the clearance allow at each point."""
        return SizeLimits(
            self.points, _allowed(settings, self.curvatures, self.clearances, self.points.shape[1])
        )


def sample_shape(surface: Surface, settings: BandSettings, comm: Comm) -> ShapeSamples:
    """Sample the surface's curvature and clearance, more densely wherever they ask for small cubes.

    The samples serve any band whose spacing, and whose width in spacings, are at most those of the settings.
    It raises `TooLarge` as soon as they show that no band would fit in the memory of `comm`.
    """
    dim, points, levels = surface.dim, surface.samples, []
    areas = np.full(len(points), surface.estimated_area / len(points))
    gap = max(areas[0] ** (1 / (dim - 1)), surface.resolution)
    stencil = np.array(list(product((0, -0.5, 0.5), repeat=dim - 1)))
    limit = settings.scheme.room(settings, dim) * settings.spacing
    hidden, settled = _hidden_in_gaps(surface, gap), 0.0
    # Each hidden point stands for both sheets.
    points, areas = np.concatenate([points, hidden]), np.append(areas, [2 * gap ** (dim - 1)] * len(hidden))
    while len(points):
        normals = distances_and_normals(surface.level_set, points)[1]
        curvatures = largest_curvatures(surface.level_set, points)
        clearances = clearances_along(
            surface.level_set, points, normals, min(gap, limit) / 4, limit, surface.boundary
        )
        # The samples are too sparse where the cubes would be about as small as the gaps between them.
        allowed = np.minimum(_allowed(settings, curvatures, clearances, dim), settings.spacing)
        sparse = allowed < min(1.5 * gap, settings.spacing)
        sparse &= gap > finest_spacing(surface) / 4 and len(points) < _MOST_POINTS
        # Rounding down to the octree's levels shortens the sides by √2 on average. Around a narrow gap
        # the transitions add more: between two spheres, the cells were three times as many.
        transitions = np.where(clearances < surface.resolution / 2, 2.5, 1)
        cubes = np.nan_to_num(transitions * areas * (2**0.5 / allowed) ** (dim - 1))
        if len(points) > _MANY_POINTS:
            require_room_for_shape(surface, settings, settled + cubes.sum(), np.nanmin(allowed), comm)
        settled += cubes[~sparse].sum()
        # A point that is replaced by closer ones keeps its limit, and hands its area on to them.
        levels.append((points, np.where(sparse, 0, areas), curvatures, clearances))
        around = points[sparse, None] + gap * stencil @ tangent_bases(normals[sparse])
        points, gap, area = surface.onto(around.reshape(-1, dim)), gap / 2, areas[sparse].sum()
        points = points[np.isfinite(points).all(axis=1)]
        points = points[np.unique(_keys(surface, points, gap), return_index=True)[1]]
        areas = np.full(len(points), area / max(len(points), 1))
    return ShapeSamples(*map(np.concatenate, zip(*levels, strict=True)))


def _keys(surface: Surface, points: Array, side: float) -> Array:
    """Points in the same cube of this side get the same key."""
    return morton.keys(morton.cubes_of((points - surface.samples[0]) / side))


def _hidden_in_gaps(surface: Surface, step: float) -> Array:
    """Points, about a `step` apart, where two sheets are so close that the scan found neither.

    The scan sees no change of sign across a gap that is narrower than its own step. So this follows the
    sheets from the samples at the rim of such a gap, for as long as the gap stays narrow.
    """
    dim, level_set, narrow = surface.dim, surface.level_set, surface.resolution / 2
    front, found = surface.samples[surface.clearances < narrow], [np.empty((0, dim))]
    seen, stencil = _keys(surface, surface.samples, step), np.array(list(product((0, -1, 1), repeat=dim - 1)))
    while len(front):
        around = front[:, None] + step * stencil @ tangent_bases(distances_and_normals(level_set, front)[1])
        front = surface.onto(around.reshape(-1, dim))
        front = front[np.isfinite(front).all(axis=1)]
        keys, first = np.unique(_keys(surface, front, step), return_index=True)
        front, seen = front[first[~np.isin(keys, seen)]], np.union1d(seen, keys)
        normals = distances_and_normals(level_set, front)[1]
        front = front[
            clearances_along(level_set, front, normals, narrow / 2, narrow, surface.boundary) < narrow
        ]
        found.append(front)
    return np.concatenate(found)


def _allowed(settings: BandSettings, curvatures: Array, clearances: Array, dim: int) -> Array:
    by_curvature = safe_turn(settings.scheme, dim) / np.maximum(curvatures, 1e-300)
    return np.minimum(by_curvature, clearances / settings.scheme.room(settings, dim))


def stretched_limits(surface: Surface, limits: SizeLimits) -> SizeLimits:
    """Limits that were found on the original of a stretched surface, for the cubes around the stretched one.

    The stretch pulls the points apart. So each becomes a row of points, which covers its true surroundings.
    """
    if not (surface.stretch and len(limits.sizes)):
        return limits
    points = surface.stretch.apply(surface.original.clipped(limits.points))
    tangents = tangent_bases(np.nan_to_num(distances_and_normals(surface.level_set, points)[1], nan=1))
    undoing = surface.stretch.undone_at(points)
    images = np.stack([undoing.true_vectors(each) for each in tangents.swapaxes(0, 1)], axis=1)
    squares, axes = np.linalg.eigh(images @ images.swapaxes(1, 2))
    directions, spreads = np.einsum("na,nai->ni", axes[:, :, 0], tangents), squares[:, 0] ** -0.5
    sizes = limits.sizes / np.sqrt(squares[:, -1]).clip(_LEAST_LENGTH, 1)
    counts = np.ceil(spreads * limits.sizes / sizes / 2).clip(1, _MOST_IN_ROW).astype(int)
    rows = np.repeat(np.arange(len(points)), counts)
    shares = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 0.5) / counts[rows] - 0.5
    moved = surface.onto(points[rows] + (shares * (spreads * limits.sizes)[rows])[:, None] * directions[rows])
    found = np.isfinite(moved).all(axis=1)
    return SizeLimits(points, sizes).joined(SizeLimits(moved[found], sizes[rows[found]]))


def sizing_for(settings: BandSettings, spacing: float, limits: SizeLimits) -> Sizing:
    """The size function with this root spacing that respects the limits.

    The band's width ε is proportional to the size. So the size's slope is bounded to keep ε from growing
    faster than `settings.widening`, and by 0.6 to keep neighbouring cubes within one level of each other.
    """
    return Sizing(spacing, min(0.6, settings.widening * settings.spacing / settings.epsilon), *limits)


def columns(sizing: Sizing, points: Array, areas: Array) -> tuple[float, Array]:
    """How many cubes cover the patches of surface with these points and areas, and their side at each."""
    sides = sizing.leaf_sides(points)
    return float((areas / sides ** (points.shape[1] - 1)).sum()), sides


def root_spacings(largest: float, sizes: Array) -> list[float]:
    """Candidates for the side of the largest cubes, up to `largest`, given the sizes that the shape allows.

    They are the spacing that would do for a uniform band, and four that span a factor of two.
    """
    largest = min(largest, sizes.max(initial=0) or largest)
    trials = [largest * 2 ** (-step / 4) for step in range(4)] if sizes.min(initial=np.inf) < largest else []
    return list(dict.fromkeys(rounded_down(min(x, largest)) for x in (sizes.min(initial=np.inf), *trials)))


def graded_to(settings: BandSettings, shape: ShapeSamples, *others: SizeLimits) -> tuple[BandSettings, float]:
    """The graded band with the fewest cubes that respects the settings' spacing, the shape and other limits.

    The second result is the number of cubes that cover the surface, times `grading_cost`.
    """
    geometric = shape.limits(settings)
    limits, best = geometric.joined(*others), (settings, np.inf)
    stride = len(shape.points) // _COUNTED_POINTS if len(shape.points) > _MANY_POINTS else 1
    for spacing in root_spacings(settings.spacing, geometric.sizes):
        sizing = sizing_for(settings, spacing, limits)
        count = columns(sizing, shape.points[::stride], stride * shape.areas[::stride])[0] * grading_cost(
            sizing
        )
        if count < best[1]:
            best = settings.graded(sizing), count
    return best


def grading_cost(sizing: Sizing) -> float:
    """A factor on the predicted cost of a band with cubes of several sizes.

    Where the size changes, the band is wider than its cubes need, and each cube is cut into more cells.
    """
    return 1.3 if sizing.depth else 1


def finer_where_refused(surface: Surface, settings: BandSettings, refusal: TooCoarse) -> SizeLimits:
    """Limits that ask for smaller cubes at the points where a graded band was refused as too coarse."""
    assert settings.sizing is not None
    points = surface.stretch.apply(refusal.points)
    sizes = refusal.factors * settings.sizing.leaf_sides(points)
    if sizes.min() < finest_spacing(surface):
        true = surface.original
        gap = narrowest_gap(true.level_set, refusal.points[[sizes.argmin()]], true.size, true.resolution)
        if gap is not None and gap.width < 100 * finest_spacing(surface):
            raise TooLarge("the cells cannot become small enough", str(gap)) from refusal
        raise PhaseFieldError(
            f"no band resolves the surface and its data near {place(refusal.points[sizes.argmin()])}; "
            "check that both are smooth there"
        ) from refusal
    return SizeLimits(points, sizes)


def refined_by(settings: BandSettings, limits: SizeLimits) -> BandSettings:
    """The same graded band, made finer where these further limits ask for it."""
    assert settings.sizing is not None
    return settings.graded(
        sizing_for(settings, settings.spacing, SizeLimits(*settings.sizing.limits).joined(limits))
    )
