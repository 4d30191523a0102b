"""STL, OBJ and OFF files."""

import io
import re
from pathlib import Path

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.triangles import MAX_BYTES, Mesh, require_count, triangulated
from pf_firedrake.support.text import read_text


def read_stl(path: Path) -> Mesh:
    with path.open("rb") as file:
        start = file.read(2000)
    # A binary STL has 80 bytes of header, the number of triangles, and then 50 bytes for each.
    count, room = int.from_bytes(start[80:84], "little"), (path.stat().st_size - 84) // 50
    if count == room:
        require_count(count, path)
        data = path.read_bytes()[: 84 + 50 * count]
    elif b"\0" in start[80:1000] and b"face" not in start.replace(b"\0", b"").lower():
        raise ValueError(f"its header announces {count:,} triangles, and it has room for {room:,}")
    else:
        lines = [" ".join(words) for words in _lines(path)]
        if not lines[-1].lower().startswith("endsolid"):
            raise ValueError("it does not end with endsolid")
        data = "\n".join([*lines, ""]).encode("ascii", "replace")
    mesh = library("trimesh").load_mesh(io.BytesIO(data), "stl", process=False)
    return Mesh(np.asarray(mesh.vertices), np.asarray(mesh.faces), str(path))


def read_obj(path: Path) -> Mesh:
    """Only the vertices and the faces. A library for graphics would repeat vertices at textures' seams."""
    points, corners, sizes = [], list[int](), []
    for kind, *words in _lines(path):
        if kind in ("v", "f") and len(words) < 3:
            raise ValueError(f"the line {' '.join([kind, *words])!r} is too short")
        if kind == "v":
            points.append(words[:3])
        elif kind == "f":
            # A number counts from 1, or if it is negative, back from the last vertex so far.
            numbers = (int(word.partition("/")[0]) for word in words)
            corners.extend(number + len(points) if number < 0 else number - 1 for number in numbers)
            sizes.append(len(words))
    return _of_polygons(points, corners, sizes, path)


def read_off(path: Path) -> Mesh:
    """Colours and normals, which may follow a vertex or a face on its line, are left out."""
    first, *lines = _lines(path)
    if not (keyword := re.fullmatch(r"(?:ST)?C?N?OFF(.*)", " ".join(first), re.IGNORECASE)):
        raise ValueError("it does not begin with OFF")
    vertex_count, face_count = map(int, (keyword[1].split() or lines.pop(0))[:2])
    if len(lines) < vertex_count + face_count:
        raise ValueError(f"it announces {vertex_count + face_count:,} lines of data, and has {len(lines):,}")
    faces = lines[vertex_count : vertex_count + face_count]
    sizes = [int(words[0]) for words in faces]
    corners = [int(word) for size, words in zip(sizes, faces, strict=True) for word in words[1 : 1 + size]]
    if len(corners) != sum(sizes):
        raise ValueError("a face has fewer corners than it announces")
    return _of_polygons([words[:3] for words in lines[:vertex_count]], corners, sizes, path)


def _lines(path: Path) -> list[list[str]]:
    """The words of each line of a text file, without its comments, blank lines and continuations."""
    lines = read_text(path, MAX_BYTES).replace("\\\n", " ").split("\n")
    return [words for line in lines if (words := line.partition("#")[0].split())]


def _of_polygons(points: list[list[str]], corners: list[int], sizes: list[int], path: Path) -> Mesh:
    vertices = np.array(points, float).reshape(len(points), 3)
    return Mesh(
        vertices, triangulated(vertices, np.array(corners, int), np.array(sizes, int), path), str(path)
    )
