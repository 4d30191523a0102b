"""A user's problem, -div_Γ(A ∇_Γ u) + a0 u = f on a level set, checked as far as its text allows."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.io import problem_values as values
from pf_firedrake.io.yaml_file import read_yaml_with_lines
from pf_firedrake.io.yaml_text import hint
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.support.errors import PhaseFieldError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Problem:
    """The keys of a problem file, with their defaults filled in."""

    level_set: Formula
    box: tuple[tuple[float, float], ...]
    source: Formula | None
    exact: Formula | None
    diffusion: Formula | tuple[tuple[Formula, ...], ...]
    reaction: Formula
    spacing: float | None
    degree: int | None
    tolerance: float | None
    scheme: Scheme

    @property
    def dim(self) -> int:
        return len(self.box)

    def as_mapping(self) -> dict[str, Any]:
        """Plain JSON data, from which `problem_from_mapping` builds an equal problem."""
        entries = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: _plain(value) for key, value in entries.items() if value is not None}


KEYS = (*(field.name for field in fields(Problem)), "format")
_REQUIRED = {
    "level_set": "a formula that is zero on the surface, such as `level_set: x^2 + y^2 - 1`",
    "box": "where to look for the surface, such as `box: [[-2, 2], [-2, 2]]`",
}
# What the paper and other programs call the same things.
_OTHER_NAMES = {
    **dict.fromkeys(("phi", "φ", "surface", "curve"), "level_set"),
    **dict.fromkeys(("bounds", "domain", "bbox"), "box"),
    **dict.fromkeys(("f", "rhs"), "source"),
    **dict.fromkeys(("u", "solution"), "exact"),
    **dict.fromkeys(("h", "dx", "mesh_size", "resolution"), "spacing"),
    **dict.fromkeys(("p", "order"), "degree"),
    **{"a": "diffusion", "a0": "reaction", "tol": "tolerance", "method": "scheme", "version": "format"},
}


def read_problem(path: str | Path) -> Problem:
    mapping, lines = read_yaml_with_lines(path)
    return _problem(_Entries(mapping, str(path), lines))


def problem_from_mapping(mapping: Mapping[str, Any]) -> Problem:
    if not isinstance(mapping, Mapping):
        raise PhaseFieldError(f"a problem is a mapping of keys to values, not a {type(mapping).__name__}")
    return _problem(_Entries(mapping, "the problem", {}))


@dataclass(frozen=True)
class _Entries:
    """The keys as they were written, and the lines that messages point to."""

    mapping: Mapping[str, Any]
    origin: str
    lines: Mapping[str, int]

    def read(self, key: str, convert: Callable[[Any], Value], default: Any = None) -> Value:
        value = self.mapping.get(key, default)
        if value is None:
            advice = "write one after the colon" + ("" if key in _REQUIRED else ", or remove the key")
            raise self.error(key, f"{key} has no value; {advice}")
        try:
            return convert(value)
        except PhaseFieldError as error:
            raise self.error(key, f"{key}: {error}") from None

    def optional(self, key: str, convert: Callable[[Any], Value]) -> Value | None:
        return None if self.mapping.get(key) is None else self.read(key, convert)

    def error(self, key: str, cause: str) -> PhaseFieldError:
        line = f", line {self.lines[key]}" if key in self.lines else ""
        return PhaseFieldError(f"{self.origin}{line}: {cause}")


def _problem(entries: _Entries) -> Problem:
    # First, since a newer format may have keys that this version does not know.
    entries.optional("format", values.file_format)
    _check_keys(entries)
    box = entries.read("box", values.box)
    formula = partial(values.formula, dim=len(box))
    scheme = entries.read("scheme", values.scheme, default=DEFAULT_SCHEME.name)
    problem = Problem(
        level_set=entries.read("level_set", partial(values.level_set, dim=len(box))),
        box=box,
        source=entries.optional("source", formula),
        exact=entries.optional("exact", formula),
        diffusion=entries.read("diffusion", partial(values.diffusion, dim=len(box)), default=1),
        reaction=entries.read("reaction", partial(values.reaction, dim=len(box)), default=1),
        spacing=entries.optional("spacing", values.positive_number),
        degree=entries.optional("degree", partial(values.degree, scheme=scheme)),
        tolerance=entries.optional("tolerance", values.positive_number),
        scheme=scheme,
    )
    if problem.source is None and problem.exact is None:
        raise entries.error("source", "give `source` (f), or `exact` (a solution u to derive it from)")
    fixed = " and ".join(key for key in ("spacing", "degree") if getattr(problem, key) is not None)
    if problem.tolerance is not None and fixed:
        raise entries.error(
            "tolerance", f"tolerance chooses spacing and degree; remove it, or remove {fixed}"
        )
    return problem


def _check_keys(entries: _Entries) -> None:
    for key in entries.mapping:
        if key not in KEYS:
            word = str(key)[:40].lower()
            nearest = _OTHER_NAMES.get(word) or next(iter(difflib.get_close_matches(word, KEYS, n=1)), None)
            advice = f"did you mean {nearest!r}?" if nearest else f"the keys are {', '.join(KEYS)}"
            raise entries.error(key, f"unknown key {str(key)[:40]!r}; {hint(word) or advice}")
    for key, meaning in _REQUIRED.items():
        if key not in entries.mapping:
            raise entries.error(key, f"the key {key!r} is missing; it gives {meaning}")


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Scheme):
        return value.name
    return value.text if isinstance(value, Formula) else value
