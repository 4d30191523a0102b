"""The key `time`: how long a run lasts, and when it gives outputs."""

import difflib
import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_firedrake.expressions.parameters import constant
from pf_firedrake.support.errors import PhaseFieldError

DEFAULT_OUTPUTS, MAX_OUTPUTS, MAX_STEPS = 20, 100_000, 10_000_000
_KEYS = ("end", "outputs", "step")
_OTHER_NAMES = {
    "dt": "step",
    "t": "end",
    "stop": "end",
    "until": "end",
    "frames": "outputs",
    "times": "outputs",
}
# Times that differ by less than this share of their size are one time.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Schedule:
    """A run to a steady state has an infinite `end`, and its last output comes once that is reached."""

    end: float
    # The times of the outputs, from 0. They include the end, if that is finite.
    times: tuple[float, ...]
    step: float | None = None
    # For a steady state: the number of equal intervals that are wanted on the way to it.
    intervals: int = 1

    @property
    def is_steady(self) -> bool:
        return math.isinf(self.end)

    @property
    def first_output(self) -> float:
        """The time of the first one after 0."""
        return self.times[1] if len(self.times) > 1 else math.inf

    @classmethod
    def of(cls, given: Any, parameters: Mapping[str, float] | None = None) -> "Schedule":
        if not isinstance(given, Mapping):
            raise PhaseFieldError(f"expected keys, as in {{end: 10, outputs: 20}}, not {reprlib.repr(given)}")
        for key in given:
            if key not in _KEYS:
                word = str(key)[:40].lower()
                nearest = _OTHER_NAMES.get(word) or next(
                    iter(difflib.get_close_matches(word, _KEYS, 1)), None
                )
                advice = f"did you mean {nearest!r}?" if nearest else "the keys are end, outputs and step"
                raise PhaseFieldError(f"unknown key {str(key)[:40]!r}; {advice}")
        if "end" not in given:
            raise PhaseFieldError("the key 'end' is missing; give a time, or the word steady")
        is_steady = isinstance(given["end"], str) and given["end"].strip().lower() == "steady"
        end = math.inf if is_steady else _positive("end", given["end"], parameters)
        step = _positive("step", given["step"], parameters) if "step" in given else None
        if step and not is_steady and end / step > MAX_STEPS:
            raise PhaseFieldError(f"step: it gives {end / step:.2g} steps, and the limit is {MAX_STEPS:,}")
        outputs = given.get("outputs", 1 if is_steady else DEFAULT_OUTPUTS)
        if isinstance(outputs, Sequence | np.ndarray) and not isinstance(outputs, str):
            return cls(end, _listed(outputs, end, parameters), step)
        count = _positive("outputs", outputs, parameters)
        if not count.is_integer():
            raise PhaseFieldError(
                f"outputs: expected a whole number of intervals, or a list of times such as [{count:g}]"
            )
        _require_few(count)
        if is_steady:
            return cls(end, (0.0,), step, int(count))
        return cls(end, equal_intervals(end, int(count)), step)


def equal_intervals(end: float, count: int) -> tuple[float, ...]:
    # Rounding makes the times print as a user would write them.
    return (*(float(f"{end * number / count:.15g}") for number in range(count)), end)


def _listed(outputs: Any, end: float, parameters: Mapping[str, float] | None) -> tuple[float, ...]:
    _require_few(len(outputs))
    times = [0.0]
    for t in sorted(_number("outputs", each, parameters) for each in outputs):
        if not 0 <= t <= end * (1 + _ROUNDING):
            where = "before the start, which is 0" if t < 0 else f"after the end, which is {end:g}"
            raise PhaseFieldError(f"outputs: the time {t:g} is {where}")
        if times[-1] * (1 + _ROUNDING) < t < end * (1 - _ROUNDING):
            times.append(t)
    return (*times, *[end] * math.isfinite(end))


def _require_few(count: float) -> None:
    if count > MAX_OUTPUTS:
        raise PhaseFieldError(f"outputs: there are {count:.6g}, and the limit is {MAX_OUTPUTS:,}")


def _number(key: str, value: Any, parameters: Mapping[str, float] | None) -> float:
    try:
        return constant(value, parameters)
    except PhaseFieldError as error:
        raise PhaseFieldError(f"{key}: {error}" + "; or write steady" * (key == "end")) from None


def _positive(key: str, value: Any, parameters: Mapping[str, float] | None) -> float:
    if (number := _number(key, value, parameters)) <= 0:
        raise PhaseFieldError(f"{key} must be positive, not {number:g}")
    return number
