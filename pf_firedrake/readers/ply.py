"""PLY files, in text or binary.

No library will do here: trimesh fails on binary faces of mixed sizes, meshio on further elements such as
edges, and VTK rounds the vertices and ends the process if the file is truncated.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_firedrake.readers.triangles import MAX_BYTES, Mesh, require_count, triangulated
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.text import read_text

# The older names of the types. NumPy knows the newer ones, such as float32.
_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
}


class _Property(NamedTuple):
    name: str
    type: np.dtype
    # For a list, the type of the length that stands before it.
    length_type: np.dtype | None


class _Column(NamedTuple):
    """A property's values in all rows, one after another, and how many each row has."""

    values: Array
    sizes: Array


def read_ply(path: Path) -> Mesh:
    data = path.read_bytes()
    if is_text := b"format binary" not in data[:200]:
        lines = (line.partition("#")[0].strip() for line in read_text(path, MAX_BYTES).split("\n"))
        data = "\n".join([*lines, ""]).encode("ascii", "replace")
    if (end := data.find(b"\nend_header")) < 0:
        raise ValueError("its header has no end")
    start = data.index(b"\n", end + 1) + 1
    elements = _elements(data[:start].decode("latin-1"), is_text)
    require_count(elements.get("face", (0,))[0], path)
    # Text becomes the binary data that it would be if all its types were double.
    body = np.array(data[start:].split(), float).tobytes() if is_text else data[start:]
    tables, offset = {}, 0
    for name, (count, properties) in elements.items():
        tables[name], offset = _table(body, offset, count, properties)
    arrays = {
        name: values.astype(float) for name, (values, sizes) in tables["vertex"].items() if (sizes == 1).all()
    }
    vertices, faces = np.column_stack([arrays.pop(axis) for axis in "xyz"]), tables.get("face", {})
    corners, sizes = faces.get("vertex_indices") or faces.get("vertex_index") or np.empty((2, 0), int)
    return Mesh(vertices, triangulated(vertices, corners.astype(int), sizes, path), str(path), arrays=arrays)


def _elements(header: str, is_text: bool) -> dict[str, tuple[int, list[_Property]]]:
    """The number of rows and the properties of each kind of element, in the file's order."""

    def type_named(word: str) -> np.dtype:
        stored = np.dtype(_TYPES.get(word, word)).newbyteorder(">" if "format binary_big" in header else "<")
        return np.dtype(float) if is_text else stored

    elements: dict[str, tuple[int, list[_Property]]] = {}
    for keyword, *words in filter(None, map(str.split, header.split("\n"))):
        if keyword == "element":
            properties = elements.setdefault(words[0], (int(words[1]), []))[1]
        elif keyword == "property":
            length_type = type_named(words[1]) if words[0] == "list" else None
            properties.append(_Property(words[-1], type_named(words[-2]), length_type))
    return elements


def _table(
    body: bytes, start: int, count: int, properties: list[_Property]
) -> tuple[dict[str, _Column], int]:
    """All rows of one element, and where they end."""
    if not (count and properties):
        return {}, start
    if not 0 < count <= len(body) - start:
        raise ValueError(f"it announces {count:,} rows, and has no room for them")
    first, end = _row(body, start, properties)
    # Most often every row has the layout of the first, and then all can be read at once.
    layout = []
    for each, values in zip(properties, first, strict=True):
        layout += [(f"length of {each.name}", each.length_type, (1,))] * (each.length_type is not None)
        layout.append((each.name, each.type, values.shape))
    if start + count * (end - start) <= len(body):
        table = np.frombuffer(body, layout, count, start)
        if all((table[name] == table[name][0]).all() for name, *_ in layout if name.startswith("length of ")):
            columns = {each.name: table[each.name] for each in properties}
            return {
                name: _Column(each.ravel(), np.full(count, each.shape[1])) for name, each in columns.items()
            }, start + table.nbytes
    rows = [first]
    for _ in range(count - 1):
        row, end = _row(body, end, properties)
        rows.append(row)
    return {
        each.name: _Column(np.concatenate(column), np.array([len(values) for values in column]))
        for each, column in zip(properties, zip(*rows, strict=True), strict=True)
    }, end


def _row(body: bytes, offset: int, properties: list[_Property]) -> tuple[list[Array], int]:
    row = []
    for _, kind, length_type in properties:
        length = 1
        if length_type is not None:
            length, offset = (
                int(np.frombuffer(body, length_type, 1, offset)[0]),
                offset + length_type.itemsize,
            )
        if not 0 <= length * kind.itemsize <= len(body) - offset:
            raise ValueError("its data ends too soon")
        row.append(np.frombuffer(body, kind, length, offset))
        offset += row[-1].nbytes
    return row, offset
