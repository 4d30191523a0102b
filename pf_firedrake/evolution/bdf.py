"""Backward differentiation formulas of the orders 1 to 5, with variable steps.

They are applied to the amounts M u, and not to u, so that totals are kept even if M changes. The past states
are plain arrays, so they can be carried to another band or saved, and the order does not start again from 1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from pf_firedrake.evolution.stability import Ceiling
from pf_firedrake.support.arrays import Array

MAX_ORDER, FIXED_ORDER = 5, 4
# A step aims at this share of the error that is allowed, and its solve at the second share.
_AIM, _OF_SOLVE = 0.4, 0.1
# By order, the most that a step may grow at once. It then waits, since these formulas need calm to be stable.
_MOST_GROWTH = {1: 10, 2: 4, 3: 2.5, 4: 2, 5: 2}
_LEAST_GROWTH = 1.15
# The first step has no past to compare with. Its whole change may be so many times the error allowed.
_FIRST_CHANGE = 30
# After a change of band, the past errs by the interpolation. So many steps may err so many times as much.
_GRACE_STEPS, _GRACE = 4, 30


class Implicit(NamedTuple):
    """One step's equation: at the time t, the amounts change at the rate shift · amounts + past."""

    t: float
    shift: float
    past: Array


class Equations(Protocol):
    # If M changes in time: the amounts that a state of ones has, with M replaced by a diagonal matrix.
    units: Array | None

    def amounts(self, t: float, state: Array) -> Array: ...

    def solved(
        self, step: Implicit, guess: Array, scales: Array, tolerance: float, afresh: bool
    ) -> Array | None: ...

    def error_of_step(self, change: Array, scales: Array) -> float: ...


