"""Chooses a graded band and a degree for a tolerance: solve, estimate, refine, and repeat."""

from collections.abc import Callable
from typing import TypeVar

from pf_firedrake.adapt.first_guess import (
    Guess,
    first_band,
    resolving,
)
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.planning import ErrorModel, plan_refinement
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.band_size import finest_spacing
from pf_firedrake.method.grading import Demands, finer_where_refused, refined_by, sample_shape
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.spacing import spacing_for
from pf_firedrake.support.arrays import place
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse, TooLarge
from pf_firedrake.support.progress import phase, stage
from pf_firedrake.surfaces.surface import Surface

_MOST_ROUNDS = 30
# The second band, the third and all later ones aim at these shares of the tolerance, so as to pass.
_AIMS = (0.8, 0.65, 0.5)
# A feature is left to itself if its influence is below this share of the relative tolerance.
_NEGLIGIBLE = 0.01
# From this round on nothing is coarsened, so that the rounds cannot go in circles.
_FIRST_CAREFUL_ROUND = 3


Result = TypeVar("Result")
# On a band: a result if that is accurate enough, its errors, and the error that is wanted.
Attempt = Callable[[BandDiscretisation], tuple[Result | None, LocalErrors, float]]


def refine_until_accurate(
    surface: Surface,
    equation: Equation,
    scheme: Scheme,
    degree: int | None,
    tolerance: float | None,
    guess: Guess,
    attempt: Attempt[Result],
) -> Result:
    """`degree` is chosen too if it is not given. The `tolerance` is for messages."""
    with phase("survey"):
        demands = resolving(surface, equation, _NEGLIGIBLE * guess.of_size)
        largest = spacing_for(surface, scheme, scheme.max_degree, 1, graded=True)
        shape = sample_shape(
            surface, scheme.settings_for_accuracy(surface, degree or 3, largest, guess.of_variation)
        )
        settings = first_band(surface, scheme, degree, guess, shape, demands)
    errors, plan, rounds = None, None, 0
    for _ in range(_MOST_ROUNDS):
        try:
            with stage(f"band {rounds + 1}"):
                result, errors, wanted = attempt(BandDiscretisation.in_lattice(surface, settings))
        except TooCoarse as refusal:
            demands = demands.joined(finer_where_refused(surface, settings, refusal))
            settings = refined_by(settings, demands)
            continue
        except TooLarge as refusal:
            raise _out_of_reach(str(refusal), errors, demands, tolerance) from None
        if result is not None:
            return result

        rounds += 1
        with phase("refine"):
            model = (
                plan.model.updated(plan.sides, errors, wanted)
                if plan
                else ErrorModel(errors, settings.degree)
            )
            if rounds > _FIRST_CAREFUL_ROUND and model.error(finest_spacing(surface)) > 10 * wanted:
                break
            models = [model, *([] if degree else model.in_other_degrees(scheme.max_degree))]
            # Errors that refining does not remove may come from the band's width.
            accuracy = min(wanted / (errors.variation or wanted), 1e-2) * 0.5 ** max(rounds - 2, 0)
            plans = (
                plan_refinement(
                    surface,
                    each,
                    scheme.settings_for_accuracy(surface, each.degree, largest, accuracy),
                    shape,
                    demands,
                    _AIMS[min(rounds, len(_AIMS)) - 1] * wanted,
                    may_coarsen=rounds < _FIRST_CAREFUL_ROUND,
                )
                for each in models
            )
            plan = min(plans, key=lambda plan: plan.cost * guess.effort(surface, plan.settings.degree))
        if plan.error > max(0.9 * errors.total, wanted):
            break
        settings = plan.settings
    raise _out_of_reach("the cells cannot become small enough", errors, demands, tolerance)


def _out_of_reach(
    cause: str, errors: LocalErrors | None, demands: Demands, tolerance: float | None
) -> PhaseFieldError:
    wanted = f"the tolerance {tolerance:.2g}" if tolerance else "the default tolerance"
    if errors is not None:
        where = f"The estimated error is {errors.total:.2g}, and is largest near {place(errors.worst_place)}"
        return PhaseFieldError(
            f"{wanted} is out of reach: {cause}. {where}. Give a larger tolerance, or smooth the data there"
        )
    if len(demands.sizes):
        where = place(demands.points[demands.sizes.argmin()])
        return PhaseFieldError(
            f"what is narrow near {where} cannot be resolved: {cause}. Widen it, or use more nodes"
        )
    return PhaseFieldError(f"{wanted} is out of reach: {cause}. Give a larger tolerance, or use more nodes")
