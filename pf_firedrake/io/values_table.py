"""The table of a solution's values at a user's points."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from pf_firedrake.io.points import Points
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import write_text

_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def write_values(path: Path, points: Points, columns: Mapping[str, Array]) -> None:
    write_text(path, "".join(values_text(points, columns)))


def values_text(points: Points, columns: Mapping[str, Array], time: float | None = None) -> tuple[str, str]:
    """The header and the rows. With a `time`, that is the first column."""
    names = [*"t" * (time is not None), *"xyz"[: points.coordinates.shape[1]], *columns]
    for name, _ in points.others:
        while name in names:
            name += "_given"
        names.append(name)
    start = "" if time is None else f"{as_number(time)},"
    numbers = (map(as_number, column.tolist()) for column in (*points.coordinates.T, *columns.values()))
    rows = zip(*numbers, *(map(as_cell, cells) for _, cells in points.others), strict=True)
    return ",".join(map(as_cell, names)) + "\n", "".join(start + ",".join(row) + "\n" for row in rows)


def as_number(value: float) -> str:
    """In full precision. A value that is NaN leaves its cell empty."""
    return "" if math.isnan(value) else repr(float(value))


def as_cell(cell: str) -> str:
    """A spreadsheet evaluates what begins like a formula, even in quotes, but not after an apostrophe."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell
    # Where the locale's separator is not the comma, what follows one would begin a cell.
    cell = re.sub(r"(^|[;\t\n])(?=[\s\"]*[-=+@＝＋－＠])", r"\1'", cell)
    return '"' + cell.replace('"', '""') + '"' if re.search('[,;"\t\n]', cell) else cell
