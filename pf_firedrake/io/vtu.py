"""Surfaces and curves for ParaView."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import write_text, written_whole

# Beyond this, compressing takes longer than solving.
_MOST_FACETS_COMPRESSED = 1_000_000


def write_vtu(
    path: str | Path,
    points: Array,
    facets: Array,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array] | None = None,
) -> None:
    """Write triangles in 3D or segments in 2D as a .vtu file, with named values at points and facets."""
    dim = points.shape[1]
    mesh = meshio.Mesh(
        _in_3d(points, dim),
        [("triangle" if dim == 3 else "line", facets.astype(np.int32))],
        point_data={_escaped(name): _in_3d(values, dim) for name, values in point_data.items()},
        cell_data={_escaped(name): [values] for name, values in (cell_data or {}).items()},
    )
    with written_whole(path) as draft:
        meshio.vtu.write(draft, mesh, compression="zlib" if len(facets) <= _MOST_FACETS_COMPRESSED else None)


def write_collection(path: Path, steps: Sequence[dict[str, str]]) -> None:
    """A .pvd file. Each step has a `timestep` and a `file`."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    ElementTree.SubElement(root, "Collection").extend(ElementTree.Element("DataSet", step) for step in steps)
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, "us-ascii").decode() + "\n")


def _in_3d(values: Array, dim: int) -> Array:
    """ParaView takes an array for vectors only if it has three components."""
    return np.pad(values, [(0, 0), (0, 3 - dim)]) if values.shape[1:] == (dim,) else values


def _escaped(name: str) -> str:
    """The name as escaped ASCII, since meshio writes it into the XML as it is, in the locale's encoding."""
    printable = " ".join("".join(c if c.isprintable() else " " for c in name).split()) or "u"
    return html.escape(printable).encode("ascii", "xmlcharrefreplace").decode()
