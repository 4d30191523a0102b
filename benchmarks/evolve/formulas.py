"""Evaluates the formulas of the known problems with NumPy, so that the references need none of the library.

They are written in the part of the problem file's language that is also Python, but for `^`. No text comes
from outside this folder.
"""

import re
from collections.abc import Mapping
from functools import cache
from types import CodeType
from typing import Any

import numpy as np

_FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "log", "sqrt", "pi")}


def evaluate(formula: str | float, names: Mapping[str, Any]) -> Any:
    return eval(_compiled(str(formula)), _FUNCTIONS, names)


@cache
def _compiled(formula: str) -> CodeType:
    # This integrand is taken at other points than the rest, so it is passed on as text.
    formula = re.sub(r"bulk_integral\(([^()]*)\)", r"bulk_integral('\1')", formula)
    return compile(formula.replace("^", "**"), "<formula>", "eval")


def substituted(formulas: Any, replacements: Mapping[str, str]) -> Any:
    """A formula, or lists and mappings of them, with each of these names replaced by its text in brackets."""
    if isinstance(formulas, Mapping):
        return {key: substituted(value, replacements) for key, value in formulas.items()}
    if isinstance(formulas, list | tuple):
        return [substituted(value, replacements) for value in formulas]
    if not isinstance(formulas, str):
        return formulas
    return re.sub(
        r"\b[A-Za-z_]\w*",
        lambda name: f"({replacements[name[0]]})" if name[0] in replacements else name[0],
        formulas,
    )


def combination(factors: Any, terms: Any) -> str:
    """The sum of the terms times the factors, to full precision."""
    pairs = zip(factors, terms, strict=False)
    return " + ".join(f"({term})" if c == 1 else f"({c:.16g})*({term})" for c, term in pairs if c) or "0"
