"""The tables of a run in time, which gain their rows output by output."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_firedrake.io.growing_table import GrowingTable, Mark
from pf_firedrake.io.points import Points
from pf_firedrake.io.values_table import as_cell, as_number, values_text
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

OBSERVABLES, OBSERVABLE_ERRORS = "observables.csv", "observable_errors.csv"
ESTIMATES, VALUES = "estimates.csv", "values.csv"
# Every run writes these. It writes the values only if it has points.
ALWAYS = (OBSERVABLES, OBSERVABLE_ERRORS, ESTIMATES)


class Row(NamedTuple):
    """The numbers of one output. The last four are by species."""

    t: float
    observables: Mapping[str, float]
    observable_errors: Mapping[str, float]
    estimated_errors: Mapping[str, float]
    sizes: Mapping[str, float]
    errors: Mapping[str, float]
    values: Mapping[str, Array]


class Series(NamedTuple):
    """The numbers of all outputs, with the time as the first axis. What is not known is NaN."""

    times: Array
    observables: dict[str, Array]
    observable_errors: dict[str, Array]
    values: dict[str, Array]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Series":
        def columns(
            names: Mapping[str, object], entries: list[Mapping[str, Array | float]]
        ) -> dict[str, Array]:
            return {name: np.array([each.get(name, np.nan) for each in entries], float) for name in names}

        return cls(
            np.array([row.t for row in rows]),
            columns(rows[0].observables, [row.observables for row in rows]),
            columns(rows[0].observables, [row.observable_errors for row in rows]),
            columns(rows[0].values, [row.values for row in rows]),
        )


class Tables:
    """They are for one rank alone. With `marks`, they go on from where an earlier run had come to."""

    def __init__(self, folder: Path, points: Points | None, marks: Mapping[str, Sequence[int]]) -> None:
        self._points = points
        self.names = [*ALWAYS, *[VALUES] * (points is not None)]
        self._tables = {name: GrowingTable(folder / name, Mark(*marks.get(name, ()))) for name in self.names}

    @property
    def marks(self) -> dict[str, Mark]:
        return {name: table.mark for name, table in self._tables.items()}

    def add(self, row: Row) -> None:
        by_kind = {"estimated_error": row.estimated_errors, "size": row.sizes, "error": row.errors}
        numbers = {
            ESTIMATES: {
                f"{kind}({name})": value for kind, each in by_kind.items() for name, value in each.items()
            },
            OBSERVABLE_ERRORS: {name: row.observable_errors.get(name, np.nan) for name in row.observables},
            OBSERVABLES: row.observables,
        }
        if self._points is not None:
            self._tables[VALUES].add(*values_text(self._points, row.values, row.t))
        for name, entries in numbers.items():
            header, cells = map(as_cell, ("t", *entries)), map(as_number, (row.t, *entries.values()))
            self._tables[name].add(",".join(header) + "\n", ",".join(cells) + "\n")

    def cut_back(self, marks: Mapping[str, Mark]) -> None:
        for name, table in self._tables.items():
            table.cut_back(marks[name])

    def sync(self) -> None:
        for table in self._tables.values():
            table.sync()

    def require_intact(self) -> None:
        for table in self._tables.values():
            if not table.is_intact():
                raise PhaseFieldError(
                    f"cannot resume: {table.path} was changed or removed since the run wrote it. "
                    "Put it back, or start afresh"
                )

    def read(self, species: Sequence[str] = ()) -> Series:
        """Of the values, which can be many, only those of these species are read."""
        (times, observables), (_, errors) = map(self._numbers, (OBSERVABLES, OBSERVABLE_ERRORS))
        values = {}
        if self._points is not None and species:
            first = 1 + self._points.coordinates.shape[1]
            columns = self._numbers(VALUES, range(first, first + len(species)))[1]
            values = {name: each.reshape(len(times), -1) for name, each in columns.items()}
        return Series(times, observables, errors, values)

    def _numbers(self, name: str, columns: Sequence[int] | None = None) -> tuple[Array, dict[str, Array]]:
        """The times, and other columns by their names."""
        path = self._tables[name].path
        try:
            with path.open(encoding="utf-8", newline="") as file:
                header = next(rows := csv.reader(file))
                chosen = [0, *(columns or range(1, len(header)))]
                cells = (float(row[column] or "nan") for row in rows for column in chosen)
                times, *others = np.fromiter(cells, float).reshape(-1, len(chosen)).T
        except (OSError, ValueError, IndexError, StopIteration):
            raise PhaseFieldError(f"{path} was changed or removed during the run") from None
        return times, {header[column]: each for column, each in zip(chosen[1:], others, strict=True)}
