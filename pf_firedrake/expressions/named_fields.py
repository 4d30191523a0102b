"""Checks the names and the formulas of `fields`."""

import reprlib
from collections.abc import Mapping
from typing import Any

from pf_firedrake.expressions.formula.observable import require_readable
from pf_firedrake.expressions.formula.tokens import fault_in_name
from pf_firedrake.support.errors import PhaseFieldError

MAX_FIELDS = 100

# From each name to the text of a formula, or to anything else, which then stands for data.
Fields = Mapping[str, Any]


def require_names(given: Any, parameters: Mapping[str, float]) -> None:
    if not isinstance(given, Mapping):
        raise PhaseFieldError(
            f"expected names with formulas or files, as in {{R: {{image: a.tif}}}}, not {reprlib.repr(given)}"
        )
    if len(given) > MAX_FIELDS:
        raise PhaseFieldError(f"there are {len(given):,}, and the limit is {MAX_FIELDS}")
    for name in given:
        if fault := fault_in_name(name) or (name in parameters and "it is a parameter already"):
            raise PhaseFieldError(f"{reprlib.repr(name)} cannot name a field: {fault}")


def require_formulas(fields: Fields, dim: int, parameters: Mapping[str, float]) -> None:
    """Refuse a formula that no key could use, even if none does. An observable allows the most."""
    for name, definition in fields.items():
        if isinstance(definition, str):
            require_readable(name, dim, parameters, fields)
