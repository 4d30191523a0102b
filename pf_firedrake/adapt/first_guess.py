"""Chooses the first band of an adaptive solve, from the tolerance and rough guesses at the solution."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.equation.equation import Equation
from pf_firedrake.equation.features import Features
from pf_firedrake.method.band_size import band_size, finest_spacing
from pf_firedrake.method.grading import ShapeSamples, SizeLimits, graded_to
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.spacing import rounded_down, spacing_for
from pf_firedrake.support.arrays import place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface

DEFAULT_RELATIVE_TOLERANCE = 1e-3
# A smaller relative tolerance is refused, since rounding alone leaves an error of up to a tenth of this.
_LEAST_RELATIVE_TOLERANCE = 1e-10
# The error estimate exceeds the true error several times. For the estimate to pass, the first band aims at a
# true error of this share of the tolerance.
_TRUE_SHARE = 0.28
# A narrow source can be far stronger than the surface's samples show, and it magnifies the errors from the
# band's finite width. So with narrow features, the band is made wide enough for this relative error.
_ACCURACY_AT_FEATURES = 3e-4
# A feature of the data is left unresolved if its influence is below this share of the relative tolerance.
_NEGLIGIBLE = 0.01
# The paper's scheme is of second order, and its error is estimated from a second solve at this many times the
# spacing, which has about 2.5 times the error.
COARSENING = 1.6
# By dimension: the relative error of an eigenvalue is about (wave number × distance between nodes / this)^(2
# × degree). The constants were measured on the circle and the sphere. They only set where the refinement
# starts.
_WAVE_STEPS = {2: 2.0, 3: 2.3}

# A stretch is strong if it multiplies the surface's area by more than this.
_STRONG_STRETCH = 4


class Guess(NamedTuple):
    """The tolerance, relative to two guesses that are made before any solve."""

    # The tolerance over the size of the solution. It decides which features of the data are negligible.
    of_size: float
    # The tolerance over the solution's variation. It decides the spacing, since constants are exact.
    of_variation: float
    # For eigenvalues, the wave number of the highest mode. Otherwise 0.
    wave_number: float = 0

    def spacing(self, surface: Surface, scheme: Scheme, degree: int) -> float:
        """The largest spacing of the first graded band."""
        if not self.wave_number:
            return spacing_for(surface, scheme, degree, _TRUE_SHARE * self.of_variation, graded=True)
        # An eigenvalue errs by the square of its mode's error in the gradient.
        of_modes = (
            _WAVE_STEPS[surface.dim] * degree * self.of_variation ** (1 / (2 * degree)) / self.wave_number
        )
        of_shape = spacing_for(surface, scheme, degree, self.of_variation, graded=True)
        return rounded_down(min(of_modes, of_shape))

    def uniform_spacing(self, surface: Surface, scheme: Scheme, degree: int, limits: SizeLimits) -> float:
        """The first spacing for a scheme of second order. Each narrow feature must get several nodes."""
        spacing = min(
            spacing_for(surface, scheme, degree, self.of_variation), limits.sizes.min(initial=np.inf) / 8
        )
        if self.wave_number:
            return float(min(spacing, 3 * self.of_variation**0.5 / self.wave_number))
        return float(spacing / COARSENING)

    def effort(self, surface: Surface, degree: int) -> float:
        """A factor on the predicted cost of a band, for comparing degrees.

        The costs are fitted to multigrid. The eigensolver factorises its matrix, which makes P2 relatively
        cheap.
        """
        return 0.5 if self.wave_number and surface.dim == 3 and degree == 2 else 1


def guess_accuracy(surface: Surface, equation: Equation, tolerance: float | None) -> Guess:
    """Turn an absolute tolerance into relative ones, by guessing the solution from the size of the data."""
    if tolerance is None:
        return Guess(DEFAULT_RELATIVE_TOLERANCE, DEFAULT_RELATIVE_TOLERANCE)
    points = surface.samples
    source, reaction = equation.source_at(points), equation.reaction_at(points)
    diffusion = equation.diffusion_at(points)
    # The operator's rough size on a smooth function that varies over the surface.
    stiffness = reaction.mean() + 10 * diffusion.max() / surface.radius**2
    _require_above_rounding(100 * tolerance, np.abs(source).mean() / stiffness)
    # The solution's constant part is exact at any spacing.
    constant = source.mean() / reaction.mean() if reaction.any() else 0
    variation = np.abs(source - constant * reaction).mean() / stiffness
    # The size is overestimated on purpose. That lowers the relative tolerance, so fewer features of the data
    # are dismissed as negligible.
    size = np.abs(source).mean() / (reaction.mean() or diffusion.mean() / surface.radius**2)
    for condition in equation.conditions:
        data = equation.boundary_data(condition, equation.conditions.samples_of(condition))
        data = data if condition.is_dirichlet else data * surface.radius / diffusion.mean()
        size, variation = max(size, np.abs(data).mean()), max(variation, data.std() / 2)
    # However small the solution seems, neither relative tolerance is looser than 1/100.
    return Guess(*(float(tolerance / max(guess, 100 * tolerance)) for guess in (size, variation)))


def wanted_error(tolerance: float | None, size: float) -> float:
    """The user's tolerance, or else the default one for a solution of this root-mean-square size."""
    wanted = tolerance or DEFAULT_RELATIVE_TOLERANCE * size
    _require_above_rounding(wanted, size)
    return wanted


