"""Saved solutions of the sharp scheme: plain arrays in a .npz file, described in docs/outputs.md."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.io.node_records import node_record
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole
from pf_firedrake.support.parallel import Comm, collectively, gathered
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles import SHARP
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

FORMAT = 5
_ARRAYS = ("vertices", "cells", "nodes", "values", "cell_nodes")
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def write(path: str | Path, elements: SharpElements, u: Array, facts: dict[str, Any]) -> None:
    """Save the triangles, the values of u at their nodes and the `facts`. All ranks call this together."""
    surface, mesh, nodes, comm = elements.surface, elements.mesh, elements.nodes, elements.comm
    header = {
        "format": FORMAT,
        "open": surface.is_open,
        "fit": surface.fit,
        "level_set": None,
        "parameters": surface.parameters,
        "box": surface.box.tolist(),
        "recipe": {"scheme": SHARP, "degree": elements.degree},
        "facts": {name: fact for name, fact in facts.items() if name != "searched_width"},
        "searched_width": facts["searched_width"],
    }
    numbers = node_record(elements)["of_triangles"]
    owned = (gathered(comm, each[: nodes.owned]) for each in (elements.feet, u))
    arrays: dict[str, Any] = dict(zip(_ARRAYS, (mesh.vertices, mesh.triangles, *owned, numbers), strict=True))
    with collectively(comm):
        if comm.rank == 0:
            with written_whole(path) as draft, draft.open("wb") as file:
                np.savez(file, header=json.dumps(header), **arrays)


def has_this_format(path: str | Path) -> bool:
    """False too for a file that cannot be read, whose fault the band's reader names."""
    try:
        with np.load(path, allow_pickle=False) as file:
            return bool(json.loads(str(file["header"]))["format"] == FORMAT)
    except (OSError, *_DAMAGE):
        return False


def read(path: str | Path, given: Surface | None, comm: Comm) -> tuple[SharpElements, Array, dict[str, Any]]:
    """Load what `write` saved, on any number of ranks. A surface that is `given` is checked against it."""
    damaged = PhaseFieldError(f"{path} is not a saved solution, or is damaged")
    with collectively(comm):
        try:
            with np.load(path, allow_pickle=False) as file:
                header = json.loads(str(file["header"]))
                vertices, cells, nodes, values, cell_nodes = arrays = [file[name] for name in _ARRAYS]
            degree, facts = (
                header["recipe"]["degree"],
                header["facts"] | {"searched_width": header["searched_width"]},
            )
            if not _fit_together(degree, *arrays):
                raise damaged
            surface = Polyhedron(
                Triangulation(vertices, cells),
                np.array(header["box"], float).reshape(3, 2),
                header["parameters"],
                holes_closed=header["fit"]["holes_closed"],
            )
        except _DAMAGE:
            raise damaged from None
        if given is not None and not _lies_on(given, surface):
            raise PhaseFieldError(f"{path} was saved on another surface than the one given")
    elements = SharpElements(surface, surface.triangulation, degree, comm)
    numbers = np.empty(elements.nodes.count, int)
    numbers[elements.nodes.of_cells] = cell_nodes[elements.mine]
    with collectively(comm):
        if not norm(nodes[numbers] - elements.feet).max(initial=0) <= 1e-6 * surface.size:
            raise PhaseFieldError(f"{path} is damaged: its nodes do not belong to its cells")
    return elements, values[numbers], facts


def _fit_together(
    degree: int, vertices: Array, cells: Array, nodes: Array, values: Array, numbers: Array
) -> bool:
    return bool(
        degree in range(1, 7)
        and vertices.shape[1:] == cells.shape[1:] == (3,)
        and numbers.shape == (len(cells), (degree + 1) * (degree + 2) // 2)
        and nodes.shape == (*values.shape, 3)
        and cells.dtype.kind == numbers.dtype.kind == "i"
        and 0 <= cells.min() <= cells.max() < len(vertices)
        and 0 <= numbers.min() <= numbers.max() < len(values)
        and np.isfinite(vertices).all()
        and Triangulation(vertices, cells).areas.all()
    )


def _lies_on(given: Surface, saved: Polyhedron) -> bool:
    mesh = given.triangulation if isinstance(given, Polyhedron) else given.mesh
    if mesh is None:
        return False
    points = mesh.vertices[np.unique(mesh.triangles)]
    return bool(norm(saved.onto(points) - points).max() <= 1e-4 * saved.size)
