"""One pass through the whole time: the run and its companion side by side, on cells that follow them."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.effort import Effort
from pf_firedrake.evolution.estimate import KINKED, ROUGH, SMOOTH, Estimator
from pf_firedrake.evolution.following import Following
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.inside.measures import first_sizes
from pf_firedrake.evolution.observer import Observer
from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.report import Report
from pf_firedrake.evolution.scales import Scales, growth_rate
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.evolution.steady import Settling
from pf_firedrake.evolution.trajectory import Trajectory
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.progress import phase

# A step may err by this share of the accuracy, and one of the companion so many times as much.
STEP_SHARE, LOOSER = 1 / 200, 6
# The cells and the growth rate are checked after every so many steps.
_CHECKED_EVERY = 3
# What is cut off at 0 may be negative by these multiples of the accuracy and of the cells' local error.
_SLACK, _SLACK_OF_CELLS = 0.1, 10


class Recorder(Protocol):
    """Takes a run's results as they come. All ranks call its methods together."""

    def begin(self) -> None:
        """A pass starts from t = 0, and supersedes the outputs so far."""

    def record(self, output: Output, report: Report) -> None:
        """Called for each output time, in order."""

    def stepped(self, run: "Run") -> None:
        """Called after each step, once its outputs have been recorded."""


class Start(NamedTuple):
    """The cells that a resumed pass had come to, as they saved themselves, and its bodies."""

    cells: dict[str, Any]
    bodies: Bodies
    # The plain attributes of its `InnerFollowing`, if it has one.
    inside: dict[str, Any] | None


