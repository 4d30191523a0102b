"""Triangle meshes, with their vertices in the file's order."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_firedrake.readers.libraries import library, reading, require_file
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.text import read_text

MAX_TRIANGLES, MAX_BYTES = 5_000_000, 2**29
SUFFIXES = (".stl", ".obj", ".ply", ".off", ".vtk", ".vtp", ".vtu")


class Mesh(NamedTuple):
    """Vertices in 3D and triangles, with a name for messages.

    A file's polygons have been cut into triangles.
    """

    vertices: Array
    triangles: Array
    name: str


def as_mesh(given: str | Path | tuple[Array, Array]) -> Mesh:
    """Read a mesh from a file, or take a pair of arrays (vertices, triangles), and check it."""
    if isinstance(given, str | Path):
        path = Path(given)
        require_file(path, MAX_BYTES)
        if (suffix := path.suffix.lower()) not in SUFFIXES:
            raise PhaseFieldError(f"{path} is not named as a mesh; it must end in {', '.join(SUFFIXES)}")
        with reading(path, suffix[1:].upper()):
            vertices, triangles = (_by_vtk if suffix.startswith(".vt") else _by_trimesh)(path, suffix)
        return _checked(vertices, triangles, str(path))
    try:
        vertices, triangles = np.array(given[0], float), np.array(given[1])
    except (TypeError, ValueError, IndexError, KeyError):
        raise PhaseFieldError(
            "a mesh is a file, or a pair of arrays: its vertices and its triangles"
        ) from None
    return _checked(vertices, triangles, "the mesh")


def _checked(vertices: Array, triangles: Array, name: str) -> Mesh:
    if not (vertices.size and triangles.size):
        raise PhaseFieldError(f"{name} has no triangles: it is truncated, or holds only points or lines")
    if vertices.shape[1:] != (3,) or triangles.shape[1:] != (3,) or triangles.dtype.kind not in "iu":
        raise PhaseFieldError(
            f"{name} must have 3 coordinates for each vertex, and 3 vertices for each triangle"
        )
    if len(triangles) > MAX_TRIANGLES:
        raise PhaseFieldError(
            f"{name} has {len(triangles):,} triangles, and the limit is {MAX_TRIANGLES:,}; decimate it"
        )
    if triangles.min() < 0 or triangles.max() >= len(vertices):
        raise PhaseFieldError(f"{name} is truncated or damaged: a face has a vertex that is not there")
    if not np.isfinite(vertices).all():
        raise PhaseFieldError(f"{name} has a vertex that is NaN or infinite")
    return Mesh(vertices.astype(float), triangles.astype(np.int64), name)


def _by_trimesh(path: Path, suffix: str) -> tuple[Array, Array]:
    data = path.read_bytes()
    # A binary STL has 80 bytes of header, the number of triangles, and then 50 bytes for each.
    count = int.from_bytes(data[80:84], "little")
    if suffix == ".stl" and 84 + 50 * count <= len(data) < 84 + 50 * count + 50:
        data = data[: 84 + 50 * count]
    elif (
        suffix == ".stl" and b"\0" in data[80:1000] and b"face" not in data[:2000].replace(b"\0", b"").lower()
    ):
        raise ValueError(
            f"its header announces {count:,} triangles, and it has room for {(len(data) - 84) // 50:,}"
        )
    elif suffix != ".ply" or b"format binary" not in data[:200]:
        data = _cleaned(read_text(path, MAX_BYTES), suffix).encode("ascii", "replace")
    options = {"process": False, "maintain_order": True, "skip_materials": True, "fix_texture": False}
    mesh = library("trimesh").load_mesh(io.BytesIO(data), suffix[1:], **options)
    return np.asarray(mesh.vertices), np.asarray(mesh.faces)


def _cleaned(text: str, suffix: str) -> str:
    """A text file without its comments, blank lines and continuations, checked not to be truncated."""
    lines = [
        " ".join(words)
        for line in text.replace("\\\n", " ").split("\n")
        if (words := line.partition("#")[0].split())
    ]
    if suffix == ".obj":
        lines = list(_geometry_of_obj(lines))
    elif suffix == ".stl" and not lines[-1].lower().startswith("endsolid"):
        raise ValueError("it does not end with endsolid")
    elif suffix in (".off", ".ply"):
        # trimesh accepts a truncated file, so compare the number of lines with the header's counts.
        if suffix == ".off":
            header = 1 if len(lines[0].split()) > 1 else 2
            counts = lines[header - 1].split()[-3:-1]
        else:
            header = lines.index("end_header") + 1
            counts = [line.split()[2] for line in lines[:header] if line.startswith("element")]
        if len(lines) - header < sum(map(int, counts)):
            raise ValueError(
                f"it announces {sum(map(int, counts)):,} lines of data, and has {len(lines) - header:,}"
            )
    return "\n".join(lines) + "\n"


def _geometry_of_obj(lines: list[str]) -> Iterator[str]:
    """Only the vertices and the faces of an OBJ file.

    At the seams of textures and materials, trimesh would repeat and reorder the vertices.
    """
    count = 0
    for kind, *words in map(str.split, lines):
        if kind in ("v", "f") and len(words) < 3:
            raise ValueError(f"the line {' '.join([kind, *words])!r} is too short")
        if kind == "v":
            count += 1
            yield " ".join([kind, *words[:3]])
        elif kind == "f":
            numbers = (int(word.partition("/")[0]) for word in words)
            yield " ".join([kind, *(str(number + (count + 1) * (number < 0)) for number in numbers)])


def _by_vtk(path: Path, suffix: str) -> tuple[Array, Array]:
    core, to_numpy = (
        library("vtkmodules.vtkCommonCore"),
        library("vtkmodules.util.numpy_support").vtk_to_numpy,
    )
    if suffix == ".vtk":
        reader = library("vtkmodules.vtkIOLegacy").vtkGenericDataObjectReader()
    else:
        reader = library("vtkmodules.vtkIOXML").vtkXMLGenericDataObjectReader()
    usual, window = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    try:
        reader.SetFileName(str(path))
        reader.Update()
    finally:
        core.vtkOutputWindow.SetInstance(usual)
        core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_INFO)
    if complaint := window.GetOutput().strip():
        raise ValueError(complaint.split("\n")[1].rpartition("): ")[2])
    # If the file holds a volume mesh, this takes its outer surface.
    outside = library("vtkmodules.vtkFiltersGeometry").vtkDataSetSurfaceFilter()
    outside.SetInputData(reader.GetOutput())
    outside.PassThroughPointIdsOn()
    triangles = library("vtkmodules.vtkFiltersCore").vtkTriangleFilter()
    triangles.SetInputConnection(outside.GetOutputPort())
    triangles.Update()
    mesh = triangles.GetOutput()
    numbers = to_numpy(mesh.GetPointData().GetArray("vtkOriginalPointIds"))
    corners = to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return np.array(to_numpy(reader.GetOutput().GetPoints().GetData())), numbers[corners]