@dataclass
class Bdf:
    """The last few states, the latest first, and the plan for the next step."""

    times: list[float]
    states: list[Array]
    amounts: list[Array]
    step: float
    max_order: int = MAX_ORDER
    order: int = 1
    # The order of the last step that was accepted, and its relative error.
    last_order: int = 0
    last_error: float = 0
    # The number of steps since the length last grew, the order changed, and the band changed.
    since_growth: int = 0
    since_order: int = 0
    since_carried: int = _GRACE_STEPS
    has_failed: bool = False
    ceiling: Ceiling = field(default_factory=Ceiling)
    # The last attempt's difference from its prediction. It shows where the trouble is if the steps collapse.
    surprise: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def starting(
        cls, equations: Equations, t: float, state: Array, step: float, max_order: int = MAX_ORDER
    ) -> "Bdf":
        return cls([t], [state], [equations.amounts(t, state)], step, max_order)

    @property
    def t(self) -> float:
        return self.times[0]

    def at(self, t: float) -> Array:
        """The state at a time within the last step."""
        return self._extrapolated(t, self.last_order)

    def amounts_at(self, t: float) -> Array:
        return self._extrapolated(t, self.last_order, self.amounts)

    def carry(self, equations: Equations, carried: Callable[[Sequence[Array]], list[Array]]) -> None:
        """Go on with other equations, to which `carried` takes the states."""
        self.states = carried(self.states)
        self.amounts = [equations.amounts(t, state) for t, state in zip(self.times, self.states, strict=True)]
        self.since_carried = 0

    def attempt(
        self, equations: Equations, t: float, scales: Array, tolerance: float, is_fixed: bool
    ) -> bool:
        """Try a step to the time t, and plan the next. If it `is_fixed`, only a failed solve rejects it."""
        length, order, slopes = t - self.t, self.order, _slopes([t, *self.times[: self.order]])
        prediction = self._extrapolated(t, min(order, len(self.times) - 1))
        step = Implicit(t, slopes[0], _combined(slopes[1:], self.amounts))
        expected = max(tolerance, self.last_error) if is_fixed else tolerance
        state = equations.solved(step, prediction, scales, _OF_SOLVE * expected, self.has_failed)
        if state is None:
            self.fail(length)
            return False
        self.surprise, amounts = state - prediction, equations.amounts(t, state)

        def error(order: int) -> float:
            if len(self.times) == 1:
                return equations.error_of_step(self.surprise, scales) / _FIRST_CHANGE
            change = self.surprise if order == self.order else state - self._extrapolated(t, order)
            size = equations.error_of_step(change, scales)
            # If M changes, the amounts may vary where the state does not.
            if equations.units is not None:
                change = (amounts - self._extrapolated(t, order, self.amounts)) / equations.units
                size = max(size, equations.error_of_step(change, scales))
            return size * length / (t - self.times[order])

        errors, is_graced = {order: error(order)}, self.since_carried < _GRACE_STEPS
        is_accepted = bool(errors[order] <= tolerance * (_GRACE if is_graced else 1)) or is_fixed
        if order > 1:
            errors[order - 1] = error(order - 1)
        if (
            is_accepted
            and order < self.max_order
            and len(self.times) > order + 1
            and self.since_order >= order - 1
        ):
            errors[order + 1] = error(order + 1)
        gains = {
            each: (_AIM * tolerance / max(size, 1e-300)) ** (1 / (each + (len(self.times) > 1)))
            for each, size in errors.items()
        }
        best = max(gains, key=lambda each: gains[each] * (1.05 if each == order else 1))
        if not is_accepted:
            self.step = length * min(max(gains[best], 0.1 if len(self.times) > 1 else 1e-3), 0.8)
            self.order, self.since_growth = best, 0
            return False
        if not self.since_carried and len(self.times) > 1:
            # The new band's solution lies a little apart from the old one's. Move the past with it.
            offset = amounts - self._extrapolated(t, min(order, len(self.times) - 1), self.amounts)
            self.states, self.amounts = (
                [each + self.surprise for each in self.states],
                [each + offset for each in self.amounts],
            )
        self._accept(t, state, amounts, min(errors[order], tolerance) if is_graced else errors[order])
        if is_fixed:
            self.order, self.step = min(len(self.times) - 1, FIXED_ORDER), 1.25 * max(length, self.step / 2)
        elif not is_graced:
            self.ceiling.note(order, errors, length, gains[best] >= _LEAST_GROWTH)
            best = min(best, self.ceiling.order or MAX_ORDER)
            self._plan(length, best, gains.get(best, 1))
        return True

    def fail(self, length: float) -> None:
        """A step of this length had no solution."""
        self.step, self.since_growth = length / 4, 0
        self.order, self.has_failed = max(self.order - self.has_failed, 1), True

    def _accept(self, t: float, state: Array, amounts: Array, error: float) -> None:
        self.times, self.states = [t, *self.times[: MAX_ORDER + 1]], [state, *self.states[: MAX_ORDER + 1]]
        self.amounts = [amounts, *self.amounts[: MAX_ORDER + 1]]
        self.last_order, self.last_error, self.has_failed = self.order, error, False
        self.since_growth, self.since_order, self.since_carried = (
            count + 1 for count in (self.since_growth, self.since_order, self.since_carried)
        )

    def _plan(self, length: float, order: int, gain: float) -> None:
        if order != self.order:
            self.order, self.since_order = order, 0
        if gain >= _LEAST_GROWTH and self.since_growth >= (order + 1) // 2:
            self.step, self.since_growth = length * min(gain, _MOST_GROWTH[order]), 0
        else:
            self.step = length * min(gain / 0.95, 1)

    def _extrapolated(self, t: float, order: int, arrays: Sequence[Array] | None = None) -> Array:
        """The polynomial of this degree through the latest states, or through other arrays at their times."""
        times = self.times[: order + 1]
        return _combined(_lagrange(times, t), arrays or self.states)


def _lagrange(times: Sequence[float], t: float) -> list[float]:
    """The weights that give the value at t of the polynomial through these times."""
    return [math.prod((t - other) / (own - other) for other in times if other != own) for own in times]


def _slopes(times: Sequence[float]) -> list[float]:
    """The weights that give the derivative, at the first time, of the polynomial through all the times."""
    t, past = times[0], times[1:]
    weights = [weight / (own - t) for weight, own in zip(_lagrange(past, t), past, strict=True)]
    return [-sum(weights), *weights]


def _combined(weights: Sequence[float], arrays: Sequence[Array]) -> Array:
    total = weights[0] * arrays[0]
    for weight, array in zip(weights[1:], arrays[1:], strict=False):
        total += weight * array
    return total
