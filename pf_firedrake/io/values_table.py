"""The table of a solution's values at a user's points."""

import re
from pathlib import Path

from pf_firedrake.io.points import Points
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import write_text

_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def write_values(path: Path, points: Points, values: Array) -> None:
    names = [*"xyz"[: points.coordinates.shape[1]], "u"]
    for name, _ in points.others:
        while name in names:
            name += "_given"
        names.append(name)
    numbers = (map(repr, column.tolist()) for column in (*points.coordinates.T, values))
    rows = zip(*numbers, *(map(as_cell, cells) for _, cells in points.others), strict=True)
    write_text(path, "".join(",".join(row) + "\n" for row in (map(as_cell, names), *rows)))


def as_cell(cell: str) -> str:
    """A spreadsheet evaluates what begins like a formula, even in quotes, but not after an apostrophe."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell
    # Where the locale's separator is not the comma, what follows one would begin a cell.
    cell = re.sub(r"(^|[;\t\n])(?=[\s\"]*[-=+@＝＋－＠])", r"\1'", cell)
    return '"' + cell.replace('"', '""') + '"' if re.search('[,;"\t\n]', cell) else cell
