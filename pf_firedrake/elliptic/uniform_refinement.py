"""Meets a tolerance with a scheme of second order, whose band cannot be graded.

The solution is compared with a companion on a coarser lattice. If that errs at least twice as much, the
solution's own error is at most their distance.
"""

import numpy as np

from pf_firedrake.adapt.first_guess import (
    DEFAULT_RELATIVE_TOLERANCE,
    guess_accuracy,
    require_above_rounding,
    resolving,
)
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.rough_data import describe_unresolved
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.surface_norms import as_reference, difference
from pf_firedrake.elliptic.system import solve_equation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.spacing import rounded_down, spacing_for
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

# At second order, the companion then errs 2.5 times as much.
_COARSENING = 1.6
_MOST_ROUNDS = 8


def solve_uniformly(
    surface: Surface, equation: Equation, scheme: Scheme, degree: int | None, tolerance: float | None
) -> Solution:
    if not scheme.is_known_to_converge(surface.dim):
        raise PhaseFieldError(
            "with this q, gamma or profile_power the error cannot be estimated; give a spacing"
        )
    degree, guess = degree or scheme.default_degree, guess_accuracy(surface, equation, tolerance)
    # Even the companion must have several nodes on each narrow feature.
    narrowest = resolving(surface, equation, 0.01 * guess.of_size).sizes.min(initial=np.inf) / 8
    spacing = min(spacing_for(surface, scheme, degree, guess.of_variation), narrowest) / _COARSENING
    estimate = wanted = np.inf
    for _ in range(_MOST_ROUNDS):
        spacing = rounded_down(spacing)
        try:
            settings = (scheme.settings(surface, degree, s) for s in (_COARSENING * spacing, spacing))
            bands = [BandDiscretisation.in_lattice(surface, each) for each in settings]
            coarse, fine = (Solution.of(band, solve_equation(band, equation)) for band in bands)
        except TooCoarse:
            spacing *= 0.7
            continue
        with phase("estimate error"):
            gap = difference(bands[1], fine.values, as_reference(bands[0], coarse.values))
            unresolved = describe_unresolved(bands[1], equation)
        estimate = gap.l2 / gap.area**0.5
        wanted = tolerance or DEFAULT_RELATIVE_TOLERANCE * gap.size / gap.area**0.5
        require_above_rounding(wanted, gap.size / gap.area**0.5)
        if unresolved and estimate <= 10 * wanted:
            # At a jump, two solves can agree by chance.
            fine.warning = f"{unresolved}, so the error cannot be estimated"
            if tolerance is not None:
                raise PhaseFieldError(
                    f"{fine.warning}. Use the default scheme, or give a spacing and no tolerance"
                )
            return fine
        if estimate <= wanted:
            fine.estimated_error = estimate
            return fine
        spacing *= min(max(0.92 * (wanted / estimate) ** 0.5, 0.25), 0.85)
    raise PhaseFieldError(
        f"the tolerance {wanted:.2g} is out of reach: the estimated error stays at {estimate:.2g}. "
        "Give a larger tolerance, or a spacing and a degree"
    )
