"""Interval arithmetic: each operation of a graph, on pairs (low, high) of arrays or on plain numbers.

The bounds guide a search, so they are not rounded outward. Where nothing is known they are infinite or NaN.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from pf_firedrake.expressions.formula.graph import OPERATIONS
from pf_firedrake.expressions.formula.sampled import Sample

Interval = tuple[Any, Any]


def as_interval(operand: Any) -> Interval:
    return operand if isinstance(operand, tuple) else (np.float64(operand), np.float64(operand))


def _rising(name: str, least: float = -np.inf, greatest: float = np.inf) -> Callable[..., Interval]:
    """For a function that does not fall in any argument, and is defined between these two."""

    def bounds(*operands: Interval) -> Interval:
        low, high = (
            OPERATIONS[name](*(np.clip(a[end], least, greatest) for a in operands)) for end in (0, 1)
        )
        return low, high

    return bounds


def _negative(a: Interval) -> Interval:
    return -a[1], -a[0]


def _abs(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _hull(*values: Any) -> Interval:
    """0 times infinity is NaN, and is passed over."""
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _multiply(a: Interval, b: Interval) -> Interval:
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


def _unless(condition: Any, instead: Interval, a: Interval) -> Interval:
    return np.where(condition, instead[0], a[0]), np.where(condition, instead[1], a[1])


def _divide(a: Interval, b: Interval) -> Interval:
    low, high = np.where(b[1] == 0, -np.inf, 1 / b[1]), np.where(b[0] == 0, np.inf, 1 / b[0])
    return _multiply(a, _unless((b[0] < 0) & (b[1] > 0), (-np.inf, np.inf), (low, high)))


def _holds(a: Interval, first: float, period: float) -> Any:
    """Whether the interval holds one of the points first + n · period."""
    return ~(np.floor((a[1] - first) / period) < (a[0] - first) / period)


def _sine(a: Interval, phase: float = 0) -> Interval:
    low, high = _hull(np.sin(a[0] + phase), np.sin(a[1] + phase))
    trough, crest = (_holds(a, angle - phase, 2 * np.pi) for angle in (-np.pi / 2, np.pi / 2))
    return np.where(trough, -1, low), np.where(crest, 1, high)


def _atan2(y: Interval, x: Interval) -> Interval:
    on_the_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return _unless(on_the_cut, (-np.pi, np.pi), _hull(*(np.arctan2(a, b) for a in y for b in x)))


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    return _unless(condition[0] > 0, a, _unless(condition[1] <= 0, b, _hull(*a, *b)))


_RULES: dict[str, Callable[..., Interval]] = {
    **{name: _rising(name) for name in ("cbrt", "exp", "atan", "sinh", "tanh", "asinh")},
    **{name: _rising(name) for name in ("sign", "step", "min", "max")},
    **{name: _rising(name, 0) for name in ("sqrt", "log", "log10", "log2")},
    **{name: _rising(name, -1, 1) for name in ("asin", "atanh")},
    "acosh": _rising("acosh", 1),
    "acos": lambda a: _rising("acos", -1, 1)(a)[::-1],
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "subtract": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "negative": _negative,
    "multiply": _multiply,
    "divide": _divide,
    "abs": _abs,
    "square": lambda a: tuple(end**2 for end in _abs(a)),
    "cosh": lambda a: _rising("cosh")(_abs(a)),
    "power": lambda a, b: _rising("exp")(_multiply(b, _rising("log", 0)(a))),
    "sin": _sine,
    "cos": lambda a: _sine(a, np.pi / 2),
    "tan": lambda a: _unless(_holds(a, np.pi / 2, np.pi), (-np.inf, np.inf), _rising("tan")(a)),
    "atan2": _atan2,
    "at_most": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "both": _rising("min"),
    "where": _where,
}


def _on_any_operands(rule: Callable[..., Interval]) -> Callable[..., Interval]:
    return lambda *operands: rule(*map(as_interval, operands))


INTERVAL_OPERATIONS = {name: _on_any_operands(rule) for name, rule in _RULES.items()}
INTERVAL_OPERATIONS["sample"] = Sample.within
