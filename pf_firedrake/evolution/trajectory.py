"""One solution in time: its equations, its integrator, and the choice of each step's end."""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.discretisation.transfer import carried_together
from pf_firedrake.evolution.bdf import MAX_ORDER, Bdf
from pf_firedrake.evolution.faults import Undefined, largest_entry
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.jumps import smoothed
from pf_firedrake.kinetics.pulses import INSTANT, Pulses, Stretch
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

# The first step is this share of the time to the first output, or of a fixed step. It is shortened as needed.
_FIRST, _FIRST_OF_FIXED = 1e-5, 1e-3
# A step may take a part of the data through this share of its range.
PULSE_SHARE = 0.4
# A step lets a disturbance grow by at most the exponential of this times the sixth root of its tolerance.
_GROWTH_STEP = 2.5
# New cells may miss this share of a species' scale. It is put back, and the estimate shows the change.
_NEGLIGIBLE = 1e-2
# The errors of the steps fade or cancel, but for about this share of their sum.
LASTING_SHARE = 0.2
# A species has blown up if it is this many times its first scale somewhere. Beyond the second, floats end.
_BLOWN_UP, _HUGE = 20, 1e100


class Trajectory:
    """`tolerance` is the relative error of one step. A `fixed_step` replaces it where the solve converges."""

    def __init__(
        self,
        survey: Survey,
        equations: Semidiscrete,
        state: Array,
        tolerance: float,
        fixed_step: float | None,
    ) -> None:
        self._survey, self.equations, self.tolerance, self.fixed_step = (
            survey,
            equations,
            tolerance,
            fixed_step,
        )
        model = survey.model
        roots = [smoothed(model.algebra, node, equations.smoothings.lasting) for node in model.searched]
        self.pulses = self._pulses_in(roots)
        self.bdf = Bdf.starting(equations, equations.first_time, state, self._first_step, self._max_order)
        # If the data jumps at the present time: the time just after that. Dirichlet data may jump at once.
        self.resumes: float | None = self.t if model.surface.boundary else None
        self.restarted = 0.0
        self.steps = self.rejected_steps = 0
        # The sums of the steps' relative errors and of their squares, and the work on earlier bands.
        self.summed_errors = self.squared_errors = self._earlier_work = 0.0
        # How early or late the solution would be, if each step's whole error lay along its path.
        self.time_shift = 0.0

    @property
    def t(self) -> float:
        return self.bdf.t

    @property
    def state(self) -> Array:
        return self.bdf.states[0]

    @property
    def work(self) -> float:
        return self._earlier_work + self.equations.work

    def has_reached(self, t: float) -> bool:
        return (self.resumes or self.t) >= t * (1 - INSTANT)

    def at(self, t: float) -> tuple[Sites, Array]:
        """The state at a time within the last step, or the last state for a later time."""
        return self.equations.sites, self.bdf.at(min(t, self.t))

    def advance(self, end: float, scales: Array, growth: float) -> None:
        """Take one step, which ends at `end` or before. `growth` is the rate of an instability, or 0."""
        if self.resumes is not None:
            state = self.equations.started(self.resumes, self.state, scales, 0.05 * self.tolerance)
            self.bdf = Bdf.starting(self.equations, self.resumes, state, self._first_step, self._max_order)
            self.restarted, self.resumes = self.resumes, None
        bdf, span, fault = self.bdf, self._survey.span, None
        longest = self.fixed_step or (_GROWTH_STEP * self.tolerance ** (1 / 6) / growth if growth else np.inf)
        while True:
            length, left, instant = min(bdf.step, longest), end - bdf.t, INSTANT * max(bdf.t, 1e-6 * span)
            if length < instant and len(bdf.times) == 1 and not bdf.has_failed:
                length = instant
            elif length < instant:
                raise fault or self._collapse(scales)
            # A sliver at the end would spoil the interpolation.
            t = end if left < 1.01 * length else bdf.t + min(length, left / 2)
            t, resumes = self._limited(t)
            if resumes is not None and t - bdf.t < 1e3 * instant:
                self.resumes = resumes
                return
            try:
                is_fixed = bool(self.fixed_step) or (length == instant and len(bdf.times) == 1)
                if bdf.attempt(self.equations, t, scales, self.tolerance, is_fixed):
                    break
            except Undefined as error:
                bdf.fail(t - bdf.t)
                fault = error
            self.rejected_steps += 1
        self.resumes, self.steps = resumes, self.steps + 1
        self.summed_errors += bdf.last_error
        self.squared_errors += bdf.last_error**2
        if self.equations.sites.comm.allreduce(int(not (np.abs(self.state) < _HUGE).all())):
            raise self._collapse(scales)
        if bdf.last_error and not (self._survey.depends_on_time or self._survey.model.is_moving):
            change = self.equations.norm(bdf.states[0] - bdf.states[1], scales)
            self.time_shift += (t - bdf.times[1]) * bdf.last_error / max(change, bdf.last_error)

    def errors_of_steps(self, scales: Array) -> Array:
        """What the steps so far may have added to each species' error, beyond what a companion would show.

        They add up as if at random, and also as a shift in time. Nothing damps that shift if the equations do
        not depend on t, and the companion's may by chance be the same.
        """
        errors, bdf = self.squared_errors**0.5 * scales, self.bdf
        if self.time_shift and len(bdf.times) > 1:
            speeds = (bdf.states[0] - bdf.states[1]) / (bdf.times[0] - bdf.times[1])
            errors += LASTING_SHARE * self.time_shift * np.sqrt(self.equations.sites.means(speeds**2))
        return np.asarray(errors)

    def _pulses_in(self, roots: list[int]) -> Pulses:
        survey = self._survey
        return Pulses(survey.model.algebra, roots, survey.watched_everywhere, survey.horizon)

    def _limited(self, t: float) -> Stretch:
        """The step to the time t, shortened so that it passes over no pulse."""
        return self.pulses.limited(self.t, t, PULSE_SHARE, self._survey.span)

    def carry_to(self, equations: Semidiscrete, scales: Array) -> None:
        """Go on with the same model on other cells. Each component keeps its amount of each species."""
        old, new = self.equations.sites, equations.sites

        def carried(states: Sequence[Array]) -> list[Array]:
            functions = [each for state in states for each in old.with_ghosts(state)]
            floors = np.tile(scales[old.on_surface], len(states)) * _NEGLIGIBLE
            values = (
                np.array(functions)
                if old.space is new.space
                else carried_together(functions, old.space, new.space, (old.weights, new.weights), floors)
            )
            values = values.reshape(len(states), len(new.on_surface), new.space.nodes.count)[..., : new.owned]
            inner = np.concatenate([old.bulk(state) for state in states])
            inner = new.interior.carried(inner, old.interior) if new.in_bulk else inner
            rows = zip(values, states, np.split(inner, len(states)), strict=True)
            return [new.joined(each, old.pools(state), bulk) for each, state, bulk in rows]

        self.equations.close()
        self._earlier_work, self.equations = self.work, equations
        self.bdf.carry(equations, carried)

    @property
    def _max_order(self) -> int:
        """The waves that a velocity carries are hardly damped, and the fifth order would make them grow."""
        model = self._survey.model
        return MAX_ORDER - bool(model.system.velocity and not model.is_moving)

    @property
    def _first_step(self) -> float:
        if self.fixed_step:
            return _FIRST_OF_FIXED * self.fixed_step
        return _FIRST * self._survey.first_interval

    def _collapse(self, scales: Array) -> PhaseFieldError:
        """The error for steps that have become too short to count."""
        sites, bdf = self.equations.sites, self.bdf
        changes = bdf.states[0] - bdf.states[1] if len(bdf.states) > 1 else bdf.states[0]
        species, where = largest_entry(sites, np.abs(changes) / scales[sites.species])
        height = max(sites.comm.allgather(np.abs(self.state[sites.species == species]).max(initial=0)))
        name, when = sites.model.names[species], f"at t = {bdf.t:.6g}, {where}"
        if height > _BLOWN_UP * self._survey.sizes[species]:
            return PhaseFieldError(
                f"{name} blows up {when}, where it has reached {height:.3g}; check its rate"
            )
        return PhaseFieldError(
            f"the rate of {name} becomes infinite or undefined {when}: no step is short enough to follow it"
        )
