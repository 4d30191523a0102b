"""A sweep's table: a row for each case, and within it for each level or eigenvalue."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_firedrake.io.values_table import as_cell
from pf_firedrake.support.files import write_text
from pf_firedrake.sweeps.cases import Sweep
from pf_firedrake.sweeps.outcomes import Outcome

# A command's own results stand before the observables. The columns that follow those are left out if no case
# has them, unless they are among the last list.
_LEADING = {"solve": [], "converge": ["level"], "eigen": ["index", "eigenvalue"]}
_FOLLOWING = [
    "estimated_error",
    "fit_error",
    *(f"{norm}_{kind}" for norm in ("l2", "h1") for kind in ("error", "change", "order", "estimate")),
    *("u_min", "u_max", "area", "spacing", "degree", "cells", "dofs", "seconds", "warning", "failure"),
]
_ALWAYS = ["estimated_error", "warning", "failure"]


@dataclass(frozen=True)
class Row:
    """The three kinds of column are kept apart, since a user's name may be that of a result."""

    case: int
    varied: dict[str, Any]
    observables: dict[str, float]
    results: dict[str, Any]


def rows_of(sweep: Sweep, outcomes: Sequence[Outcome]) -> list[Row]:
    """A case that failed has one row, with the cause."""
    return [
        Row(number, case.values, results.get("observables", {}), results)
        for number, (case, outcome) in enumerate(zip(sweep.cases, outcomes, strict=True))
        for results in outcome.get("rows", [outcome])
    ]


def write_table(sweep: Sweep, outcomes: Sequence[Outcome], path: str | Path) -> None:
    rows, observables = rows_of(sweep, outcomes), sweep.observables
    columns = {name: [row.varied[name] for row in rows] for name in sweep.varied}

    def add_result(name: str, is_required: bool) -> None:
        cells = [row.results.get(name) for row in rows]
        given = columns.get(name, [None] * len(rows))
        if is_required or any(cell not in (None, known) for cell, known in zip(cells, given, strict=True)):
            while name in columns or name in observables:
                name += "_result"
            columns[name] = cells

    for name in _LEADING[sweep.command]:
        add_result(name, True)
    columns |= {name: [row.observables.get(name) for row in rows] for name in observables}
    for name in _FOLLOWING:
        add_result(name, name in _ALWAYS)
    lines = [list(columns), *zip(*columns.values(), strict=True)]
    write_text(path, "".join(",".join(map(_cell, line)) + "\n" for line in lines))


def _cell(value: Any) -> str:
    return "" if value is None else as_cell(" ".join(str(value).splitlines()))
