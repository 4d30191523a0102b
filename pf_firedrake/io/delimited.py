"""The cells of a delimited line, and the numbers in them."""

import csv
import re
from collections.abc import Iterable
from typing import Any

# In order of preference. The comma comes late, since beside another delimiter it may be the decimal mark.
DELIMITERS = (";", "\t", "|", ",", " ")

NUMBER = re.compile(r"[-+−–]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
GROUPED_IN_THOUSANDS = re.compile(r"[-+−–]?[1-9][0-9]{0,2},[0-9]{3}")
_AS_PYTHON = str.maketrans("−–,dD", "--.ee")


def reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    """A `csv.reader` of the lines.

    With the space as the delimiter, any run of spaces and tabs counts as one.
    """
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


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
