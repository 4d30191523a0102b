"""Collect the jobs' records into data frames."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pf_firedrake.paper import paper_set
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_text

Record = dict[str, Any]
Rows = dict[tuple[int, int], Record]  # by table and level

VARIANTS = ("as_computed", "as_written")
ERRORS = ("E1", "E2", "E3", "E4")
ORDERS = ("eoc1", "eoc2", "eoc3", "eoc4")
CONVERGED = ("E3_converged", "E4_converged")
RECOVERED = ("E3_recovered", "E4_recovered")
COLUMNS = [
    *("table", "variant", "level", "h", "epsilon", "cells", "dofs", "ranks", *ERRORS, *ORDERS),
    *(*CONVERGED, "eoc3_converged", "eoc4_converged", "surface", "degree", "q"),
    *(*RECOVERED, "eoc3_recovered", "eoc4_recovered"),
]


def read_record(path: str | Path) -> Record:
    try:
        record = json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise PhaseFieldError(f"cannot read the record {path}: {error}") from error
    if not isinstance(record, dict) or record.get("format") != 1:
        raise PhaseFieldError(f"{path} is not a record of format 1; delete it and run again")
    return record


def read_rows(paths: Iterable[str | Path]) -> Rows:
    """A record does not know its table or level; its path does."""
    rows = {}
    for path in paths:
        place = re.search(r"table(\d+)/level(\d+)\.json$", Path(path).as_posix())
        if place is None:
            raise PhaseFieldError(f"{path}: the record of a table's row is named tableT/levelL.json")
        rows[int(place[1]), int(place[2])] = read_record(path)
    return dict(sorted(rows.items()))


def orders(errors: pd.Series, h: pd.Series) -> pd.Series:
    """The experimental order of convergence from each row's predecessor to it."""
    return np.log(errors.shift() / errors) / np.log(h.shift() / h)


def error_frame(rows: Rows) -> pd.DataFrame:
    """One line for each table, variant and level."""
    lines = [
        {"table": table, "variant": variant, "level": level}
        | record["spec"]
        | {key: record[key] for key in ("cells", "dofs", "ranks")}
        | {key: record["variants"][variant].get(key) for key in _sums_shown(table, level, record)}
        for (table, level), record in rows.items()
        for variant in VARIANTS
    ]
    frame = pd.DataFrame(lines, columns=COLUMNS).sort_values(["table", "variant", "level"], ignore_index=True)
    frame = frame.astype({key: float for key in COLUMNS if key.startswith(("E", "eoc"))})
    for _, sequence in frame.groupby(["table", "variant"]):
        for error in ERRORS + CONVERGED + RECOVERED:
            frame.loc[sequence.index, error.replace("E", "eoc")] = orders(sequence[error], sequence.h)
    return frame


def _sums_shown(table: int, level: int, record: Record) -> tuple[str, ...]:
    """The recovered sums are no norms, and serve only to match a printed number."""
    is_printed = table in paper_set.TABLES and paper_set.TABLES[table].has_row(level, record["spec"])
    return ERRORS + CONVERGED + (RECOVERED if is_printed else ())


def variant_of(errors: pd.DataFrame, variant: str) -> pd.DataFrame:
    """One variant's lines, indexed by table and level."""
    return errors[errors.variant == variant].set_index(["table", "level"])


def as_tabulated(errors: pd.DataFrame, variant: str) -> pd.DataFrame:
    """The same, as the variant's tables show them.

    For E3 and E4, as_computed has the recovered sums in the rows that the paper prints, and the converged
    norms in all others. An order is always between two values of one kind.
    """
    lines = variant_of(errors, variant)
    if variant == "as_written":
        return lines
    keys = "E3", "E4", "eoc3", "eoc4"
    return lines.assign(**{key: lines[f"{key}_recovered"].fillna(lines[f"{key}_converged"]) for key in keys})


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    write_text(path, frame.to_csv(index=False, lineterminator="\n"))


def write_errors(records: Iterable[str | Path], path: str | Path) -> None:
    write_csv(path, error_frame(read_rows(records)))


def write_example3(record: str | Path, path: str | Path) -> None:
    example = read_record(record)
    ranges = pd.DataFrame(example["solutions"], columns=["a0", "u_min", "u_max"])
    write_csv(path, ranges.assign(cells=example["cells"], dofs=example["dofs"]))
