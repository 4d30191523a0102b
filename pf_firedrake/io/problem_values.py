"""The value of each key of a problem, converted and checked. The caller adds the file, line and key."""

import difflib
import math
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.moving import level_set_formula
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.expressions.named_fields import require_formulas, require_names
from pf_firedrake.expressions.parameters import constant
from pf_firedrake.io.problem_sources import DataFile, FileData
from pf_firedrake.method.schemes import SCHEMES
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.readers.data_keys import is_of_image
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.surfaces.boundary import FACES, face_number
from pf_firedrake.surfaces.triangles import SHARP

FORMAT = 1
MAX_OBSERVABLES = 100


@dataclass(frozen=True)
class Values:
    """Reads the values in which the parameters and the coordinates may appear."""

    parameters: Mapping[str, float]
    dim: int = 3
    # What the names of files are relative to.
    folder: Path = Path()
    # The files that were read before, by name, since the cases of a sweep share them.
    files: dict[str, DataFile] = field(default_factory=dict)
    # The file's `fields`. Data is only described here, and is read once there is a surface.
    fields: Mapping[str, Any] = field(default_factory=dict)

    def formula(self, value: Any) -> Formula:
        return Formula(formula_text(value), self.dim, parameters=self.parameters, fields=self.fields)

    def observables(self, value: Any) -> dict[str, Observable]:
        parsed = partial(Observable, dim=self.dim, parameters=self.parameters, fields=self.fields)
        return {name: named(name, parsed, text) for name, text in self.observable_texts(value).items()}

    def observable_texts(self, value: Any) -> dict[str, str]:
        if not isinstance(value, Mapping):
            raise PhaseFieldError(
                f"expected names with formulas, as in {{total: integral(u)}}, not {reprlib.repr(value)}"
            )
        if len(value) > MAX_OBSERVABLES:
            raise PhaseFieldError(f"there are {len(value):,}, and the limit is {MAX_OBSERVABLES}")
        return {name: self._observable_text(name, formula) for name, formula in value.items()}

    def _observable_text(self, name: Any, formula: Any) -> str:
        # The name heads a column of a table, where a spreadsheet must not take it for a formula.
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d][\w -]{0,63}", name)):
            raise PhaseFieldError(
                f"{reprlib.repr(name)} cannot name an observable; write `name: formula`, where the name "
                "begins with a letter, and has at most 64 letters, digits, spaces, _ and -"
            )
        return named(name, formula_text, formula)

    def file(self, value: Any) -> DataFile:
        if repr(value) not in self.files:
            self.files[repr(value)] = DataFile.named(value, self.folder)
        return self.files[repr(value)]

    def voxel_size(self, value: Any) -> float | tuple[float, ...]:
        if not isinstance(value, list | tuple):
            return self.positive_number(value)
        if len(value) != self.dim:
            raise PhaseFieldError(
                f"expected one length, or {self.dim} with decimal points, not {reprlib.repr(value)}"
            )
        return tuple(map(self.positive_number, value))

    def index(self, value: Any) -> int:
        if not isinstance(result := self.whole_if_it_is(value), int) or result < 0:
            raise PhaseFieldError(f"expected a whole number from 0, not {result:g}")
        return result

    def channel(self, value: Any) -> int | str:
        """A number, which a parameter may give. Any other text is the name of a channel or an array."""
        if isinstance(value, str) and not (value.strip() in self.parameters or value.strip().isdecimal()):
            return value.strip()
        return self.index(value)

    def data(self, value: Any) -> Formula | FileData:
        return self.file_data(value) if describes_data(value) else self.formula(value)

    def named_fields(self, value: Any) -> dict[str, str | FileData]:
        result = self.field_texts(value)
        require_formulas(result, self.dim, self.parameters)
        return result

    def field_texts(self, value: Any) -> dict[str, str | FileData]:
        """The text of each formula, since what its names may mean depends on where it is used."""
        require_names(value, self.parameters)
        return {
            name: named(name, self.file_data if isinstance(entry, Mapping) else formula_text, entry)
            for name, entry in value.items()
        }

    def file_data(self, value: Mapping[str, Any]) -> FileData:
        is_of_image(value)
        readers: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys(("image", "mesh", "values"), self.file),
            **dict.fromkeys(("channel", "array"), self.channel),
            **dict.fromkeys(("label", "level", "smoothing"), self.number),
            **{"frame": self.index, "voxel_size": self.voxel_size, "fill": yes_or_no, "keep": keep},
        }
        given = {key: entry for key, entry in value.items() if entry is not None or readers[key] == self.file}
        return FileData(tuple((key, named(key, readers[key], entry)) for key, entry in given.items()))

    def condition(self, value: Any) -> Formula | str | tuple[tuple[str, Formula | str], ...]:
        """The word `exact`, a formula, or pairs of a face and one of those."""

        def one(entry: Any) -> Formula | str:
            return (
                "exact"
                if isinstance(entry, str) and entry.strip().lower() == "exact"
                else self.formula(entry)
            )

        if not isinstance(value, Mapping):
            return one(value)
        return tuple(zip(self.faces(value), map(one, value.values()), strict=True))

    def faces(self, given: Mapping[Any, Any]) -> list[str]:
        faces = [FACES[face_number(key, self.dim)] for key in given]
        if len(set(faces)) < len(faces):
            raise PhaseFieldError("a face is named twice; keep one")
        return faces

    def number(self, value: Any) -> float:
        return constant(value, self.parameters)

    def whole_if_it_is(self, value: Any) -> Any:
        """A number, as an int if it is whole, so that 4.0 and 2 + 2 can stand for 4."""
        result = self.number(value)
        return int(result) if result.is_integer() and abs(result) < 1e9 else result

    def positive_number(self, value: Any) -> float:
        if (result := self.number(value)) <= 0:
            raise PhaseFieldError(f"must be positive, not {result:g}")
        return result

    def level_set(self, value: Any) -> Formula:
        result = level_set_formula(formula_text(value), self.dim, self.parameters, self.fields)
        if result.constant is not None:
            raise PhaseFieldError("a constant defines no surface; write a formula in the coordinates")
        if result.data:
            raise PhaseFieldError(
                "it may use only fields that are formulas; for an image's surface, give `image` and `level`"
            )
        # A saved solution holds the level set without the fields, so it must be readable in that form too.
        level_set_formula(result.written_out, self.dim, self.parameters)
        return result

    def box(self, value: Any) -> tuple[tuple[float, float], ...]:
        if not _is_table(value, rows=(2, 3), columns=2):
            raise PhaseFieldError(
                f"expected 2 or 3 pairs [low, high] with decimal points, as in [[-1.5, 1.5], [-2, 2]], "
                f"not {reprlib.repr(value)}"
            )
        pairs = tuple((self.number(low), self.number(high)) for low, high in value)
        for axis, (low, high) in zip("xyz", pairs, strict=False):
            if low >= high:
                raise PhaseFieldError(
                    f"the pair for {axis} is [{low:g}, {high:g}]; low must be less than high"
                )
            if not math.isfinite(high - low):
                raise PhaseFieldError(f"the side in {axis} is too long to be a finite number")
        return pairs

    def diffusion(self, value: Any) -> Formula | FileData | tuple[tuple[Formula, ...], ...]:
        if not isinstance(value, list | tuple):
            scalar = self.data(value)
            if isinstance(scalar, Formula) and scalar.constant is not None and scalar.constant <= 0:
                raise PhaseFieldError(f"must be positive, not {scalar.constant:g}")
            return scalar
        dim = self.dim
        if not _is_table(value, rows=(dim,), columns=dim):
            found = f"a list of length {len(value)}"
            if value and all(isinstance(row, list | tuple) for row in value):
                found = f"rows of lengths {reprlib.repr([len(row) for row in value])}"
            raise PhaseFieldError(
                f"wrong shape; in {dim}D it is one formula or a {dim}×{dim} matrix, written as {dim} rows "
                f"of {dim} formulas with decimal points, not {found}"
            )
        return tuple(tuple(self._matrix_entry(value, i, j) for j in range(dim)) for i in range(dim))

    def reaction(self, value: Any) -> Formula | FileData:
        result = self.data(value)
        if isinstance(result, Formula) and result.constant is not None and result.constant < 0:
            raise PhaseFieldError(f"a0 = {result.constant:g} is negative; it must be zero or positive")
        return result

    def _matrix_entry(self, matrix: Any, i: int, j: int) -> Formula:
        with blamed_on(f"row {i + 1}, column {j + 1}: "):
            return self.formula(matrix[i][j])


