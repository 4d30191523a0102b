"""Fans an entry of the config's `sweeps` out into its cases, and checks each as far as its text allows."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pf_firedrake.expressions.parameters import constant
from pf_firedrake.io.problem_file import Problem, ProblemFile
from pf_firedrake.io.problem_settings import names_a_file
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.sweeps.files import matching_files
from pf_firedrake.sweeps.values import MAX_CASES, NULLS, values_of

# Each command's own keys in a sweep, with the defaults that it has on the command line.
OPTIONS: dict[str, dict[str, int]] = {
    "solve": {},
    "converge": {"levels": 3},
    "eigen": {"count": 10},
    "evolve": {},
}


@dataclass(frozen=True)
class Case:
    """One combination of the varied values. It has a problem, or else the reason why that was refused."""

    # As the table shows them.
    values: dict[str, Any]
    problem: Problem | None
    refusal: str | None = None

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.values.items())


@dataclass(frozen=True)
class Sweep:
    """A command, and the cases that it is run on. The last varied name changes fastest."""

    name: str
    command: str
    options: dict[str, int]
    cases: list[Case]

    @property
    def varied(self) -> list[str]:
        return list(self.cases[0].values)

    @property
    def observables(self) -> list[str]:
        """The names of those that the command can measure."""
        problems = (case.problem for case in self.cases if case.problem)
        pairs = (pair for problem in problems for pair in (problem.observables or {}).items())
        return list(
            {name: None for name, each in pairs if self.command != "eigen" or not each.needs_solution}
        )


def read_sweep(name: str, entry: Mapping[str, Any]) -> Sweep:
    """A sweep none of whose cases can be read is refused, as the fault is then not in one of the values."""
    command = entry.get("command", "solve")
    for other, options in OPTIONS.items():
        if other != command and (misplaced := [key for key in options if key in entry]):
            raise PhaseFieldError(f"{misplaced[0]} belongs with command: {other}, and this is {command}")
    options = {key: entry.get(key, default) for key, default in OPTIONS[command].items()}
    sweep = Sweep(name, command, options, list(_cases(entry, command)))
    if not any(case.problem for case in sweep.cases):
        raise PhaseFieldError(f"no case can be read. With {sweep.cases[0].label}: {sweep.cases[0].refusal}")
    if clashes := [each for each in sweep.observables if each in sweep.varied]:
        raise PhaseFieldError(f"{clashes[0]} is varied and is also an observable; rename the observable")
    return sweep


def identity(*facts: Any) -> str:
    """A short name that changes with any of these plain data."""
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def _cases(entry: Mapping[str, Any], command: str) -> Iterator[Case]:
    paths = matching_files(entry["file"], MAX_CASES)
    is_pattern = paths != [entry["file"]]
    vary = {}
    for name, given in (entry.get("vary") or {}).items():
        with blamed_on(f"vary.{name}: "):
            if given not in NULLS:
                vary[name] = values_of(given, names_a_file(tuple(name.split("."))))
    if not (vary or is_pattern):
        raise PhaseFieldError("nothing is varied; give values, as in vary: {R: [1, 2]}")
    if is_pattern and "file" in vary:
        raise PhaseFieldError("with a pattern for `file`, no parameter called file can be varied")
    counts = [len(paths)] * is_pattern + [len(values) for values in vary.values()]
    if math.prod(counts) > MAX_CASES:
        raise PhaseFieldError(
            f"it has {' × '.join(map(str, counts))} = {math.prod(counts):,} cases, "
            f"and the limit is {MAX_CASES:,}; vary fewer values"
        )
    folder = Path(os.path.commonpath([Path(path).parent for path in paths]))
    for path in paths:
        first = {"file": os.path.relpath(path, folder)} if is_pattern else {}
        try:
            file = ProblemFile(path, command)
            places, refusal = [file.place_of(name) for name in vary], None
        except PhaseFieldError as error:
            if not is_pattern:
                raise
            refusal = str(error)
        for values in product(*vary.values()):
            shown = first | {name: _shown(value, folder) for name, value in zip(vary, values, strict=True)}
            yield Case(shown, None, refusal) if refusal else _case(shown, file, places, values)


def _case(
    shown: dict[str, Any], file: ProblemFile, places: list[tuple[str, ...]], values: tuple[Any, ...]
) -> Case:
    try:
        return Case(shown, file.problem(dict(zip(places, values, strict=True))))
    except PhaseFieldError as error:
        return Case(shown, None, str(error))


def _shown(value: Any, folder: Path) -> float | str:
    """A number, even for 1/32. A file is named as the problem file in this folder would name it."""
    if isinstance(value, Mapping) and set(value) == {"image"}:
        return _shown(value["image"], folder)
    if isinstance(value, str) and os.path.isabs(value):
        return os.path.relpath(value, folder)
    with suppress(PhaseFieldError):
        number = constant(value)
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
