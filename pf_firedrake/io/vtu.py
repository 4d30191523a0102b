"""Surfaces, curves and volumes for ParaView.

A run in time writes and reads one file for each output. meshio would spend most of a short run's time on
compressing floats, which hardly shrink, and has no setting against that.
"""

import base64
import os
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_text, written_whole

# VTK's numbers for a segment, a triangle and a tetrahedron, by their numbers of corners.
_CELL_TYPES = {2: 3, 3: 5, 4: 10}
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
# An array's header is four 64-bit numbers, which take this many characters in base64.
_HEADER = 44
_END = "  </Collection>\n</VTKFile>\n"


def write_vtu(
    path: str | Path,
    points: Array,
    facets: Array,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array] | None = None,
) -> None:
    """Write segments, triangles or tetrahedra as a .vtu file, with named values at points and facets."""
    dim, (count, corners) = points.shape[1], facets.shape
    root = Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    sizes = {"NumberOfPoints": str(len(points)), "NumberOfCells": str(count)}
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", sizes)
    sections = {
        "Points": {"Points": _in_3d(points, dim)},
        "Cells": {
            "connectivity": facets.astype(np.int32).ravel(),
            "offsets": corners * np.arange(1, count + 1, dtype=np.int32),
            "types": np.full(count, _CELL_TYPES[corners], np.uint8),
        },
        "PointData": {name: _in_3d(values, dim) for name, values in point_data.items()},
        "CellData": cell_data or {},
    }
    for tag, arrays in sections.items():
        SubElement(piece, tag).extend(_encoded(name, values) for name, values in arrays.items())
    if point_data and next(iter(point_data.values())).ndim == 1:
        # ParaView then colours by the first function when it opens the file.
        piece[2].set("Scalars", piece[2][0].attrib["Name"])
    with written_whole(path) as draft:
        ElementTree.ElementTree(root).write(draft, "utf-8", xml_declaration=True)


def read_vtu(path: Path) -> tuple[Array, Array, dict[str, Array], dict[str, Array]]:
    """What `write_vtu` wrote: the points in 3D, the facets, and the values at each."""
    try:
        points, cells, at_points, at_cells = (
            {array.attrib["Name"]: _decoded(array) for array in section}
            for section in ElementTree.parse(path).getroot()[0][0]
        )
        return points["Points"], cells["connectivity"].reshape(len(cells["types"]), -1), at_points, at_cells
    except OSError as error:
        raise PhaseFieldError(f"cannot read {path}: {error.strerror}") from error
    except (ElementTree.ParseError, LookupError, TypeError, ValueError, zlib.error) as error:
        raise PhaseFieldError(
            f"cannot read {path}: it is damaged, or another program has changed it"
        ) from error


def write_collection(path: Path, steps: Sequence[dict[str, str]]) -> None:
    """A .pvd file. Each step has a `timestep` and a `file`."""
    start = '<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
    write_text(path, start + "".join(map(_line, steps)) + _END)


def append_to_collection(path: Path, step: dict[str, str]) -> None:
    """Add to what `write_collection` wrote. It takes one short write, so a reader never finds half of it."""
    try:
        with path.open("r+b", buffering=0) as file:
            file.seek(-len(_END), os.SEEK_END)
            file.write((_line(step) + _END).encode())
    except OSError as error:
        raise PhaseFieldError(f"cannot write {path}: {error.strerror}") from error


def _line(step: dict[str, str]) -> str:
    return f"    {ElementTree.tostring(Element('DataSet', step), 'us-ascii').decode()}\n"


def _in_3d(values: Array, dim: int) -> Array:
    """ParaView takes an array for vectors only if it has three components."""
    return np.pad(values, [(0, 0), (0, 3 - dim)]) if values.shape[1:] == (dim,) else values


def _encoded(name: str, values: Array) -> Element:
    """One block of zlib, after a header with the number of blocks and their sizes before and after."""
    values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("<"), copy=False)
    raw = values.tobytes()
    block = zlib.compress(raw, level=int(values.dtype.kind != "f"))
    header = np.array([1, len(raw), len(raw), len(block)], "<u8").tobytes()
    printable = " ".join("".join(c if c.isprintable() else " " for c in name).split()) or "u"
    kind = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}"
    array = Element("DataArray", type=kind, Name=printable, format="binary")
    if values.ndim > 1:
        array.set("NumberOfComponents", str(int(np.prod(values.shape[1:]))))
    array.text = (base64.b64encode(header) + base64.b64encode(block)).decode()
    return array


def _decoded(array: Element) -> Array:
    raw = zlib.decompress(base64.b64decode((array.text or "")[_HEADER:]))
    values = np.frombuffer(raw, np.dtype(array.attrib["type"].lower()).newbyteorder("<"))
    components = array.get("NumberOfComponents")
    return values.reshape(-1, int(components)) if components else values