def describes_data(value: Any) -> bool:
    """A formula in braces is a mapping to YAML too, but has no value after a colon."""
    return isinstance(value, Mapping) and any(
        entry is not None or str(key).lower().startswith("image") for key, entry in value.items()
    )


def named(name: str, convert: Callable[[Any], Any], value: Any) -> Any:
    with blamed_on(f"{name}: "):
        return convert(value)


def yes_or_no(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise PhaseFieldError(f"expected true or false, not {reprlib.repr(value)}")
    return word in ("true", "yes", "on")


def keep(value: Any) -> str:
    if (word := str(value).strip().lower()) not in ("largest", "all"):
        raise PhaseFieldError(f"expected largest or all, not {reprlib.repr(value)}")
    return word


def scheme(value: Any) -> str:
    name, names = value.strip().lower() if isinstance(value, str) else "", [*SCHEMES, SHARP]
    if name not in names:
        advice = "".join(f"; did you mean {near!r}?" for near in difflib.get_close_matches(name, names, 1))
        raise PhaseFieldError(f"expected {' or '.join(map(repr, names))}, not {reprlib.repr(value)}{advice}")
    return name


def degree(value: Any, scheme: Scheme) -> int:
    result, highest = constant(value), scheme.max_degree
    if result not in range(1, highest + 1):
        advice = "".join(
            f"; scheme {name} goes up to {other.max_degree}"
            for name, other in SCHEMES.items()
            if other.max_degree > highest
        )
        raise PhaseFieldError(
            f"must be a whole number from 1 to {highest} for scheme {scheme.name}, not {result:g}{advice}"
        )
    return int(result)


def file_format(value: Any) -> int:
    result = constant(value)
    if result > FORMAT and result.is_integer():
        raise PhaseFieldError(
            f"format {result:g} needs a newer version of pf-firedrake; this one reads format {FORMAT}"
        )
    if result != FORMAT:
        raise PhaseFieldError(f"must be {FORMAT}, not {result:g}")
    return FORMAT


def formula_text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(constant(value)).removesuffix(".0")
    if not isinstance(value, str):
        advice = "; put it in quotes if it begins with [ or {" * isinstance(value, list | dict)
        raise PhaseFieldError(f"expected a formula, not {reprlib.repr(value)}{advice}")
    return value.strip()


def _is_table(value: Any, rows: tuple[int, ...], columns: int) -> bool:
    return (
        isinstance(value, list | tuple)
        and len(value) in rows
        and all(isinstance(row, list | tuple) and len(row) == columns for row in value)
    )
