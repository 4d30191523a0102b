"""A sweep's table: a row for each case, and within it for each level, eigenvalue or output time."""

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
_LEADING = {"solve": [], "converge": ["level"], "eigen": ["index", "eigenvalue"], "evolve": ["t"]}
_FOLLOWING = [
    *(f"{norm}_{kind}" for norm in ("l2", "h1") for kind in ("error", "change", "order", "estimate")),
    *("u_min", "u_max", "area", "spacing", "degree", "cells", "dofs"),
    *("steps", "uncertain_from", "seconds", "warning", "failure"),
]
# A run in time has a column for each species or observable under these keys, such as estimated_error(a).
_BY_NAME = ["estimated_error", "error", "size", "observable_error"]
_ALWAYS = ["estimated_error", "warning", "failure"]


@dataclass(frozen=True)
class Row:
    """The three kinds of column are kept apart, since a user's name may be that of a result."""

    case: int
    varied: dict[str, Any]
    observables: dict[str, float]
    results: dict[str, Any]


def rows_of(sweep: Sweep, outcomes: Sequence[Outcome]) -> list[Row]:
    """A case that failed has a row with the cause, after those of any outputs that it reached."""
    return [
        Row(number, case.values, results.get("observables", {}), results)
        for number, (case, outcome) in enumerate(zip(sweep.cases, outcomes, strict=True))
        for results in outcome.get("rows", [*outcome.get("reached", []), outcome])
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
    keys = dict.fromkeys(key for row in rows for key in row.results)
    by_name = [key for kind in _BY_NAME for key in keys if key.startswith(f"{kind}(")]
    for name in "estimated_error", "fit_error", *by_name, *_FOLLOWING:
        add_result(name, name in _ALWAYS)
    lines = [list(columns), *zip(*columns.values(), strict=True)]
    write_text(path, "".join(",".join(map(_cell, line)) + "\n" for line in lines))


def _cell(value: Any) -> str:
    return "" if value is None else as_cell(" ".join(str(value).splitlines()))
