"""Reads a triangle mesh from a file of any known format, or from arrays."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pf_firedrake.readers.brain_surfaces import FREESURFER_SURFACE, read_freesurfer, read_gifti
from pf_firedrake.readers.libraries import first_bytes, reading, require_file
from pf_firedrake.readers.plain_meshes import read_obj, read_off, read_stl
from pf_firedrake.readers.ply import read_ply
from pf_firedrake.readers.space import Space
from pf_firedrake.readers.triangles import MAX_BYTES, Mesh, require_count, require_vertices
from pf_firedrake.readers.vtk_meshes import read_vtk
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

_FORMATS: dict[str, tuple[str, Callable[[Path], Mesh]]] = {
    ".stl": ("STL", read_stl),
    ".obj": ("OBJ", read_obj),
    ".ply": ("PLY", read_ply),
    ".off": ("OFF", read_off),
    **dict.fromkeys((".vtk", ".vtp", ".vtu"), ("VTK", read_vtk)),
    ".gii": ("GIFTI", read_gifti),
}


def is_mesh_file(path: Path) -> bool:
    return path.suffix.lower() in _FORMATS or first_bytes(path, 3) == FREESURFER_SURFACE


def as_mesh(given: str | Path | tuple[Array, Array] | Mesh) -> Mesh:
    """Read a mesh from a file, or take a pair of arrays (vertices, triangles), and check it."""
    if isinstance(given, Mesh):
        return given
    if isinstance(given, str | Path):
        return _checked(_read(Path(given)))
    try:
        vertices, triangles = np.array(given[0], float), np.array(given[1])
    except (TypeError, ValueError, IndexError, KeyError):
        raise PhaseFieldError(
            "a mesh is a file, or a pair of arrays: its vertices and its triangles"
        ) from None
    return _checked(Mesh(vertices, triangles, "the mesh"))


def _read(path: Path) -> Mesh:
    require_file(path, MAX_BYTES)
    if not is_mesh_file(path):
        raise PhaseFieldError(
            f"{path} is not named as a mesh; it must end in {', '.join(_FORMATS)}, or be a FreeSurfer surface"
        )
    kind, read = _FORMATS.get(path.suffix.lower(), ("FreeSurfer", read_freesurfer))
    with reading(path, kind):
        mesh = read(path)
    # 3D Slicer states its directions in a comment at the top.
    if stated := re.search(rb"SPACE=(LPS|RAS)", first_bytes(path, 1000)):
        return mesh._replace(space=Space.anatomical(stated[1].decode(), "mm"))
    return mesh


def _checked(mesh: Mesh) -> Mesh:
    vertices, triangles, name = mesh[:3]
    if not (vertices.size and triangles.size):
        raise PhaseFieldError(f"{name} has no triangles: it is truncated, or holds only points or lines")
    if vertices.shape[1:] != (3,) or triangles.shape[1:] != (3,) or triangles.dtype.kind not in "iu":
        raise PhaseFieldError(
            f"{name} must have 3 coordinates for each vertex, and 3 vertices for each triangle"
        )
    require_count(len(triangles), name)
    require_vertices(vertices, triangles, name)
    return mesh._replace(
        vertices=np.ascontiguousarray(vertices, float), triangles=np.ascontiguousarray(triangles, np.int64)
    )
