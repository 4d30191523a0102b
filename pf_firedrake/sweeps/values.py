"""The values that one name of a sweep's `vary` takes: a list, a range or a pattern of files."""

import json
import reprlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from pf_firedrake.expressions.parameters import constant
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.sweeps.files import matching_files

MAX_CASES = 10_000
# --config leaves null as text.
NULLS = (None, "null", "None", "~")
_RANGE = "a range is written {from: 1, to: 2, count: 5}, perhaps with log: true"


def values_of(given: Any, is_file: bool) -> list[Any]:
    """A value that is no list and no range stands for itself alone."""
    if isinstance(given, Mapping) and {"from", "to", "count"} & {str(key).lower() for key in given}:
        values = _range(given)
    else:
        entries = given if isinstance(given, list) else [given]
        values = [value for entry in entries for value in _with_patterns_expanded(entry, is_file)]
    if not values:
        raise PhaseFieldError("the list of values is empty")
    try:
        text, times = Counter(json.dumps(value, allow_nan=False) for value in values).most_common(1)[0]
    except (TypeError, ValueError):
        raise PhaseFieldError(f"expected finite numbers or text, not {reprlib.repr(given)}") from None
    if times > 1:
        raise PhaseFieldError(
            f"the value {text[:80]} is repeated; write each once, and decimals with a point"
        )
    return values


def _with_patterns_expanded(entry: Any, is_file: bool) -> list[Any]:
    if entry in NULLS:
        return [None]
    if is_file and isinstance(entry, str):
        return list(matching_files(entry, MAX_CASES))
    if isinstance(entry, Mapping) and isinstance(entry.get("image"), str):
        return [{**entry, "image": file} for file in matching_files(entry["image"], MAX_CASES)]
    return [entry]


def _range(given: Mapping[str, Any]) -> list[Any]:
    if unknown := [key for key in given if key not in ("from", "to", "count", "log")]:
        raise PhaseFieldError(f"unknown key {reprlib.repr(unknown[0])}; {_RANGE}")
    start, end, count = (_number(given, key) for key in ("from", "to", "count"))
    if count < 2 or not count.is_integer():
        raise PhaseFieldError(f"count must be a whole number, 2 or more, not {count:g}")
    if count > MAX_CASES:
        raise PhaseFieldError(f"count is {count:,.12g}, and a sweep may have at most {MAX_CASES:,} cases")
    # --config leaves true and false as text.
    log = str(given.get("log", False)).lower()
    if log not in ("true", "false", "yes", "no"):
        raise PhaseFieldError(f"log must be true or false, not {reprlib.repr(given['log'])}")
    if log in ("false", "no"):
        values = np.linspace(start, end, int(count))
        values[1:-1] *= np.abs(values[1:-1]) > 1e-14 * abs(end - start)
    elif min(start, end) > 0:
        values = np.geomspace(start, end, int(count))
    else:
        raise PhaseFieldError("with log: true, from and to must be positive")
    # Rounding gives 0.3 where one expects it, and the same values again when a range is made denser.
    return [start, *(float(f"{value:.13g}") + 0.0 for value in values[1:-1]), end]


def _number(given: Mapping[str, Any], key: str) -> float:
    if key not in given:
        raise PhaseFieldError(f"the key {key!r} is missing; {_RANGE}")
    with blamed_on(f"{key}: "):
        return constant(given[key])
