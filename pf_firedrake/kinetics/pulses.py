"""Keeps a step in time from passing over a pulse or a jump of the data.

An integrator sees the data only where its steps end, so after a quiet spell it would miss a short pulse.
Interval arithmetic sees all of a step. No step may take a nonlinear part of the data through more than a set
share of that part's whole range.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS, as_interval
from pf_firedrake.expressions.formula.parts import nonpolynomial_nodes
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.kinetics.algebra import POSITION, TIME, Algebra
from pf_firedrake.support.arrays import Array

# The search for a part's range follows so many intervals of time at once, through so many halvings.
_INTERVALS, _HALVINGS = 64, 45
# A change within this share of the time counts as a jump.
INSTANT = 1e-13


class Stretch(NamedTuple):
    """How far a step may go. If the data jumps there, `resumes` is the time just after that."""

    end: float
    resumes: float | None = None


class Pulses:
    """The parts of some formulas that depend on t, at some points of the surface."""

    def __init__(self, algebra: Algebra, roots: Sequence[int], points: Array, horizon: float) -> None:
        graph, self._horizon = algebra.graph, horizon
        parts = dict.fromkeys(
            node
            for data in algebra.largest_data(roots)
            for node in nonpolynomial_nodes(graph, data)
            if TIME in algebra.variables(node)
        )
        points = points if any(algebra.variables(part) & POSITION for part in parts) else points[:1]
        self._position = {axis: (each[:, None], each[:, None]) for axis, each in enumerate(points.T)}
        self._bounds = Program(graph, list(parts), INTERVAL_OPERATIONS)
        searches = [self._search(Program(graph, [part], INTERVAL_OPERATIONS)) for part in parts]
        self._ranges = [extent for extent, _ in searches]
        # The times at which some part is largest or smallest.
        self.landmarks = sorted({t for extent, times in searches if extent for t in times})
        # A narrow spot may be 0 at all the points, but its exponent still shows when it is highest.
        for operation, operands, _ in (graph.nodes[part] for part in parts):
            if operation == "exp" and algebra.variables(operands[0]) & POSITION:
                self.landmarks.append(self._time_of_peak(Program(graph, operands), points))

    def limited(self, start: float, end: float, share: float, span: float) -> Stretch:
        """The step, shortened so that no part changes by more than the `share`. `span` is a typical time."""
        if self._change(start, end) <= share:
            return Stretch(end)
        passed, failed, instant = start, end, INSTANT * max(end, 1e-3 * span)
        while failed - passed > instant:
            # A smooth change is cut anywhere. A jump is tracked down, since the step must end at it.
            if (
                passed > start
                and failed - passed < 0.2 * (passed - start)
                and self._change(passed, failed) < share / 2
            ):
                return Stretch(passed)
            middle = (passed + failed) / 2
            passed, failed = (middle, failed) if self._change(start, middle) <= share else (passed, middle)
        return Stretch(passed, failed + instant)

    def are_over(self, t: float, share: float) -> bool:
        """Whether from this time on no part changes by more than the share of its range."""
        return self._change(t, max(self._horizon, t)) <= share

    def _change(self, start: float, end: float) -> float:
        if not any(self._ranges):
            return 0
        bounds = map(
            as_interval, self._bounds.run({**self._position, TIME: (np.float64(start), np.float64(end))})
        )
        with np.errstate(invalid="ignore"):
            return max(
                float(np.nan_to_num(high - low).max()) / extent
                for (low, high), extent in zip(bounds, self._ranges, strict=True)
                if extent
            )

    def _time_of_peak(self, exponent: Program, points: Array) -> float:
        low, high = 0.0, self._horizon
        for _ in range(8):
            times = np.linspace(low, high, _INTERVALS)
            (values,) = exponent.run({**dict(enumerate(points.T[..., None])), TIME: times})
            best = np.nan_to_num(values, nan=-np.inf).max(axis=0).argmax()
            low, high = times[max(best - 1, 0)], times[min(best + 1, _INTERVALS - 1)]
        return float(times[best])

    @np.errstate(all="ignore")
    def _search(self, part: Program) -> tuple[float, list[float]]:
        """The most that a part varies at any one point, and the times of its extremes.

        Intervals are halved for as long as their bounds go well beyond the values seen so far.
        """

        def bounds(starts: Array, ends: Array) -> Array:
            low, high = as_interval(part.run({**self._position, TIME: (starts[None], ends[None])})[0])
            return np.array(np.broadcast_arrays(-low, high))

        evenly, early = np.linspace(0, 1, _INTERVALS // 2), np.geomspace(1e-12, 1, _INTERVALS // 2)
        times = self._horizon * np.union1d(evenly, early)
        starts, ends = times[:-1], times[1:]
        # Minus the least value, and the greatest, at each point. And when each was seen.
        seen, when = np.array(-np.inf), np.array(0.0)
        for _ in range(_HALVINGS):
            values = np.nan_to_num(bounds(times, times), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
            when = np.where(values.max(axis=2) > seen, times[values.argmax(axis=2)], when)
            seen = np.maximum(seen, values.max(axis=2))
            extents = np.maximum(seen.sum(axis=0), 0)
            excess = np.nan_to_num(bounds(starts, ends) - seen[..., None]).max(axis=(0, 1))
            chosen = np.argsort(-excess)[: _INTERVALS // 2]
            if not len(chosen := chosen[excess[chosen] > 0.1 * extents.max()]):
                break
            times = (starts[chosen] + ends[chosen]) / 2
            starts, ends = np.concatenate([starts[chosen], times]), np.concatenate([times, ends[chosen]])
        is_rounding = extents.max() <= 1e-12 * np.abs(seen[:, extents.argmax()]).max()
        return 0 if is_rounding else float(extents.max()), when[:, extents.argmax()].tolist()
