"""Every name that a formula may use."""

import difflib
import math
from collections.abc import Collection
from functools import reduce

from pf_firedrake.expressions.formula.graph import Graph

COORDINATES = ("x", "y", "z")
CONSTANTS = {"pi": math.pi, "e": math.e}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh"}
_INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY = (
    *_INVERTIBLE,
    *(f"a{name}" for name in _INVERTIBLE),
    *_RECIPROCALS,
    *("sqrt", "cbrt", "exp", "log", "log10", "log2", "abs", "sign"),
)
# The least and the greatest number of arguments.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(_UNARY, (1, 1)),
    **dict.fromkeys(("atan2", "pow"), (2, 2)),
    **dict.fromkeys(("min", "max", "hypot"), (2, math.inf)),
}
SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in (*_INVERTIBLE, "tan2")},
    **{"ln": "log", "sgn": "sign", "fabs": "abs", "power": "pow", "minimum": "min", "maximum": "max"},
    "π": "pi",
}
NAMES = (*COORDINATES, *CONSTANTS, *FUNCTIONS, *SYNONYMS)
_CONDITIONS = ("where", "if", "ifelse", "conditional", "piecewise", "select", "heaviside", "step")
_SPELLED_OUT = {
    "r": "sqrt(x^2 + y^2), or with + z^2, for a radius",
    "theta": "atan2(y, x) for the polar angle",
    "θ": "atan2(y, x) for the polar angle",
}


def call(graph: Graph, function: str, arguments: list[int]) -> int:
    if function in _RECIPROCALS:
        return graph.apply("divide", graph.constant(1), graph.apply(_RECIPROCALS[function], *arguments))
    if function in ("min", "max"):
        return reduce(lambda a, b: graph.apply(function, a, b), arguments)
    if function == "hypot":
        squares = [graph.apply("square", argument) for argument in arguments]
        return graph.apply("sqrt", reduce(lambda a, b: graph.apply("add", a, b), squares))
    return graph.apply(function, *arguments)


def coordinate_advice(dim: int) -> str:
    indexed = ", ".join(f"x[{axis}]" for axis in range(dim))
    return f"the coordinates are {', '.join(COORDINATES[:dim])}, which may be written {indexed}"


def prefixed_name(written: str, name: str, dim: int) -> str:
    if name.lower() in NAMES:
        return f"unknown name {written[:30]!r}; leave out the prefix, and write {name.lower()}"
    return unknown_name(name, dim, ())


def unknown_name(name: str, dim: int, parameters: Collection[str]) -> str:
    """Why a name is refused, with the nearest right one."""
    word, cause = name.lower(), f"unknown name {name[:30]!r}"
    coordinates = ", ".join(COORDINATES[:dim])
    for parameter in parameters:
        rest = name.removeprefix(parameter) if name.startswith(parameter) else name.removesuffix(parameter)
        if word == parameter.lower():
            return f"{cause}; the case of a parameter counts, so did you mean {parameter!r}?"
        if rest != name and (rest.lower() in NAMES or rest in parameters):
            return f"{cause}; put a * or a space between {parameter} and {rest}"
    if word[0] in COORDINATES and (digits := word[1:].lstrip("_")).isdigit():
        power = f"a power is written {word[0]}^{digits[:3]}, and a constant goes in `parameters`"
        return f"{cause}; {coordinate_advice(dim)}; {power}"
    if word in _CONDITIONS:
        return f"{cause}; write a condition in brackets: (x > 0) is 1 where it holds, and 0 elsewhere"
    if word in ("integral", "mean", "area"):
        return f"{cause}; it has a meaning only in `observables`, unless you define it in `parameters`"
    if word in ("and", "or"):
        return f"{cause}; write (x > 0) (y > 0) for 'and', and max(x > 0, y > 0) for 'or'"
    if word[:-1] in (*FUNCTIONS, *SYNONYMS) and word[-1] in COORDINATES:
        return f"{cause}; did you mean {word[:-1]}({word[-1]})?"
    if word in _SPELLED_OUT:
        return (
            f"{cause}; the coordinates are {coordinates}, so write {_SPELLED_OUT[word]}, "
            f"or define it in `parameters`"
        )
    # Here phi is far more often the level set or an angle than a slip for pi.
    if (
        len(word) > 1
        and word != "phi"
        and (nearest := difflib.get_close_matches(word, [*NAMES, *parameters], n=1, cutoff=0.65))
    ):
        return f"{cause}; did you mean {nearest[0]!r}?"
    return (
        f"{cause}; a formula may use only {coordinates}, pi, e, numbers, the usual functions, `parameters` "
        "and `fields`"
    )
