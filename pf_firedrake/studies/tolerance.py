"""Chooses the degree and the spacing for a tolerance, and estimates the error from two solves.

The solution is compared with a companion that errs at least r times as much. By the triangle inequality,
its own error is then at most their distance over r − 1. The exact solution plays no part.
"""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.arrays import Array
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.band_size import band_size
from pf_firedrake.geometry.equation import Equation
from pf_firedrake.geometry.recipe import DEFAULT_DEGREE, MAX_DEGREE, recipe_for
from pf_firedrake.geometry.spacing import TooCoarse, coarsest_safe_spacing, rounded_down, spacing_for
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.method.band import Band
from pf_firedrake.method.elliptic import Discrete, solve_equation
from pf_firedrake.method.surface_norms import difference
from pf_firedrake.progress import phase

DEFAULT_RELATIVE_TOLERANCE = 1e-3
# Rounding and the band's edge leave an error of about this much of the solution's size.
_LEAST_RELATIVE_TOLERANCE = 1e-10
# The companion of a fixed degree is this much coarser: at second order, 2.5 times less accurate.
_COARSENING = 1.6
# A companion of lower degree is slightly coarser too, so that the two do not share their lattice's errors.
_STAGGER = 0.95
# The least that is assumed of r. For smooth data, a degree has been seen to gain 6 to 20 times.
_RATIO_BY_DEGREE, _LEAST_RATIO = 3, 2
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class _Solved:
    band: Band
    discrete: Discrete

    def at(self, points: Array) -> tuple[Array, Array]:
        (values,), (gradients,) = self.band.trace.probe([self.discrete.u], points)
        return values, gradients


def solve_within(
    surface: Surface, equation: Equation, scheme: str, degree: int | None, tolerance: float | None
) -> tuple[Band, Discrete, float]:
    """The band, the solution and its estimated root-mean-square error."""
    by_degree = degree is None and scheme == "corrected"
    guess = _relative(surface, equation, tolerance)
    if by_degree:
        degree, spacing = _cheapest(surface, guess)
        spacing = rounded_down(_STAGGER * spacing)
    else:
        degree = degree or DEFAULT_DEGREE[scheme]
        spacing = rounded_down(spacing_for(surface, scheme, degree, guess) / _COARSENING)

    def solved(degree: int, spacing: float) -> _Solved:
        band = Band(surface, spacing, degree, scheme=scheme)
        return _Solved(band, solve_equation(band, equation))

    coarse, last, estimate, wanted = None, None, np.inf, tolerance or 0.0
    # What the last refinement should have divided the estimate by, if the data is smooth.
    expected_gain, smooth = 1.0, True
    for _ in range(_MOST_ROUNDS):
        try:
            coarse = coarse or (
                solved(degree - 1, spacing / _STAGGER) if by_degree else solved(degree, _COARSENING * spacing)
            )
            fine = solved(degree, spacing)
        except TooCoarse:
            coarse, spacing = None, rounded_down(0.7 * spacing)
            continue
        with phase("estimate error"):
            gap = difference(fine.band, fine.discrete.u, coarse.at)
        # Beyond the safe spacing the band's floor takes away from what a degree gains.
        gains_fully = by_degree and spacing <= coarsest_safe_spacing(surface, scheme)
        ratio = _RATIO_BY_DEGREE if gains_fully else _LEAST_RATIO
        previous, estimate, size = estimate, gap.l2 / gap.area**0.5 / (ratio - 1), gap.size / gap.area**0.5
        smooth = smooth and previous > estimate * expected_gain**0.5
        if not smooth and last is not None:
            # At a jump, two solutions can agree by chance. Believe no more than first order.
            estimate = max(estimate, previous * spacing / last)
        wanted, last = tolerance or DEFAULT_RELATIVE_TOLERANCE * size, spacing
        if estimate <= wanted:
            return fine.band, fine.discrete, estimate
        if wanted < _LEAST_RELATIVE_TOLERANCE * size:
            break
        if by_degree and smooth and degree < MAX_DEGREE[scheme] and estimate < 30 * wanted:
            # The finer solution serves as the next companion.
            coarse, degree, spacing, expected_gain = fine, degree + 1, rounded_down(_STAGGER * spacing), 5
            continue
        order = 2 if scheme == "paper" else degree + (not by_degree)
        factor = min(max(0.92 * (wanted / estimate) ** (1 / order if smooth else 1), 0.25), 0.85)
        coarse, spacing, expected_gain = None, rounded_down(factor * spacing), factor**-order
    raise PhaseFieldError(
        f"the tolerance {wanted:.2g} is out of reach: the estimated error stays at {estimate:.2g}. "
        "Give a larger tolerance, or a spacing and a degree"
    )


def _relative(surface: Surface, equation: Equation, tolerance: float | None) -> float:
    """The tolerance against a rough guess at the solution's size. A poor guess only costs time."""
    if tolerance is None:
        return DEFAULT_RELATIVE_TOLERANCE
    points = surface.samples
    stiffness = (
        equation.reaction_at(points).mean() + 10 * equation.diffusion_at(points).max() / surface.radius**2
    )
    size = np.abs(equation.source_at(points)).mean() / stiffness
    if tolerance < 0.01 * _LEAST_RELATIVE_TOLERANCE * size:
        raise PhaseFieldError(
            f"the tolerance {tolerance:.2g} is lost in rounding for a solution of size {size:.0e}; "
            "give a larger one"
        )
    return float(tolerance / size) if size else 1.0


def _cheapest(surface: Surface, relative_tolerance: float) -> tuple[int, float]:
    """The degree and spacing of least cost at which even the next lower degree should meet the tolerance."""
    # Beyond the safe spacing the band narrows, and its floor leaves four digits.
    daring = 1.3 if relative_tolerance > 2e-4 else 1

    def choice(degree: int) -> tuple[float, int, float]:
        spacing = spacing_for(surface, "corrected", degree - 1, relative_tolerance, daring)
        recipes = (recipe_for(surface, "corrected", k, spacing) for k in (degree - 1, degree))
        return sum(band_size(surface, recipe).seconds for recipe in recipes), degree, spacing

    return min(map(choice, range(3, MAX_DEGREE["corrected"] + 1)))[1:]
