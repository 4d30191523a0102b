"""Which spacings a surface allows."""

from itertools import product
from math import floor, log10

import numpy as np

from pf_firedrake.arrays import Array, place
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.recipe import Recipe
from pf_firedrake.geometry.surface import Surface

# The curvature times the spacing: beyond the first no cell follows the surface, and the second is safe.
_MOST_TURN = {2: 1.7, 3: 2.5}
_SAFE_TURN = {2: 0.7, 3: 1.7}
# The clearance in spacings, by scheme: the least, and a safe one.
_LEAST_CLEARANCE = {"corrected": 0.8, "paper": 1.5}
_SAFE_CLEARANCE = {"corrected": 2.0, "paper": 4.5}


class TooCoarse(PhaseFieldError):
    pass


def rounded_down(spacing: float) -> float:
    """To two digits, as a user would type it."""
    unit = 10.0 ** (floor(log10(spacing)) - 1)
    return float(f"{floor(spacing / unit + 1e-9) * unit:.2g}")


def coarsest_safe_spacing(surface: Surface, scheme: str) -> float:
    # Like triangles, the Kuhn tetrahedra of the paper's scheme are longer than their cubes.
    turn = _SAFE_TURN[2 if scheme == "paper" else surface.dim]
    by_curvature = turn / max(surface.curvatures.max(), 1 / surface.size)
    room = min(surface.clearances.min(), surface.linear_range if scheme == "paper" else np.inf)
    return float(min(room / _SAFE_CLEARANCE[scheme], by_curvature))


def spacing_for(
    surface: Surface, scheme: str, degree: int, relative_error: float, daring: float = 1
) -> float:
    """From the curvature: a guess at the spacing that gives this L2 error for a smooth solution.

    The constants are fitted to the sphere, the torus and Dziuk's surface. A caller that can try
    again may dare a multiple of the safe spacing.
    """
    if scheme == "paper":
        spacing = 0.8 * surface.radius * relative_error**0.5
    else:
        # The higher the degree, the more of the error comes from the most curved places.
        sharpness = max(surface.curvatures.max() * surface.radius, 1) ** min((degree - 1) / 6, 0.5)
        spacing = 4 * surface.radius / sharpness * (relative_error / 3.5) ** (1 / (degree + 1))
    spacing = min(spacing, 0.45 * surface.radius, daring * coarsest_safe_spacing(surface, scheme))
    # Triangles are longer than their squares, and curves cost next to nothing.
    return rounded_down(spacing / 3 if surface.dim == 2 else spacing)


def too_coarse(surface: Surface, recipe: Recipe, cause: str, point: Array) -> TooCoarse:
    advice = rounded_down(min(coarsest_safe_spacing(surface, recipe.scheme), 0.7 * recipe.spacing))
    around = point + recipe.spacing * np.array(list(product((-1, -0.5, 0, 0.5, 1), repeat=surface.dim)))
    undefined = around[~np.isfinite(surface.level_set.values(around))]
    if len(undefined):
        cause, point = "the band would reach where the level set is NaN or infinite,", undefined[0]
    return TooCoarse(
        f"the spacing {recipe.spacing:.3g} is too coarse: {cause} near {place(point)}. "
        f"A spacing of {advice:g} would do"
    )


def require_resolved(surface: Surface, recipe: Recipe) -> None:
    """Refuse at once what is plainly too coarse. The choice of the cells catches the rest."""
    sharpest, narrowest = surface.curvatures.argmax(), surface.clearances.argmin()
    if recipe.spacing * surface.curvatures[sharpest] > _MOST_TURN[surface.dim]:
        cause = f"the radius of curvature is only {1 / surface.curvatures[sharpest]:.2g}"
        raise too_coarse(surface, recipe, cause, surface.samples[sharpest])
    if recipe.scheme == "paper" and surface.linear_range < recipe.epsilon:
        cause = "the level set is far from linear across the band, which the paper's scheme needs,"
        raise too_coarse(surface, recipe, cause, surface.samples[narrowest])
    clearance = surface.clearances[narrowest]
    if clearance < _LEAST_CLEARANCE[recipe.scheme] * recipe.spacing:
        cause = f"the band would join two sheets of the surface, which are about {2 * clearance:.2g} apart"
        if clearance * surface.curvatures[narrowest] > 0.5:
            cause += " across a place of high curvature"
        raise too_coarse(surface, recipe, cause, surface.samples[narrowest])
