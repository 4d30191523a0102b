"""Where a points file keeps its coordinates: the delimiter, the columns and the first row."""

import re
from dataclasses import dataclass

from pf_firedrake.io.delimited import DELIMITERS, numeric_columns, rows_of, split
from pf_firedrake.support.errors import PhaseFieldError

MAX_LINES_ABOVE = 100

_HEADER_MARK = re.compile(r"^\s*[#%]+(?! *[,;])")
_UNIT = re.compile(r"[(\[][^()\[\],;\t]*[)\]]")
_COORDINATE_UNIT = re.compile(r"\b[xyzXYZ] *[(\[]([^()\[\]]*)[)\]]")
_BROKEN_NUMBER = re.compile(r"[-+.,\d\s]+|[-+]?(nan|inf)", re.IGNORECASE)
_PARAVIEW_NAMES = {f"points{mark}{index}": axis for mark in ":_" for index, axis in enumerate("xyz")}
# Spreadsheets write their errors, such as #N/A and #DIV/0!, with the mark of a comment.
_COMMENT = re.compile(r"\s*#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t])")


@dataclass(frozen=True)
class Layout:
    """How the rows of a points file are read."""

    delimiter: str
    # The indices of the columns of x, y and, if there is one, z.
    columns: tuple[int, ...]
    # The number of cells in a row.
    width: int
    # The index of the first line that may hold a point.
    start: int
    header: str | None = None
    # The names of all columns, as the header writes them.
    names: list[str] | None = None

    def is_blank(self, line: str) -> bool:
        """Whether a line is a comment or the header again. A label such as #3 begins no comment."""
        if "#" in line and _COMMENT.match(line):
            may_be_label = 0 not in self.columns and not line.lstrip().startswith("# ")
            return not (may_be_label and self.numbers_in(line))
        return line == self.header

    def numbers_in(self, line: str) -> int:
        """How many of the coordinates are numbers in a line."""
        return len(set(self.columns).intersection(numeric_columns(split(line, self.delimiter))))


def find_layout(lines: list[str], dim: int, origin: str) -> Layout:
    """Detect the layout from the first lines of a file. `origin` names the file in messages."""
    top: dict[int, str] = {}
    for index, line in rows_of(lines):
        if line.strip(' \t,;|"'):
            top[index] = line
        if len(top) > MAX_LINES_ABOVE + 1:
            break
    headers = [(index, found) for index, line in top.items() if (found := _names(line))]
    if not headers:
        return _without_header(top, dim, origin)
    # A title may mention x and y too. The true header is the one with numbers under those names.
    index, (delimiter, names) = next(
        (header for header in headers if _data_delimiter(top, header[0], *header[1])), headers[0]
    )
    place = f"{origin}, line {index + 1}"
    axes = "xyz" if dim == 3 or "z" in names else "xy"
    for axis in axes:
        if axis not in names:
            raise PhaseFieldError(f"{place}: the header has no column {axis}, and the problem is in {dim}D")
        if names.count(axis) > 1:
            raise PhaseFieldError(f"{place}: the header has the column {axis} twice; keep only one")
    columns = tuple(names.index(axis) for axis in axes)
    units = set(_COORDINATE_UNIT.findall(top[index]))
    if len(units) > 1:
        raise PhaseFieldError(
            f"{place}: the units differ ({', '.join(sorted(units))}); use the problem's own"
        )
    written = split(_HEADER_MARK.sub("", top[index]), delimiter)
    delimiter = _data_delimiter(top, index, delimiter, names) or delimiter
    # With spaces as the delimiter, a unit such as (mm) splits off as a cell of its own. The header as written
    # then has too many cells, and the names without units are used.
    layout = Layout(
        delimiter,
        columns,
        len(names),
        index + 1 + top[index].count("\n"),
        top[index],
        written if len(written) == len(names) else names,
    )
    for above, line in top.items():
        if above < index and not layout.is_blank(line) and layout.numbers_in(line) == len(columns):
            raise PhaseFieldError(f"{place}: the header is below the point on line {above + 1}; move it up")
    return layout


def _names(line: str) -> tuple[str, list[str]] | None:
    """The delimiter and the names of the columns, if the line is a header."""
    line = _UNIT.sub("", _HEADER_MARK.sub("", line)).lower()
    for delimiter in DELIMITERS:
        names = [_PARAVIEW_NAMES.get(name, name.strip("'")) for name in split(line, delimiter)]
        if "x" in names and "y" in names:
            return delimiter, names
    return None


def _data_delimiter(top: dict[int, str], header: int, delimiter: str, names: list[str]) -> str | None:
    """The delimiter that puts numbers under x and y: the header's own, or another, as NumPy may write."""
    row = next((line for index, line in top.items() if index > header and not _COMMENT.match(line)), "")
    for candidate in (delimiter, *DELIMITERS):
        cells = split(row, candidate)
        aligned = len(cells) == len(names) or (candidate == delimiter and candidate != " ")
        if aligned and {names.index("x"), names.index("y")} <= set(numeric_columns(cells)):
            return candidate
    return None


def _without_header(top: dict[int, str], dim: int, origin: str) -> Layout:
    advice = f"add a header that names the columns {', '.join('xyz'[:dim])}"
    rows = {index: line for index, line in top.items() if not _COMMENT.match(line)}
    start, delimiter = next(((i, d) for i, line in rows.items() if (d := _delimiter(line))), (0, ""))
    if not delimiter:
        raise PhaseFieldError(
            f"{origin} has no points; write one to a row, as {dim} numbers with commas between"
        )
    for index, line in rows.items():
        filled = [cell for cell in split(line, delimiter) if cell]
        # Above the first point there may be a title, but neither unknown names nor a broken point.
        if index < start and (len(filled) >= dim or numeric_columns(filled)):
            raise PhaseFieldError(
                f"{origin}, line {index + 1}: {line[:60]!r} is neither a point nor a known header; {advice}"
            )
    cells = split(rows[start], delimiter)
    columns = numeric_columns(cells)
    place = f"{origin}, line {start + 1}"
    if len(columns) < dim:
        raise PhaseFieldError(
            f"{place}: {rows[start][:60]!r} has {len(columns)} numbers; a point needs {dim}"
        )
    others = [cell for column, cell in enumerate(cells) if column not in columns]
    if len(columns) > dim or any(map(_BROKEN_NUMBER.fullmatch, others)):
        raise PhaseFieldError(
            f"{place}: it is unclear which {dim} numbers of {rows[start][:60]!r} are the point; {advice}, "
            "and separate them with semicolons if they have decimal commas"
        )
    return Layout(delimiter, tuple(columns), len(cells), start)


def _delimiter(line: str) -> str | None:
    """The delimiter that leaves two numbers or more, and the fewest other cells."""
    others = {}
    for delimiter in DELIMITERS:
        cells = [cell for cell in split(line, delimiter) if cell]
        if (numbers := len(numeric_columns(cells))) >= 2:
            others[delimiter] = len(cells) - numbers
    return min(others, key=others.__getitem__, default=None)
