"""Which spacings a surface allows."""

from itertools import product
from math import floor, log10

import numpy as np

from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.surfaces.surface import Surface

# The spacing times the curvature. Beyond the first, by dimension, no cell follows the surface.
_MOST_TURN = {2: 1.7, 3: 2.5}
# These are safe. Kuhn's simplices are longer than their cubes, and body-centred ones are not.
_SAFE_TURN_KUHN, _SAFE_TURN_BODY_CENTRED = 0.7, 1.7


def rounded_down(spacing: float) -> float:
    """To two digits, as a user would type it."""
    unit = 10.0 ** (floor(log10(spacing)) - 1)
    return float(f"{floor(spacing / unit + 1e-9) * unit:.2g}")


def safe_turn(scheme: Scheme, dim: int) -> float:
    return _SAFE_TURN_BODY_CENTRED if scheme.is_body_centred(dim) else _SAFE_TURN_KUHN


def coarsest_safe_spacing(surface: Surface, scheme: Scheme) -> float:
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
    # Triangles are longer than their squares, and curves cost next to nothing.
    return rounded_down(spacing / (1.3 if graded else 3) if surface.dim == 2 else spacing)


def too_coarse(surface: Surface, settings: BandSettings, cause: str, points: Array) -> TooCoarse:
    """The message names the first of the points."""
    points = np.atleast_2d(points)
    point = points[0]
    advice = rounded_down(min(coarsest_safe_spacing(surface, settings.scheme), 0.7 * settings.spacing))
    around = point + settings.spacing * np.array(list(product((-1, -0.5, 0, 0.5, 1), repeat=surface.dim)))
    undefined = around[~np.isfinite(surface.level_set.values(around))]
    if len(undefined):
        cause, point = "the band would reach where the level set is NaN or infinite,", undefined[0]
    return TooCoarse(
        f"the spacing {settings.spacing:.3g} is too coarse: {cause} near {place(point)}. "
        f"A spacing of {advice:g} would do",
        points,
    )


def require_resolved(surface: Surface, settings: BandSettings) -> None:
    """Refuse at once what is plainly too coarse. The choice of the cells catches the rest."""
    sharpest, narrowest = surface.curvatures.argmax(), surface.clearances.argmin()
    if settings.spacing * surface.curvatures[sharpest] > _MOST_TURN[surface.dim]:
        cause = f"the radius of curvature is only {1 / surface.curvatures[sharpest]:.2g}"
        raise too_coarse(surface, settings, cause, surface.samples[sharpest])
    if settings.scheme.reach(surface) < settings.epsilon:
        cause = "the level set is far from linear across the band, which the paper's scheme needs,"
        raise too_coarse(surface, settings, cause, surface.samples[narrowest])
    clearance = surface.clearances[narrowest]
    if clearance < settings.scheme.clearances(surface.dim)[0] * settings.spacing:
        cause = f"the band would join two sheets of the surface, which are about {2 * clearance:.2g} apart"
        if clearance * surface.curvatures[narrowest] > 0.5:
            cause += " across a place of high curvature"
        raise too_coarse(surface, settings, cause, surface.samples[narrowest])