def _require_above_rounding(tolerance: float, size: float) -> None:
    if tolerance < _LEAST_RELATIVE_TOLERANCE * size:
        raise PhaseFieldError(
            f"the tolerance is lost in rounding for a solution of size {size:.0e}; give a larger one"
        )


def features_left_out(equation: Equation, guess: Guess) -> Features:
    """Those whose influence seems negligible, and which `limits_from_data` therefore passes over."""
    influences = equation.features.influences
    return equation.features.where((influences > 0) & (influences <= _NEGLIGIBLE * guess.of_size))


def limits_from_data(surface: Surface, equation: Equation, guess: Guess) -> SizeLimits:
    """The cube sizes that resolve the data's narrow features, except those of negligible influence."""
    return limits_for(surface, equation.features, guess.of_size)


def limits_for(surface: Surface, features: Features, relative_tolerance: float) -> SizeLimits:
    features = features.stronger_than(_NEGLIGIBLE * relative_tolerance)
    # The search records a feature at several levels, each with half the size of the one before. Any of the
    # last three sizes resolves it, so it is refused only if four times the smallest is still too fine.
    if len(features.sizes) and 4 * features.sizes.min() < finest_spacing(surface):
        narrowest = features.sizes.argmin()
        raise PhaseFieldError(
            f"{features.names[narrowest]} has a peak or a ridge near {place(features.points[narrowest])} "
            f"that is too narrow to resolve; widen it to {finest_spacing(surface):.0e} or more"
        )
    return SizeLimits(features.points, np.maximum(features.sizes, finest_spacing(surface)))


def first_band(
    surface: Surface,
    scheme: Scheme,
    degree: int | None,
    guess: Guess,
    shape: ShapeSamples,
    limits: SizeLimits,
) -> BandSettings:
    """The cheapest graded band on which a smooth solution should reach the tolerance.

    With no `degree`, the degree is raised for as long as that lowers the predicted cost.
    """
    of_band = min(guess.of_variation, _ACCURACY_AT_FEATURES if len(limits.sizes) else 1)

    def choice(degree: int) -> tuple[float, BandSettings]:
        spacing = guess.spacing(surface, scheme, degree)
        settings, count = graded_to(
            scheme.settings_for_accuracy(surface, degree, spacing, of_band), shape, limits
        )
        return band_size(surface, settings, count).seconds * guess.effort(surface, degree), settings

    # Narrow features need more than P2. So does a strong stretch, under whose anisotropy P2 locks.
    is_anisotropic = surface.estimated_area > _STRONG_STRETCH * surface.original.estimated_area
    lowest = 3 if len(limits.sizes) or is_anisotropic else 2
    best = choice(degree or lowest)
    for higher in () if degree else range(lowest + 1, scheme.max_degree + 1):
        if (candidate := choice(higher))[0] > best[0]:
            break
        best = candidate
    return best[1]
