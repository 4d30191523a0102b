"""Values at a mesh's vertices: from the mesh's own file, or from one beside it."""

import csv
import reprlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pf_firedrake.readers.brain_surfaces import FREESURFER_VALUES, gifti_arrays
from pf_firedrake.readers.libraries import first_bytes, library, reading, require_file
from pf_firedrake.readers.meshes import as_mesh, is_mesh_file
from pf_firedrake.readers.triangles import MAX_BYTES, Mesh
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.text import read_text


def vertex_values(mesh: Mesh, given: str | Path | Array | None, array: int | str | None) -> Array:
    """One number for each vertex. With nothing `given`, they are in the mesh's own file.

    If there are several arrays, `array` is the name of one, or its number from 0.
    """
    if given is None:
        name, arrays = mesh.name, mesh.arrays
    elif isinstance(given, str | Path):
        name, arrays = str(given), _read(Path(given))
    else:
        name, arrays = "the array", _columns(np.asarray(given), "the array")
    values = np.asarray(_chosen(arrays, array, name), float)
    if len(values) != len(mesh.vertices):
        advice = ". An STL file repeats each vertex for each triangle" * mesh.name.lower().endswith(".stl")
        raise PhaseFieldError(
            f"{name} has {len(values):,} values, and {mesh.name} has {len(mesh.vertices):,} vertices{advice}"
        )
    return values


def _chosen(arrays: Mapping[str, Array], array: int | str | None, name: str) -> Array:
    names = list(arrays)
    if not names:
        raise PhaseFieldError(f"{name} holds no numbers at its vertices; give a file of them as `values`")
    alike = [each for each in names if each.casefold() == str(array).casefold()]
    if array is not None and (str(array) in names or len(alike) == 1):
        return arrays[str(array) if str(array) in names else alike[0]]
    if (array is None and len(names) == 1) or array in range(len(names)):
        return arrays[names[int(array or 0)]]
    listed = ", ".join(each[:40] for each in names[:12]) + ", …" * (len(names) > 12)
    found = f"holds {len(names)} arrays" if array is None else f"has no array {reprlib.repr(array)}"
    raise PhaseFieldError(f"{name} {found}; choose one with `array`: {listed}")


def _read(path: Path) -> Mapping[str, Array]:
    require_file(path, MAX_BYTES)
    suffix = path.suffix.lower()
    if suffix != ".gii" and is_mesh_file(path):
        return as_mesh(path).arrays
    with reading(path, "GIFTI, FreeSurfer, NumPy or text"):
        if suffix == ".gii":
            return gifti_arrays(library("nibabel").load(path))
        if path.name.lower().endswith((".mgh", ".mgz", ".nii", ".nii.gz")):
            file = library("nibabel").load(path)
            if file.shape[1:3] != (1, 1):
                raise PhaseFieldError(f"{path} does not hold one value to a vertex; give a volume as `image`")
            return _columns(np.asarray(file.dataobj).reshape(file.shape[0], -1), path)
        if suffix == ".npy":
            return _columns(np.load(path), path)
        if suffix == ".annot":
            return _columns(library("nibabel.freesurfer").read_annot(path)[0], path)
        if first_bytes(path, 3) == FREESURFER_VALUES:
            return _columns(library("nibabel.freesurfer").read_morph_data(path), path)
        return _table(path)


def _columns(values: Array, name: object) -> dict[str, Array]:
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or not values.size:
        raise PhaseFieldError(f"{name} must hold real numbers, with a row for each vertex")
    return {str(number): column for number, column in enumerate(values.reshape(len(values), -1).T)}


def _table(path: Path) -> dict[str, Array]:
    """A row for each vertex, perhaps under a header. An empty cell is NaN. Columns of text are left out."""
    numbered = enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
    lines = {n: line for n, line in numbered if line.strip(" \t,;")[:1] not in ("", "#")}
    texts = list(lines.values())
    delimiter = next((each for each in ";\t," if each in texts[0]), None)
    split = csv.reader(texts, delimiter=delimiter) if delimiter else map(str.split, texts)
    rows = dict(zip(lines, split, strict=True))
    first = min(rows)
    names = [cell.strip() for cell in rows[first]]
    if all(_number(name) is None for name in names if name):
        del rows[first]
    else:
        names = [str(number) for number in range(len(names))]
    for line, row in rows.items():
        if len(row) != len(names):
            raise PhaseFieldError(
                f"{path}: line {first} has {len(names)} cells, and line {line} has {len(row)}"
            )
    columns = {}
    for column, name in enumerate(names):
        numbers = {line: _number(row[column]) for line, row in rows.items()}
        bad = [line for line, number in numbers.items() if number is None]
        if not bad:
            columns[name] = np.array(list(numbers.values()))
        elif 2 * len(bad) <= len(rows):
            raise PhaseFieldError(f"{path}, line {bad[0]}: {rows[bad[0]][column][:40]!r} is not a number")
    return columns


def _number(cell: str) -> float | None:
    try:
        # A comma that separates no cells is a decimal one.
        return float(cell.strip().replace(",", ".").replace("−", "-") or "nan")
    except ValueError:
        return None
