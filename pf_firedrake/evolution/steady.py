"""Decides when a run has reached a steady state, or that it never will."""

from dataclasses import dataclass, field

import numpy as np

from pf_firedrake.evolution.trajectory import Trajectory
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

# A run has *settled* while its speed times t is below this share of the accuracy.
_SETTLED = 0.03
# It goes on to this many times that time, so that a slower process can show itself.
_PATIENCE = 20
# What motion is left must be below the first number, or else no more than the discretisation's own: the
# speeds of the run and of its companion then differ by the second number or more.
_STILL, _DISAGREE = 1e-9, 3
# An instability that has not shown after growing by the exponential of this has nothing to grow from.
_LONGEST_GROWTH = 60
# A window lasts from t to 2t. The state circles if its path is so many times as long as its farthest reach.
_CIRCLING = 8
_MOST_STEPS, _MOST_GROWTH = 20_000, 1e9


@dataclass
class Settling:
    """All distances are relative to the species' scales."""

    settled_at: float | None = None
    # Of the present window: its start, the values at some points then and now, the length of the path
    # between, and the farthest that it has gone from there.
    start: float = 0
    origin: Array = field(default_factory=lambda: np.empty(0))
    latest: Array = field(default_factory=lambda: np.empty(0))
    path: float = 0
    reach: float = 0
    # The mean speed in the last window, if the state circled in it.
    circling_speed: float = np.inf

    def is_steady(
        self,
        survey: Survey,
        main: Trajectory,
        companion: Trajectory,
        scales: Array,
        accuracy: float,
        growth: float,
    ) -> bool:
        """Call it after each step. It raises if there is no steady state."""
        if len(main.bdf.times) < 2 or len(companion.bdf.times) < 2:
            return False
        t, (speed, other) = main.t, (_speed(each, scales) for each in (main, companion))
        if speed * t > _SETTLED * accuracy or 0 < growth * t < _LONGEST_GROWTH:
            self.settled_at = None
            self._require_hope(survey, main, scales)
            return False
        self.settled_at = self.settled_at or t
        is_own_motion = speed * t > _STILL and speed < _DISAGREE * other and other < _DISAGREE * speed
        is_over = main.pulses.are_over(t, _SETTLED * accuracy)
        if t >= survey.horizon:
            return True
        if main.steps > _MOST_STEPS:
            raise _none(main, scales, "is still changing")
        return t > _PATIENCE * max(self.settled_at, survey.span) and is_over and not is_own_motion

    def _require_hope(self, survey: Survey, main: Trajectory, scales: Array) -> None:
        t, sites = main.t, main.equations.sites
        if t >= survey.horizon or (scales > _MOST_GROWTH * survey.sizes.max()).any():
            raise _none(main, scales, "keeps growing")
        if main.steps > _MOST_STEPS:
            raise _none(main, scales, "is still changing")
        points = np.array_split(survey.watched_points[::4], sites.comm.size)[sites.comm.rank]
        values = np.concatenate(
            sites.comm.allgather(sites.space.trace.probe(sites.with_ghosts(main.state), points)[0]), axis=1
        )
        # The means of the pools and of the bulk species stand for them.
        means = sites.means(main.state)[[*sites.in_pools, *sites.in_bulk], None]
        values = np.concatenate([values, means + 0 * values.sum(axis=0)])

        def distance(other: Array) -> float:
            changes = (values - other) / scales[[*sites.on_surface, *sites.in_pools, *sites.in_bulk], None]
            return float((changes**2).mean(axis=1).sum() ** 0.5)

        # Both are measured at the same points, or a thin layer between them would seem to circle.
        if len(self.origin):
            self.path, self.reach = self.path + distance(self.latest), max(self.reach, distance(self.origin))
        self.latest = values
        if t > 2 * self.start:
            mean_speed, circles = self.path / (t - self.start), self.path > _CIRCLING * self.reach > 0
            if circles and mean_speed > 0.98 * self.circling_speed:
                raise _none(main, scales, "keeps oscillating")
            self.circling_speed = mean_speed if circles else np.inf
            self.start, self.origin, self.path, self.reach = t, values, 0, 0


def _speed(trajectory: Trajectory, scales: Array) -> float:
    bdf = trajectory.bdf
    return trajectory.equations.norm(bdf.states[0] - bdf.states[1], scales) / (bdf.times[0] - bdf.times[1])


def _none(main: Trajectory, scales: Array, what: str) -> PhaseFieldError:
    sites, (last, before, *_) = main.equations.sites, main.bdf.states
    name = sites.model.names[int((sites.means((last - before) ** 2) / scales**2).argmax())]
    return PhaseFieldError(
        f"no steady state is reached from these initial values: {name} {what} at t = {main.t:.4g}. "
        "Give a time as `end`"
    )
