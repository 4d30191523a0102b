"""The cells of a delimited line, and the numbers in them."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import Any

# In order of preference. The comma comes late, since beside another delimiter it may be the decimal mark.
DELIMITERS = (";", "\t", "|", ",", " ")

NUMBER = re.compile(r"[-+−–]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
GROUPED_IN_THOUSANDS = re.compile(r"[-+−–]?[1-9][0-9]{0,2},[0-9]{3}")
# A quoted cell stands between delimiters. Any other quote, as in 5" pipe, is a plain character.
_CELL = r'(?<![^;\t|, ])"(?:[^"]|"")*"(?![^;\t|, \n])'
_ROW = re.compile(rf"(?:{_CELL}|[^\n])*")
_MOST_LINES_IN_A_ROW = 100
_AS_PYTHON = str.maketrans("−–,dD", "--.ee")


def reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    """A `csv.reader` of the lines.

    A quoted cell keeps its line breaks. With the space as the delimiter, any run of spaces and tabs counts as
    one.
    """
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def rows_of(lines: list[str]) -> Iterator[tuple[int, str]]:
    """The index of each row's first line, and its text, for use before the delimiter is known.

    A row goes on over several lines if a quoted cell does.
    """
    index = 0
    while index < len(lines):
        row = lines[index]
        if '"' in row and not row.lstrip().startswith("# "):
            ahead = "\n".join(lines[index : index + _MOST_LINES_IN_A_ROW])
            row = _ROW.match(ahead)[0]  # type: ignore[index]
        yield index, row
        index += row.count("\n") + 1


def split(line: str, delimiter: str) -> list[str]:
    """The stripped cells of one line, or none if it is not valid CSV."""
    try:
        return [cell.strip() for cell in next(reader([line], delimiter, strict=False), [])]
    except csv.Error:
        return []


def numeric_columns(cells: list[str]) -> list[int]:
    """The indices of the cells that are numbers."""
    return [column for column, cell in enumerate(cells) if NUMBER.fullmatch(cell)]


def to_float(cell: str) -> float:
    """The value of a cell that matches `NUMBER`."""
    try:
        return float(cell)
    except ValueError:
        return float(cell.translate(_AS_PYTHON))