class Run:
    """Making one chooses the first cells. `finish` then takes all the steps."""

    trajectory = Trajectory

    def __init__(self, survey: Survey, effort: Effort, start: Start | None = None) -> None:
        self.survey, self.effort, self.model = survey, effort, survey.model
        self.report = Report(self.model.names, effort.tolerance, effort.passes)
        self.report.warnings += [
            f"for {self.model.names[n]}, {each.warning}"
            for n, each in self.model.conditions.items()
            if each.warning
        ]
        self.following = Following(survey, effort)
        self.bands = self.outputs = 0
        self.settling, self.growth = Settling(), 0.0
        self._start(start)
        self.estimator, foresight = Estimator(self._factor(), effort.accuracy), self.following.foresight
        if foresight.unresolved:
            self.report.cause = (
                f", since {foresight.unresolved} has a jump that it hardly smooths by diffusion"
            )
        if self.following.inside and self.following.inside.foresight.unresolved:
            self.report.cause = f", since {self.following.inside.foresight.unresolved}"
        self._lost: PhaseFieldError | None = None

    @property
    def t(self) -> float:
        return self.main.t

    @property
    def times(self) -> tuple[float, ...]:
        """Those of the outputs, but for that of a steady state."""
        return self.effort.times or self.survey.output_times

    @property
    def work(self) -> float:
        return self.main.work + self.companion.work

    def finish(self, recorder: Recorder) -> None:
        is_steady = self.model.schedule.is_steady
        try:
            self._record_due(recorder)
            while not self.report.facts.get("steady") if is_steady else self.outputs < len(self.times):
                self._step(recorder)
                if is_steady and self._has_settled():
                    self._record_steady(recorder)
                    return
                recorder.stepped(self)
        finally:
            self._note_facts()
            for each in self.main, self.companion:
                each.equations.close()

    def last_output(self) -> Output:
        """That of a finished pass, without its estimates."""
        return Output(self.outputs - 1, self.report.time_reached, *self.main.at(np.inf))

    def _factor(self) -> float:
        """How many times its distance from the companion the run may err."""
        foresight, inside, surface = self.following.foresight, self.following.inside, self.model.surface
        has_jumps = foresight.has_jumps or (inside and inside.foresight.has_jumps)
        has_corners = surface.is_polyhedron or surface.is_open or self.survey.has_measured_data
        is_low_order = self.effort.degree == 1 or not self.effort.scheme.is_high_order
        if foresight.has_kinks or (
            inside and inside.has_thin_layer(self.main.equations.sites.interior.cells)
        ):
            return KINKED
        return ROUGH if has_jumps or has_corners or is_low_order else SMOOTH

    def _start(self, start: Start | None) -> None:
        """Refine the first cells until they resolve the initial values."""
        survey, effort, following = self.survey, self.effort, self.following
        tolerance, step = STEP_SHARE * effort.accuracy_in_time, self.model.schedule.step
        if start:
            following.cells.restore(start.cells)
            if start.inside:
                vars(following.inside).update(start.inside)
        while True:
            equations = self._on(following.build(), start.bodies if start else None)
            state = equations[0].initial()
            if equations[0].sites.in_bulk and effort.passes == 1:
                survey.sizes = first_sizes(survey, equations[0].sites, state)
                effort = self.effort = replace(effort, floors=survey.sizes)
            self.growth = growth_rate(equations[0], 0, state, effort.floors, survey.diffusions)
            self.scales = Scales.at_start(
                equations[0], state, effort.floors, self.growth * survey.horizon, tolerance
            )
            if start or not following.wants_other_cells(self.gauge, equations[0], state, 0, 0, self.scales):
                break
        self.main = self.trajectory(survey, equations[0], state, tolerance, step)
        self.companion = self.trajectory(
            survey, equations[1], equations[1].initial(), LOOSER * tolerance, step and 2 * step
        )
        self.bands = 1

    def _on(self, spaces: Spaces, bodies: Bodies | None) -> tuple[Semidiscrete, Semidiscrete]:
        if inside := self.following.inside:
            main, companion = inside.equations(spaces, self.following.foresight.smoothings, bodies)
            dofs = main.sites.interior.elements.nodes.total
            self.report.facts["bulk_dofs"] = max(self.report.facts.get("bulk_dofs", 0), dofs)
        else:
            main, companion = self._equations(spaces, bodies)
        with phase("estimate"):
            self.gauge = self._gauge_on(spaces.main)
        self._observers = self._observers_of(main.sites, companion.sites)
        self.report.facts["dofs"] = max(self.report.facts.get("dofs", 0), spaces.main.nodes.total)
        return main, companion

    def _gauge_on(self, space: Discretisation) -> Gauge:
        return Gauge(space)

    def _equations(self, spaces: Spaces, bodies: Bodies | None) -> tuple[Semidiscrete, Semidiscrete]:
        smoothings = self.following.foresight.smoothings
        main = Semidiscrete(self.survey, spaces.main, smoothings, bodies)
        return main, Semidiscrete(self.survey, spaces.companion, smoothings.widened(), main.sites.bodies)

    def _step(self, recorder: Recorder) -> None:
        main, survey = self.main, self.survey
        with phase("step"):
            start, sizes = main.t, self.scales.sizes
            main.advance(survey.horizon, self.scales.values, self.growth)
            self.scales.update(main.equations, main.state)
            # Data that depends on t may bring a species at any time, whatever its pace was.
            if main.t > start and not survey.depends_on_time:
                ahead = survey.first_interval
                self.scales.doubt_guesses(sizes, ahead / (main.t - start))
            self._require_signs()
        self._record_due(recorder)
        self._catch_up(main.t)
        if main.steps % _CHECKED_EVERY or (
            self.outputs == len(self.times) and not self.model.schedule.is_steady
        ):
            return
        sizes = np.maximum(self.scales.sizes, self.scales.floors)
        self.growth = growth_rate(main.equations, main.t, main.state, sizes, survey.diffusions)
        if self._lost:
            return
        self.estimator.watch_pools(
            main.equations.sites, main.state, self.companion.equations.sites, self.companion.bdf.at(main.t)
        )
        if self._wants_other_cells():
            self._change_cells()

    def _require_signs(self) -> None:
        main, sites = self.main, self.main.equations.sites
        slack = _SLACK * self.effort.accuracy * self.scales.values
        if main.equations.signs.fault(main.t, main.state, slack):
            squares = sites.comm.allreduce(self.gauge.defects(sites.with_ghosts(main.state)).sum(axis=1))
            slack[sites.on_surface] += _SLACK_OF_CELLS * np.sqrt(squares)
            slack[sites.in_bulk] = 3 * self.effort.accuracy * self.scales.values[sites.in_bulk]
            if fault := main.equations.signs.fault(main.t, main.state, slack):
                raise fault

    def _wants_other_cells(self) -> bool:
        main = self.main
        self.following.restarted = main.restarted
        return self.following.wants_other_cells(
            self.gauge, main.equations, main.state, main.t, main.bdf.step, self.scales
        )

    def _change_cells(self) -> None:
        equations = self._on(self.following.build(), self.main.equations.sites.bodies)
        with phase("carry"):
            for trajectory, new in zip((self.main, self.companion), equations, strict=True):
                trajectory.carry_to(new, self.scales.values)
        self.bands += 1

    def _catch_up(self, t: float) -> None:
        """If the companion fails, the run goes on to the next output, since it may be about to fail too."""
        try:
            with phase("companion"):
                while not (self._lost or self.companion.has_reached(t)):
                    self.companion.advance(self.survey.horizon, self.scales.values, self.growth)
        except PhaseFieldError as failure:
            self._lost = failure

    def _record_due(self, recorder: Recorder) -> None:
        while self.outputs < len(self.times) and self.main.has_reached(t := self.times[self.outputs]):
            self._catch_up(t)
            self._record(recorder, t, t)

    def _record(self, recorder: Recorder, t: float, of_values: float) -> None:
        if self._lost:
            raise PhaseFieldError(
                f"the error at t = {t:.6g} cannot be estimated, since in the coarser run that checks it "
                f"{self._lost}. If the solution is sound there, give a smaller tolerance"
            )
        with phase("estimate"):
            output, other = (
                Output(self.outputs, t, *each.at(of_values)) for each in (self.main, self.companion)
            )
            of_steps = self.main.errors_of_steps(np.minimum(self.scales.values, self.scales.sizes))
            gauge, observers = self._instruments(output, other)
            negative_parts = self.estimator.measure(output, other, gauge, observers, of_steps)
        self.report.warnings += [each for each in observers[0].doubts if each not in self.report.warnings]
        self.report.add(output, negative_parts, self.scales.sizes)
        self.outputs += 1
        self._note_facts()
        recorder.record(output, self.report)

    def _observers_of(self, sites: Sites, others: Sites) -> list[Observer]:
        tolerance = self.effort.tolerance or self.effort.accuracy_in_time
        return [first := Observer(sites, tolerance), Observer(others, tolerance, first)]

    def _instruments(self, output: Output, other: Output) -> tuple[Gauge, list[Observer]]:
        return self.gauge, self._observers

    def _has_settled(self) -> bool:
        main, companion = self.main, self.companion
        is_steady = self.settling.is_steady(
            self.survey, main, companion, self.scales.values, self.effort.accuracy, self.growth
        )
        if self.settling.settled_at:
            # The steps must grow from here on, and an instability that is left has nothing to grow from.
            main.fixed_step = companion.fixed_step = None
            self.report.facts["is_unstable"], self.growth = (
                bool(self.growth or self.report.facts.get("is_unstable")),
                0,
            )
        return is_steady and self.outputs == len(self.times)

    def _record_steady(self, recorder: Recorder) -> None:
        """The values are the last ones, but the time is that from which they were within the tolerance."""
        if self.report.facts.pop("is_unstable", False):
            self.report.warnings.append(
                "this steady state is unstable; add a little noise to the initial values"
            )
        t = self.effort.steady_time or self.settling.settled_at or self.t
        t = (
            t
            if t > max(self.times[-1], 1e-3 * self.survey.span)
            else max(self.survey.span, 2 * self.times[-1])
        )
        self.report.facts["steady"] = True
        self._record(recorder, t, np.inf)

    def _note_facts(self) -> None:
        counts = {"steps": self.main.steps, "rejected_steps": self.main.rejected_steps, "bands": self.bands}
        self.report.facts |= {
            **self.main.equations.space.summary(),
            "dofs": self.report.facts["dofs"],
            **counts,
        }
