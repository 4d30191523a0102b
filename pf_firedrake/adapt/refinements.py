"""The two ways to make a finer band: graded to the local errors, or finer everywhere."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.boundary_layers import stretched_at_layers
from pf_firedrake.adapt.first_guess import Guess, first_band, limits_from_data
from pf_firedrake.adapt.forecast import Round, least_need
from pf_firedrake.adapt.graded import GradedBands
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.loop import Refinement, Shortfall
from pf_firedrake.adapt.planning import ErrorModel, Plan, plan_refinement
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.band_size import finest_spacing, size_of
from pf_firedrake.method.grading import (
    SizeLimits,
)
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.method.stretching import stretched_if_useful
from pf_firedrake.support.errors import TooCoarse, TooLarge
from pf_firedrake.support.parallel import total_megabytes
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

# The second band, the third and all later ones aim at these shares of the tolerance, so as to pass it.
_AIMS = (0.8, 0.65, 0.5)
# From this round on nothing is coarsened, so that the rounds cannot go in circles.
_FIRST_CAREFUL_ROUND = 3
_MOST_UNIFORM_ROUNDS = 8


def band_refinement(
    surface: Surface, equation: Equation, scheme: Scheme, degree: int | None, guess: Guess
) -> Refinement[BandDiscretisation]:
    """The one that suits the scheme. A `degree` that is not given is chosen too."""
    with phase("survey"):
        limits = limits_from_data(surface, equation, guess)
        if scheme.is_high_order:
            return _Graded(surface, equation, scheme, degree, guess, limits)
        return _Uniform(surface, scheme, degree, guess, limits)


class _Graded(GradedBands):
    """Plans each band from the local errors of the last: its degree, and its cubes' size at each place."""

    def __init__(
        self,
        surface: Surface,
        equation: Equation,
        scheme: Scheme,
        degree: int | None,
        guess: Guess,
        limits: SizeLimits,
    ) -> None:
        # From here on, all is in the space of the cubes.
        surface = stretched_if_useful(surface, MPI.COMM_WORLD)
        if not guess.wave_number:
            surface = stretched_at_layers(surface, equation, guess.of_size)
        super().__init__(surface, scheme, degree or 3, guess.of_variation, limits)
        self._degree, self._guess = degree, guess
        self._settings = first_band(surface, scheme, degree, guess, self._shape, self._limits)
        self._plan: Plan | None = None
        self._equation, self._finest = equation, finest_spacing(surface, guess.of_size)
        self._rounds: list[Round] = []

    def refine(self, shortfall: Shortfall) -> bool:
        surface, last, errors, wanted = self._surface, self._plan, shortfall.by_patch, shortfall.wanted
        assert errors is not None
        errors = replace(errors, points=surface.stretch.apply(errors.points))
        degree = self._settings.degree
        self._rounds.append(Round.of(errors, size_of(self._cells, surface.dim, degree).megabytes, degree))
        self._require_within_reach(errors, wanted)
        rounds = len(self._rounds)
        model = (
            last.model.updated(last.sides, errors, wanted)
            if last
            else ErrorModel(errors, self._settings.degree)
        )
        if rounds > _FIRST_CAREFUL_ROUND and model.error(self._finest) > 10 * wanted:
            return False
        models = [model, *([] if self._degree else model.in_other_degrees(self._scheme.max_degree))]
        # An error that smaller cells do not remove may come from the band's width, so late rounds widen it.
        accuracy = min(wanted / (errors.variation or wanted), 1e-2) * 0.5 ** max(rounds - 2, 0)
        plans = (
            plan_refinement(
                surface,
                each,
                self._scheme.settings_for_accuracy(surface, each.degree, self._largest, accuracy),
                self._shape,
                self._limits,
                _AIMS[min(rounds, len(_AIMS)) - 1] * wanted,
                self._finest,
                may_coarsen=rounds < _FIRST_CAREFUL_ROUND,
            )
            for each in models
        )
        self._plan = min(
            plans, key=lambda plan: plan.cost * self._guess.effort(surface, plan.settings.degree)
        )
        self._settings = self._plan.settings
        return self._plan.error <= max(0.9 * errors.total, wanted)

    def _require_within_reach(self, errors: LocalErrors, wanted: float) -> None:
        """The forecast is for a solution, and measures true lengths."""
        if self._guess.wave_number or self._surface.stretch:
            return
        if need := least_need(self._surface, self._equation, self._rounds, errors, wanted):
            cause = f"the error falls so slowly that the cells would have to be under {need.side:.0e}"
            if need.side < self._finest / 4:
                raise TooLarge(f"{cause}, and they cannot become that small")
            if need.megabytes > (megabytes := total_megabytes(MPI.COMM_WORLD)):
                raise TooLarge(
                    f"{cause} and need over {need.megabytes / 1024:.3g} GiB of memory, "
                    f"but there are {megabytes / 1024:.3g} GiB"
                )


class _Uniform:
    """For a scheme of second order, whose band cannot be graded."""

    narrowest_place = None

    def __init__(
        self, surface: Surface, scheme: Scheme, degree: int | None, guess: Guess, limits: SizeLimits
    ) -> None:
        self._surface, self._scheme, self._degree = surface, scheme, degree or scheme.default_degree
        self._spacing = rounded_down(guess.uniform_spacing(surface, scheme, self._degree, limits))
        self._rounds = 0

    def build(self) -> BandDiscretisation:
        settings = self._scheme.settings(self._surface, self._degree, self._spacing)
        return BandDiscretisation.in_lattice(self._surface, settings)

    def refine(self, shortfall: Shortfall) -> bool:
        # The error goes with the square of the spacing. The step aims a little lower, and is kept moderate.
        ratio = np.clip(0.9 * (shortfall.wanted / shortfall.error) ** 0.5, 0.25, 0.85)
        self._spacing, self._rounds = rounded_down(ratio * self._spacing), self._rounds + 1
        return self._rounds < _MOST_UNIFORM_ROUNDS

    def refine_where_refused(self, refusal: TooCoarse) -> None:
        self._spacing = rounded_down(0.7 * self._spacing)
