"""Named constants for formulas."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.tokens import fault_in_name
from pf_firedrake.support.errors import PhaseFieldError, blamed_on

Parameters = Mapping[str, float | str]


def checked_parameters(given: Any, inherited: Mapping[str, float] | None = None) -> dict[str, float]:
    """The user's parameters as numbers, added to the `inherited` ones.

    Each is given as a number, or as a constant formula in the parameters before it.
    """
    parameters = dict(inherited or {})
    if not isinstance(given, Mapping | None):
        raise PhaseFieldError(
            f"expected names with numbers, as in {{R: 1, r: 0.6}}, not {reprlib.repr(given)}"
        )
    for name, value in (given or {}).items():
        if fault := fault_in_name(name):
            raise PhaseFieldError(f"{reprlib.repr(name)} cannot name a parameter: {fault}")
        with blamed_on(f"{name}: "):
            parameters[name] = constant(value, parameters)
    return parameters


def constant(value: Any, parameters: Mapping[str, float] | None = None) -> float:
    """A finite number, which may be written as a constant formula such as 1/64 or 2 pi."""
    try:
        number: Any = Formula(value, 3, parameters=parameters).constant if isinstance(value, str) else value
    except PhaseFieldError as error:
        raise PhaseFieldError(f"expected a number, not {reprlib.repr(value)} ({error})") from None
    if isinstance(number, bool) or not isinstance(number, Real):
        raise PhaseFieldError(f"expected a number, not {reprlib.repr(value)}")
    try:
        if math.isfinite(number):
            return float(number)
    except OverflowError:
        pass
    raise PhaseFieldError("expected a finite number, not one that is infinite or NaN")
