"""A table of points, as spreadsheets and scripts save it."""

import csv
import math
import reprlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.io.delimited import GROUPED_IN_THOUSANDS, NUMBER, reader, to_float
from pf_firedrake.io.points_layout import Layout, find_layout
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.text import SAVE_AS_UTF8, UNDECODED, read_text

MAX_BYTES = 128 * 2**20
MAX_LINES = 2**20
MAX_LINE_LENGTH = 20_000

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")


@dataclass(frozen=True, eq=False)
class Points:
    """The points of a file."""

    coordinates: np.ndarray
    # The line of the file, counted from 1, on which each point stands.
    rows: np.ndarray
    # The other columns: the name of each, and its cells.
    others: list[tuple[str, list[str]]]


def read_points(path: str | Path, dim: int) -> Points:
    """Read a table of points in `dim` dimensions. Its delimiter, header and decimal mark are detected."""
    lines = read_text(path, MAX_BYTES).removesuffix("\n").split("\n", MAX_LINES)
    if len(lines) > MAX_LINES:
        raise PhaseFieldError(f"{path} has more lines than the limit of {MAX_LINES:,}; split it")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise PhaseFieldError(
            f"{path}, line {lines.index(longest) + 1}: longer than the limit of {MAX_LINE_LENGTH:,} "
            "characters; write one point to a row"
        )
    layout = find_layout(lines, dim, str(path))
    numbers = _Numbers(str(path))
    rows = []
    others: dict[int, list[str]] = {
        column: [] for column in range(layout.width) if column not in layout.columns
    }
    for row, cells in _rows(lines, layout, str(path)):
        rows.append(row)
        for column, kept in others.items():
            kept.append(cells[column].strip() if column < len(cells) else "")
        for axis, column in zip("xyz", layout.columns, strict=False):
            numbers.add(cells[column].strip() if column < len(cells) else "", row, axis)
    if not rows:
        raise PhaseFieldError(f"{path} has a header but no points")
    numbers.check_decimal_mark(layout.delimiter)
    table = np.array(numbers.values).reshape(len(rows), -1)
    if (off_plane := table[:, dim:].any(axis=1)).any():
        row = rows[off_plane.argmax()]
        raise PhaseFieldError(f"{path}, line {row}: z is not 0, but the problem is in 2D; remove the column")
    names = layout.names or [""] * layout.width
    named = [
        (names[column] or f"column {column + 1}", kept)
        for column, kept in others.items()
        if names[column] or any(kept)
    ]
    return Points(np.ascontiguousarray(table[:, :dim]), np.array(rows), named)


def checked_points(given: Any, dim: int) -> np.ndarray:
    """Points that a program gave, as an array of the shape (n, dim)."""
    try:
        points = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise PhaseFieldError(f"points must be rows of {dim} numbers, not {reprlib.repr(given)}") from None
    if points.shape[1:] != (dim,):
        raise PhaseFieldError(f"points must have the shape (n, {dim}), not {points.shape}")
    if len(rows := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise PhaseFieldError(f"point {rows[0]} is not finite")
    return points


def _rows(lines: list[str], layout: Layout, origin: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that is not empty."""
    row = layout.start + 1
    # The reader asks for one line at a time. Any but the first of a row lies in a quoted cell, and is text.
    body = (
        "" if number == row and layout.is_blank(line) else line
        for number, line in enumerate(lines[layout.start :], row)
    )
    table = reader(body, layout.delimiter, strict=True)
    try:
        for cells in table:
            if "".join(cells).strip():
                if not len(cells) == layout.width == len(layout.columns):
                    _check_other_cells(cells, layout, f"{origin}, line {row}")
                yield row, cells
            row = layout.start + table.line_num + 1
    except csv.Error as error:
        raise PhaseFieldError(f"{origin}, line {row}: not valid CSV ({error}); check its quotes") from None


def _check_other_cells(cells: list[str], layout: Layout, place: str) -> None:
    """Refuse a row that is no point, or whose cells may have slipped into other columns."""
    surplus = "".join(cells[layout.width :]).strip()
    if (layout.delimiter == " " and len(cells) != layout.width) or (surplus and surplus[0] != "#"):
        model = "the first point" if layout.header is None else f"the header on line {layout.start}"
        advice = "give every row the same columns"
        if layout.delimiter == ",":
            advice += ", and separate them with semicolons if the numbers have decimal commas"
        raise PhaseFieldError(f"{place}: {model} has {layout.width} cells, this row {len(cells)}; {advice}")
    for column, cell in enumerate(map(str.strip, cells)):
        if column == 0 and cell.lower().rstrip(":") in _SUMMARIES:
            raise PhaseFieldError(f"{place}: the row {cell!r} looks like a summary; remove or rename it")
        if layout.header is None and column not in layout.columns and NUMBER.fullmatch(cell):
            raise PhaseFieldError(
                f"{place}: column {column + 1} has a number here, but none in the first point; "
                "add a header that names the columns"
            )


class _Numbers:
    """The coordinates so far, and the evidence on their decimal mark."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.values = array("d")
        self.with_point: tuple[int, str] | None = None
        self.with_comma: tuple[int, str] | None = None
        self.commas_may_group = True

    def add(self, cell: str, row: int, axis: str) -> None:
        if not (NUMBER.fullmatch(cell) and math.isfinite(value := to_float(cell))):
            raise PhaseFieldError(f"{self.origin}, line {row}: {axis} {_fault(cell)}")
        self.values.append(value)
        if "." in cell:
            self.with_point = self.with_point or (row, cell)
        elif "," in cell:
            self.with_comma = self.with_comma or (row, cell)
            self.commas_may_group = self.commas_may_group and bool(GROUPED_IN_THOUSANDS.fullmatch(cell))

    def check_decimal_mark(self, delimiter: str) -> None:
        if not self.with_comma:
            return
        row, cell = self.with_comma
        place = f"{self.origin}, line {row}"
        advice = "write all numbers with a decimal point and no thousands separator"
        if self.with_point:
            other_row, other = self.with_point
            raise PhaseFieldError(
                f"{place}: {cell} has a comma, but {other} on line {other_row} a point; {advice}"
            )
        # Semicolons are what spreadsheets use where the comma is the decimal mark.
        if self.commas_may_group and delimiter != ";":
            readings = f"{cell.replace(',', '.')} or {cell.replace(',', '')}"
            raise PhaseFieldError(f"{place}: {cell} may be {readings}; {advice}")


def _fault(cell: str) -> str:
    if not cell:
        return "is missing; fill it in, or remove the row"
    if UNDECODED in cell:
        return SAVE_AS_UTF8
    return f"is {cell[:40]!r}; write a finite number, with no unit and no thousands separator"
