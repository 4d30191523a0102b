"""Chooses the degree and the spacing for a tolerance, and estimates the error from two solves.

The solution is compared with a companion that errs at least r times as much. By the triangle inequality,
its own error is then at most their distance over r − 1. The exact solution plays no part.
"""

from dataclasses import dataclass, replace

import numpy as np

from pf_firedrake.method.band import Band
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.spacing import TooCoarse, coarsest_safe_spacing, rounded_down, spacing_for
from pf_firedrake.problems import first_guess
from pf_firedrake.problems.elliptic import solve_equation
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.jumps import describe_jump
from pf_firedrake.problems.solution import Solution
from pf_firedrake.problems.surface_norms import difference
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

# If the degree is fixed, the companion's spacing is this many times the solution's.
_COARSENING = 1.6
# Otherwise the companion is a degree lower, on a lattice just so different that it does not share the errors.
_STAGGER = 0.95
# r, where the companion is a degree lower and the data is smooth; and r in all other cases.
_RATIO_BY_DEGREE, _LEAST_RATIO = 3, 2
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class _Plan:
    """The degree and the spacing of one attempt."""

    scheme: Scheme
    degree: int
    spacing: float
    # Whether the degree is ours to choose.
    by_degree: bool
    # What this plan should divide the last estimate by, if the data is smooth.
    expected_gain: float = 1

    def companion(self) -> "_Plan":
        if self.by_degree:
            return replace(self, degree=self.degree - 1, spacing=self.spacing / _STAGGER)
        return replace(self, spacing=_COARSENING * self.spacing)

    def ratio(self, surface: Surface) -> float:
        # Beyond the safe spacing the band's floor takes away from what a degree gains.
        gains_fully = self.by_degree and self.spacing <= coarsest_safe_spacing(surface, self.scheme)
        return _RATIO_BY_DEGREE if gains_fully else _LEAST_RATIO

    def improved(self, gain: float, smooth: bool, dim: int) -> "_Plan":
        # A small gain costs less by the spacing, and a large one is beyond one degree.
        if self.by_degree and smooth and self.degree < self.scheme.max_degree and 1.5 < gain < 30:
            spacing = rounded_down(_STAGGER * self.spacing)
            return replace(self, degree=self.degree + 1, spacing=spacing, expected_gain=5)
        order = self.scheme.order(self.degree - self.by_degree)
        # Where the order is in doubt, a step costs at most four times the last, so as not to overshoot.
        least = 0.25 if smooth else 0.25 ** (1 / (dim - 1))
        factor = min(max(0.92 * gain ** (-1 / (order if smooth else 2)), least), 0.85)
        return replace(self, spacing=rounded_down(factor * self.spacing), expected_gain=factor**-order)

    def solve(self, surface: Surface, equation: Equation) -> Solution:
        band = Band(surface, self.spacing, self.degree, scheme=self.scheme.name)
        return solve_equation(band, equation)


def solve_within(
    surface: Surface, equation: Equation, scheme: Scheme, degree: int | None, tolerance: float | None
) -> Solution:
    with phase("survey"):
        jump = describe_jump(surface, equation)
    if jump is not None:
        return _without_estimate(surface, equation, scheme, degree or scheme.default_degree, tolerance, jump)

    plan = _first_plan(surface, scheme, degree, first_guess.relative_tolerance(surface, equation, tolerance))
    coarse, estimate, wanted, smooth = None, np.inf, tolerance or 0.0, True
    for _ in range(_MOST_ROUNDS):
        try:
            coarse = coarse or plan.companion().solve(surface, equation)
            fine = plan.solve(surface, equation)
        except TooCoarse:
            coarse, plan = None, replace(plan, spacing=rounded_down(0.7 * plan.spacing))
            continue
        with phase("estimate error"):
            gap = difference(fine.band, fine.u, coarse._values_and_gradients)
        distance, size = gap.l2 / gap.area**0.5, gap.size / gap.area**0.5
        previous, estimate = estimate, distance / (plan.ratio(surface) - 1)
        smooth = smooth and previous > estimate * plan.expected_gain**0.5
        if not smooth:
            # For rough data a degree gains little.
            estimate = distance / (_LEAST_RATIO - 1)
        wanted = tolerance or first_guess.DEFAULT_RELATIVE_TOLERANCE * size
        if estimate <= wanted:
            fine.estimated_error = estimate
            return fine
        if wanted < first_guess.LEAST_RELATIVE_TOLERANCE * size:
            break
        plan = plan.improved(estimate / wanted, smooth, surface.dim)
        coarse = fine if plan.degree > fine.band.degree else None
    raise PhaseFieldError(
        f"the tolerance {wanted:.2g} is out of reach: the estimated error stays at {estimate:.2g}. "
        "Give a larger tolerance, or a spacing and a degree"
    )


def _first_plan(surface: Surface, scheme: Scheme, degree: int | None, wanted: float) -> _Plan:
    if degree is None and scheme.is_high_order:
        degree, spacing = first_guess.cheapest(surface, scheme, wanted)
        return _Plan(scheme, degree, rounded_down(_STAGGER * spacing), by_degree=True)
    degree = degree or scheme.default_degree
    spacing = rounded_down(spacing_for(surface, scheme, degree, wanted) / _COARSENING)
    return _Plan(scheme, degree, spacing, by_degree=False)


def _without_estimate(
    surface: Surface, equation: Equation, scheme: Scheme, degree: int, tolerance: float | None, jump: str
) -> Solution:
    """The error at a jump depends on where it falls between the nodes, and two solves can agree by chance."""
    cause = f"{jump}, so the error cannot be estimated"
    if tolerance is not None:
        raise PhaseFieldError(
            f"{cause}. Smooth the jump, as tanh(x/0.05) does sign(x), or give a spacing and no tolerance"
        )
    plan = _Plan(scheme, degree, first_guess.spacing_for_a_jump(surface, scheme, degree), by_degree=False)
    solution = plan.solve(surface, equation)
    solution.warning = cause
    return solution
