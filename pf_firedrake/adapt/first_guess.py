"""What is known before any solve: the accuracy that a tolerance stands for, and the band to try first."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.band_size import band_size, finest_spacing
from pf_firedrake.method.grading import Demands, ShapeSamples, graded_to
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.spacing import rounded_down, spacing_for
from pf_firedrake.support.arrays import place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface

DEFAULT_RELATIVE_TOLERANCE = 1e-3
# Rounding leaves an error of up to a tenth of this, against the solution's size.
_LEAST_RELATIVE_TOLERANCE = 1e-10
# The estimate is on the safe side, so the first band aims at this share of the tolerance.
_TRUE_SHARE = 0.28
# A narrow source can be far stronger than the samples show, and magnifies the band's own errors.
_ACCURACY_AT_FEATURES = 3e-4
# For eigenvalues, fitted on the circle and the sphere.
_WAVE_STEPS = {2: 2.0, 3: 2.3}


class Guess(NamedTuple):
    """A tolerance against rough guesses at the solution's size, and at how much it varies."""

    of_size: float
    of_variation: float
    # For eigenvalues: that of the highest mode.
    wave_number: float = 0

    def spacing(self, surface: Surface, scheme: Scheme, degree: int) -> float:
        if not self.wave_number:
            return spacing_for(surface, scheme, degree, _TRUE_SHARE * self.of_variation, graded=True)
        # An eigenvalue errs by the square of its mode's error in the gradient.
        of_modes = (
            _WAVE_STEPS[surface.dim] * degree * self.of_variation ** (1 / (2 * degree)) / self.wave_number
        )
        of_shape = spacing_for(surface, scheme, degree, self.of_variation, graded=True)
        return rounded_down(min(of_modes, of_shape))

    def effort(self, surface: Surface, degree: int) -> float:
        """Multiplies the cost of a band. The eigensolver's factors favour P2 more than multigrid does."""
        return 0.5 if self.wave_number and surface.dim == 3 and degree == 2 else 1


def guess_accuracy(surface: Surface, equation: Equation, tolerance: float | None) -> Guess:
    if tolerance is None:
        return Guess(DEFAULT_RELATIVE_TOLERANCE, DEFAULT_RELATIVE_TOLERANCE)
    points = surface.samples
    source, reaction = equation.source_at(points), equation.reaction_at(points)
    diffusion = equation.diffusion_at(points)
    stiffness = reaction.mean() + 10 * diffusion.max() / surface.radius**2
    require_above_rounding(100 * tolerance, np.abs(source).mean() / stiffness)
    # The solution's constant part is exact at any spacing.
    constant = source.mean() / reaction.mean() if reaction.any() else 0
    variation = np.abs(source - constant * reaction).mean() / stiffness
    # This errs on the large side, since it decides which features may be left out.
    size = np.abs(source).mean() / (reaction.mean() or diffusion.mean() / surface.radius**2)
    for condition in equation.conditions:
        data = equation.boundary_data(condition, equation.conditions.samples_of(condition))
        data = data if condition.sets_values else data * surface.radius / diffusion.mean()
        size, variation = max(size, np.abs(data).mean()), max(variation, data.std() / 2)
    return Guess(*(float(tolerance / max(guess, 100 * tolerance)) for guess in (size, variation)))


def require_above_rounding(tolerance: float, size: float) -> None:
    if tolerance < _LEAST_RELATIVE_TOLERANCE * size:
        raise PhaseFieldError(
            f"the tolerance is lost in rounding for a solution of size {size:.0e}; give a larger one"
        )


def resolving(surface: Surface, equation: Equation, negligible: float) -> Demands:
    """What the data's narrow features ask of a band, but for those of a negligible influence."""
    features = equation.features.stronger_than(negligible)
    # The search finds a feature at several sizes. The finest may be too fine, but not the next but one.
    if len(features.sizes) and 4 * features.sizes.min() < finest_spacing(surface):
        narrowest = features.sizes.argmin()
        raise PhaseFieldError(
            f"{features.names[narrowest]} has a peak or a ridge near {place(features.points[narrowest])} "
            f"that is too narrow to resolve; widen it to {finest_spacing(surface):.0e} or more"
        )
    return Demands(features.points, np.maximum(features.sizes, finest_spacing(surface)))


def first_band(
    surface: Surface,
    scheme: Scheme,
    degree: int | None,
    guess: Guess,
    shape: ShapeSamples,
    demands: Demands,
) -> BandSettings:
    """The cheapest on which a smooth solution should reach the accuracy."""
    of_band = min(guess.of_variation, _ACCURACY_AT_FEATURES if len(demands.sizes) else 1)

    def choice(degree: int) -> tuple[float, BandSettings]:
        spacing = guess.spacing(surface, scheme, degree)
        settings, count = graded_to(
            scheme.settings_for_accuracy(surface, degree, spacing, of_band), shape, demands
        )
        return band_size(surface, settings, count).seconds * guess.effort(surface, degree), settings

    # Narrow features need more than P2.
    lowest = 3 if len(demands.sizes) else 2
    best = choice(degree or lowest)
    for higher in () if degree else range(lowest + 1, scheme.max_degree + 1):
        if (candidate := choice(higher))[0] > best[0]:
            break
        best = candidate
    return best[1]
