"""The degree and the spacing to try first when a problem gives none."""

import numpy as np

from pf_firedrake.method.band_size import band_size
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.spacing import rounded_down, spacing_for
from pf_firedrake.problems.equation import Equation
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface

DEFAULT_RELATIVE_TOLERANCE = 1e-3
# Rounding and the band's edge leave an error of about this much of the solution's size.
LEAST_RELATIVE_TOLERANCE = 1e-10
# Nodes to a radius, by dimension: what a few seconds allow.
_NODES_FOR_A_JUMP = {2: 400, 3: 40}


def relative_tolerance(surface: Surface, equation: Equation, tolerance: float | None) -> float:
    """The tolerance against a rough guess at how much the solution varies. A poor guess only costs time."""
    if tolerance is None:
        return DEFAULT_RELATIVE_TOLERANCE
    points = surface.samples
    source, reaction = equation.source_at(points), equation.reaction_at(points)
    stiffness = reaction.mean() + 10 * equation.diffusion_at(points).max() / surface.radius**2
    size = np.abs(source).mean() / stiffness
    if tolerance < 0.01 * LEAST_RELATIVE_TOLERANCE * size:
        raise PhaseFieldError(
            f"the tolerance {tolerance:.2g} is lost in rounding for a solution of size {size:.0e}; "
            "give a larger one"
        )
    # The solution's constant part is exact at any spacing.
    constant = source.mean() / reaction.mean() if reaction.any() else 0
    variation = np.abs(source - constant * reaction).mean() / stiffness
    return float(tolerance / max(variation, tolerance))


def cheapest(surface: Surface, scheme: Scheme, wanted: float) -> tuple[int, float]:
    """The degree and spacing of least cost at which even the next lower degree should meet the tolerance."""
    # Beyond the safe spacing the band narrows, and its floor leaves four digits.
    daring = 1.3 if wanted > 2e-4 else 1

    def choice(degree: int) -> tuple[float, int, float]:
        spacing = spacing_for(surface, scheme, degree - 1, wanted, daring)
        pair = (scheme.settings(surface, k, spacing) for k in (degree - 1, degree))
        return sum(band_size(surface, settings).seconds for settings in pair), degree, spacing

    return min(map(choice, range(3, scheme.max_degree + 1)))[1:]


def spacing_for_a_jump(surface: Surface, scheme: Scheme, degree: int) -> float:
    """The error at a jump follows the distance between nodes, whatever the degree."""
    fine = surface.radius * max(degree, 2) / _NODES_FOR_A_JUMP[surface.dim]
    return min(rounded_down(fine), spacing_for(surface, scheme, degree, DEFAULT_RELATIVE_TOLERANCE))
