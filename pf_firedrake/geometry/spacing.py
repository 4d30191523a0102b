"""Which spacings a surface allows."""

from math import floor, log10

from pf_firedrake.arrays import Array, place
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.recipe import Recipe, recipe_for
from pf_firedrake.geometry.surface import Surface

# The curvature times the spacing: beyond the first no cell follows the surface, and the second is safe.
_MOST_TURN, _SAFE_TURN = 1.7, 1.1
# The clearance in units of ε/√(q+1), which is the width of the profile: the least, and a safe one.
_LEAST_CLEARANCE, _SAFE_CLEARANCE = 1.5, 4.5
# By degree.
_SPACING_PER_RADIUS = {1: 0.04, 2: 0.12, 3: 0.22, 4: 0.3}


class TooCoarse(PhaseFieldError):
    pass


def rounded_down(spacing: float) -> float:
    """To two digits, as a user would type it."""
    unit = 10.0 ** (floor(log10(spacing)) - 1)
    return float(f"{floor(spacing / unit + 1e-9) * unit:.2g}")


def _profile_width(recipe: Recipe) -> float:
    return float(recipe.epsilon / (recipe.q + 1) ** 0.5)


def coarsest_safe_spacing(surface: Surface, recipe: Recipe) -> float:
    """For bands like this recipe's, whatever its own spacing."""
    by_clearance = surface.clearances.min() / _SAFE_CLEARANCE * recipe.spacing / _profile_width(recipe)
    return float(min(by_clearance, _SAFE_TURN / max(surface.curvatures.max(), 1 / surface.size)))


def too_coarse(surface: Surface, recipe: Recipe, cause: str, point: Array) -> TooCoarse:
    advice = rounded_down(min(coarsest_safe_spacing(surface, recipe), 0.7 * recipe.spacing))
    return TooCoarse(
        f"the spacing {recipe.spacing:.3g} is too coarse: {cause} near {place(point)}. "
        f"A spacing of {advice:g} would do"
    )


def require_resolved(surface: Surface, recipe: Recipe) -> None:
    """Refuse at once what is plainly too coarse. The choice of the cells catches the rest."""
    sharpest, narrowest = surface.curvatures.argmax(), surface.clearances.argmin()
    if recipe.spacing * surface.curvatures[sharpest] > _MOST_TURN:
        cause = f"the radius of curvature is only {1 / surface.curvatures[sharpest]:.2g}"
        raise too_coarse(surface, recipe, cause, surface.samples[sharpest])
    clearance = surface.clearances[narrowest]
    if clearance < _LEAST_CLEARANCE * _profile_width(recipe):
        cause = f"the band would join two sheets of the surface, which are about {2 * clearance:.2g} apart"
        if clearance * surface.curvatures[narrowest] > 0.5:
            cause += " across a place of high curvature"
        raise too_coarse(surface, recipe, cause, surface.samples[narrowest])


def default_spacing(surface: Surface, scheme: str, degree: int) -> float:
    """From the curvature: fine enough for about three digits of a solution as smooth as the surface."""
    safe = coarsest_safe_spacing(surface, recipe_for(surface.dim, scheme, degree, 1))
    per_radius = _SPACING_PER_RADIUS[1 if scheme == "paper" else min(degree, 4)]
    return rounded_down(min(safe, per_radius * min(surface.radius, 4 * safe)))
