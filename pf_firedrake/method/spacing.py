"""Which spacings resolve a surface: a guess at a good one, and the refusal of one that is too coarse."""

from itertools import product
from math import floor, log10

import numpy as np

from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.surfaces.cut_angles import require_steep
from pf_firedrake.surfaces.gap import narrowest_gap
from pf_firedrake.surfaces.surface import Surface

# The spacing times the curvature is the angle, in radians, by which the normal turns across one cube. By
# dimension: beyond this angle the cells cannot follow the surface.
_MOST_TURN = {2: 1.7, 3: 2.5}
# Angles that are safe. Kuhn's simplices need a smaller one, because their longest edge is the cube's
# diagonal, while that of a body-centred tetrahedron is its side.
_SAFE_TURN_KUHN, _SAFE_TURN_BODY_CENTRED = 0.7, 1.7


def rounded_down(spacing: float) -> float:
    """The spacing rounded down to two significant digits, as a user would type it."""
    unit = 10.0 ** (floor(log10(spacing)) - 1)
    return float(f"{floor(spacing / unit + 1e-9) * unit:.2g}")


def safe_turn(scheme: Scheme, dim: int) -> float:
    """The largest product of spacing and curvature that is safe on the scheme's lattice."""
    return _SAFE_TURN_BODY_CENTRED if scheme.is_body_centred(dim) else _SAFE_TURN_KUHN


def coarsest_safe_spacing(surface: Surface, scheme: Scheme) -> float:
    """The largest uniform spacing that is safe for the curvature and for the gaps between sheets."""
    by_curvature = safe_turn(scheme, surface.dim) / max(surface.curvatures.max(), 1 / surface.size)
    room = min(surface.clearances.min(), scheme.reach(surface))
    return float(min(room / scheme.clearances(surface.dim)[1], by_curvature))


def spacing_for(
    surface: Surface, scheme: Scheme, degree: int, relative_error: float, graded: bool = False
) -> float:
    """A guess at the spacing for this L2 error, or at the largest spacing of a graded band."""
    spacing = min(scheme.spacing_for_error(surface, degree, relative_error, graded), 0.45 * surface.radius)
    if not graded:
        spacing = min(spacing, coarsest_safe_spacing(surface, scheme))
    # A curve gets a finer spacing: its triangles are longer than their squares, and its cells cost little.
    return rounded_down(spacing / (1.3 if graded else 3) if surface.dim == 2 else spacing)


def too_coarse(surface: Surface, settings: BandSettings, cause: str, points: Array) -> TooCoarse:
    """The error for a spacing that fails at these points. It names the first, and a spacing that would do.

    If the level set is undefined near that point, the message gives that as the cause instead. The error
    has the true points, also if the surface is a stretched one.
    """
    points, undo = np.atleast_2d(points), surface.stretch.undo
    point = points[0]
    advice = rounded_down(min(coarsest_safe_spacing(surface, settings.scheme), 0.7 * settings.spacing))
    around = point + settings.spacing * np.array(list(product((-1, -0.5, 0, 0.5, 1), repeat=surface.dim)))
    undefined = around[~np.isfinite(surface.level_set.values(around))]
    if len(undefined):
        cause, point = "the band would reach where the level set is NaN or infinite,", undefined[0]
    return TooCoarse(
        f"the spacing {settings.spacing:.3g} is too coarse: {cause} near {place(undo(point[None])[0])}. "
        f"A spacing of {advice:g} would do",
        undo(points),
    )


def require_resolved(surface: Surface, settings: BandSettings) -> None:
    """Refuse a uniform spacing that is plainly too coarse for the surface's curvature or its gaps.

    This looks only at the surface's samples, so it is quick. `BandTest` finds the remaining cases cell by
    cell.
    """
    require_steep(surface, "move that face, or leave out the spacing, so that the band can be stretched")
    sharpest, narrowest = surface.curvatures.argmax(), surface.clearances.argmin()
    if settings.spacing * surface.curvatures[sharpest] > _MOST_TURN[surface.dim]:
        cause = f"the radius of curvature is only {1 / surface.curvatures[sharpest]:.2g}"
        raise too_coarse(surface, settings, cause, surface.samples[sharpest])
    if settings.scheme.reach(surface) < settings.epsilon:
        cause = "the level set is far from linear across the band, which the paper's scheme needs,"
        raise too_coarse(surface, settings, cause, surface.samples[narrowest])
    clearance = surface.clearances[narrowest]
    if clearance < settings.scheme.clearances(surface.dim)[0] * settings.spacing:
        _require_no_hidden_gap(surface.original, settings)
        cause = f"the band would join two sheets of the surface, which are about {2 * clearance:.2g} apart"
        if clearance * surface.curvatures[narrowest] > 0.5:
            cause += " across a place of high curvature"
        raise too_coarse(surface, settings, cause, surface.samples[narrowest])


def _require_no_hidden_gap(surface: Surface, settings: BandSettings) -> None:
    """The samples do not reach into a gap narrower than the scan's step, so they overstate its width."""
    clearance = surface.clearances.min()
    if clearance < surface.resolution / 2:
        cramped = surface.samples[np.isfinite(surface.clearances)]
        gap = narrowest_gap(surface.level_set, cramped, surface.size, surface.resolution)
        if gap is not None and gap.width < clearance:
            raise TooCoarse(
                f"the spacing {settings.spacing:.3g} is too coarse: the band would bridge {gap}. "
                "Give no spacing, so that the band is graded to the gap, or widen it",
                gap.place[None],
            )
