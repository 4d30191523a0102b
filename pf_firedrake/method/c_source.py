"""Writes C by running the project's own formulas on symbols, so that no formula is typed twice."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pf_firedrake.method.profile import Profile


class Symbol:
    """A number in C. Arithmetic on it adds statements to a list, so a formula for arrays can write itself."""

    def __init__(self, statements: list[str], expression: str) -> None:
        self._statements, self._name = statements, f"t{len(statements)}"
        statements.append(f"const double {self._name} = {expression};")

    def __str__(self) -> str:
        return self._name

    def _with(self, operator: str, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Symbol(self._statements, f"{self} {operator} {other}")

    def __add__(self, other: Any) -> Any:
        return self._with("+", other)

    def __sub__(self, other: Any) -> Any:
        return self._with("-", other)

    def __mul__(self, other: Any) -> Any:
        return self._with("*", other)

    def __truediv__(self, other: Any) -> Any:
        return self._with("/", other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Symbol":
        return Symbol(self._statements, f"-{self}")

    def __abs__(self) -> "Symbol":
        return Symbol(self._statements, f"fabs({self})")

    def __pow__(self, power: float) -> "Symbol":
        special = {2: f"{self} * {self}", 0.5: f"sqrt({self})"}
        function = "__builtin_powi" if isinstance(power, int) else "pow"
        return Symbol(self._statements, special.get(power, f"{function}({self}, {power})"))


class _Maths:
    """NumPy's functions of symbols. Most have the same name in C."""

    def __init__(self, statements: list[str]) -> None:
        self._statements = statements

    def minimum(self, a: Symbol, b: Symbol) -> Symbol:
        return Symbol(self._statements, f"{a} < {b} ? {a} : {b}")

    def __getattr__(self, name: str) -> Callable[[Symbol], Symbol]:
        return lambda x: Symbol(self._statements, f"{'cos_by_series' if name == 'cos' else name}({x})")


def profile_in_c(profile: Profile, cosine_degree: int) -> str:
    """The C function `profile(r, held_from)`.

    A call to the library's cosine would not be vectorised, so a series stands in for it, for |x| ≤ π. With
    a `cosine_degree` of 12 that has 9 digits, and with 20 it has all.
    """
    statements: list[str] = []
    value = profile.formula(Symbol(statements, "r"), Symbol(statements, "held_from"), _Maths(statements))
    return f"""#include <math.h>
static inline double cos_by_series(double x) {{
    const double y = M_PI_2 - fabs(x);
    double sum = 1;
#pragma GCC unroll 10
    for (int n = {cosine_degree}; n > 0; n -= 2) sum = 1 - sum * (y * y * (1.0 / (n * (n + 1))));
    return y * sum;
}}
static inline double profile(double r, double held_from) {{ {" ".join(statements)} return {value}; }}
"""
