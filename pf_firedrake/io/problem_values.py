"""The value of each key of a problem, converted and checked. The caller adds the file, line and key."""

import difflib
import math
import reprlib
from numbers import Real
from typing import Any

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.method.schemes import SCHEMES
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.support.errors import PhaseFieldError

FORMAT = 1


def formula(value: Any, dim: int, equation: bool = False) -> Formula:
    if isinstance(value, Real) and not isinstance(value, bool):
        value = repr(number(value)).removesuffix(".0")
    if not isinstance(value, str):
        advice = "; put it in quotes if it begins with [ or {" * isinstance(value, list | dict)
        raise PhaseFieldError(f"expected a formula, not {reprlib.repr(value)}{advice}")
    return Formula(value.strip(), dim, equation=equation)


def number(value: Any) -> float:
    """A finite number, which may be written as a constant formula such as 1/64 or 2 pi."""
    try:
        constant: Any = Formula(value, 3).constant if isinstance(value, str) else value
    except PhaseFieldError as error:
        raise PhaseFieldError(f"expected a number, not {reprlib.repr(value)} ({error})") from None
    if isinstance(constant, bool) or not isinstance(constant, Real):
        raise PhaseFieldError(f"expected a number, not {reprlib.repr(value)}")
    try:
        if math.isfinite(constant):
            return float(constant)
    except OverflowError:
        pass
    raise PhaseFieldError("expected a finite number, not one that is infinite or NaN")


def positive_number(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise PhaseFieldError(f"must be positive, not {result:g}")
    return result


def level_set(value: Any, dim: int) -> Formula:
    result = formula(value, dim, equation=True)
    if result.constant is not None:
        raise PhaseFieldError("a constant defines no surface; write a formula in the coordinates")
    return result


def box(value: Any) -> tuple[tuple[float, float], ...]:
    if not _is_table(value, rows=(2, 3), columns=2):
        raise PhaseFieldError(
            f"expected 2 or 3 pairs [low, high] with decimal points, as in [[-1.5, 1.5], [-2, 2]], "
            f"not {reprlib.repr(value)}"
        )
    pairs = tuple((number(low), number(high)) for low, high in value)
    for axis, (low, high) in zip("xyz", pairs, strict=False):
        if low >= high:
            raise PhaseFieldError(f"the pair for {axis} is [{low:g}, {high:g}]; low must be less than high")
        if not math.isfinite(high - low):
            raise PhaseFieldError(f"the side in {axis} is too long to be a finite number")
    return pairs


def diffusion(value: Any, dim: int) -> Formula | tuple[tuple[Formula, ...], ...]:
    if not isinstance(value, list | tuple):
        scalar = formula(value, dim)
        if scalar.constant is not None and scalar.constant <= 0:
            raise PhaseFieldError(f"must be positive, not {scalar.constant:g}")
        return scalar
    if not _is_table(value, rows=(dim,), columns=dim):
        found = f"a list of length {len(value)}"
        if value and all(isinstance(row, list | tuple) for row in value):
            found = f"rows of lengths {reprlib.repr([len(row) for row in value])}"
        raise PhaseFieldError(
            f"wrong shape; in {dim}D it is one formula or a {dim}×{dim} matrix, written as {dim} rows "
            f"of {dim} formulas with decimal points, not {found}"
        )
    return tuple(tuple(_matrix_entry(value, i, j) for j in range(dim)) for i in range(dim))


def reaction(value: Any, dim: int) -> Formula:
    result = formula(value, dim)
    if result.constant is not None and result.constant < 0:
        raise PhaseFieldError(f"a0 = {result.constant:g} is negative; it must be zero or positive")
    return result


def scheme(value: Any) -> Scheme:
    name = value.strip().lower() if isinstance(value, str) else ""
    if name not in SCHEMES:
        advice = "".join(f"; did you mean {near!r}?" for near in difflib.get_close_matches(name, SCHEMES, 1))
        raise PhaseFieldError(
            f"expected {' or '.join(map(repr, SCHEMES))}, not {reprlib.repr(value)}{advice}"
        )
    return SCHEMES[name]


def degree(value: Any, scheme: Scheme) -> int:
    result, highest = number(value), scheme.max_degree
    if result not in range(1, highest + 1):
        advice = "".join(
            f"; scheme {name} goes up to {other.max_degree}"
            for name, other in SCHEMES.items()
            if other.max_degree > highest
        )
        raise PhaseFieldError(
            f"must be a whole number from 1 to {highest} for scheme {scheme.name}, not {result:g}{advice}"
        )
    return int(result)


def file_format(value: Any) -> int:
    result = number(value)
    if result > FORMAT and result.is_integer():
        raise PhaseFieldError(
            f"format {result:g} needs a newer version of pf-firedrake; this one reads format {FORMAT}"
        )
    if result != FORMAT:
        raise PhaseFieldError(f"must be {FORMAT}, not {result:g}")
    return FORMAT


def _is_table(value: Any, rows: tuple[int, ...], columns: int) -> bool:
    return (
        isinstance(value, list | tuple)
        and len(value) in rows
        and all(isinstance(row, list | tuple) and len(row) == columns for row in value)
    )


def _matrix_entry(matrix: Any, i: int, j: int) -> Formula:
    try:
        return formula(matrix[i][j], len(matrix))
    except PhaseFieldError as error:
        raise PhaseFieldError(f"row {i + 1}, column {j + 1}: {error}") from None
