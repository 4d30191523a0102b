"""Saved solutions: plain arrays in a .npz file, described in docs/outputs.md.

Firedrake's `CheckpointFile` is not used, because loading one evaluates text from the file.
"""

import json
import zipfile
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np

from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.meshing.meshes import full_mesh, vertex_numbers, vertices_and_cells
from pf_firedrake.method.band import Band
from pf_firedrake.method.lagrange import nodal_function, node_points
from pf_firedrake.method.schemes import SCHEMES
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole
from pf_firedrake.support.parallel import Comm, collectively, gathered
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.surface import Surface

# A graded band needs format 2, for its scales. A uniform one is written in format 1.
FORMAT = 2
_ARRAYS = ("vertices", "cells", "nodes", "values", "distances")
_SETTINGS = ("degree", "spacing", "epsilon", "q", "held_from", "cutoff", "quadrature_degree")


def write(path: str | Path, band: Band, u: fd.Function, facts: dict[str, Any]) -> None:
    mesh, owned = band.mesh, band.space.node_set.size
    vertices, cells = vertices_and_cells(mesh)
    # Ranks own consecutive vertex numbers, so the gathered vertices are in that order.
    local = (
        vertices[: mesh.coordinates.node_set.size],
        vertex_numbers(mesh)[cells[: mesh.cell_set.size]],
        node_points(band.space)[:owned],
        u.dat.data_ro,
        band.distances[:owned],
    )
    arrays: dict[str, Any] = {
        name: gathered(band.comm, rows) for name, rows in zip(_ARRAYS, local, strict=True)
    }
    if band.is_graded:
        arrays["scales"] = gathered(band.comm, band.vertex_scales[: mesh.coordinates.node_set.size])
    header = {
        "format": FORMAT if band.is_graded else 1,
        "level_set": band.surface.formula,
        "box": band.surface.box.tolist(),
        "recipe": {name: getattr(band.settings, name) for name in _SETTINGS} | {"scheme": band.scheme},
        "facts": {name: fact for name, fact in facts.items() if name != "searched_width"},
        "searched_width": facts["searched_width"],
    }
    with collectively(band.comm):
        if band.comm.rank == 0:
            with written_whole(path) as draft, draft.open("wb") as file:
                np.savez(file, header=json.dumps(header), **arrays)


def read(path: str | Path, surface: Surface | None, comm: Comm) -> tuple[Band, fd.Function, dict[str, Any]]:
    with collectively(comm):
        header, settings, (vertices, cells, nodes, values, distances, scales) = _contents(path)
        if surface is None and header["level_set"] is None:
            raise PhaseFieldError(
                f"{path} was saved from a level set that is not a formula; pass its Surface too"
            )
        surface = surface or Surface(header["level_set"], header["box"])
        sides = np.sign(surface.level_set.values(nodes)) if surface.dim == nodes.shape[1] else -distances
        if (sides * distances < -0.01 * settings.spacing).any():
            raise PhaseFieldError(f"{path} was saved on another surface than the one given")
    mine = np.array_split(cells, comm.size)[comm.rank]
    keys, numbers = np.unique(mine, return_inverse=True)
    mesh = full_mesh(Simplices(vertices[keys], numbers.reshape(mine.shape), keys), comm)
    band = Band._on_mesh(
        surface, settings, mesh, scales[point_tree(vertices).query(vertices_and_cells(mesh)[0])[1]]
    )
    gaps, matches = point_tree(nodes).query(node_points(band.space))
    with collectively(comm):
        if gaps.max(initial=0) > 1e-4 * band.finest_spacing:
            raise PhaseFieldError(f"{path} is damaged: its nodes do not belong to its cells")
    return (
        band,
        nodal_function(band.space, values[matches]),
        header["facts"] | {"searched_width": header.get("searched_width")},
    )


def _contents(path: str | Path) -> tuple[dict[str, Any], BandSettings, list[Array]]:
    try:
        with np.load(path, allow_pickle=False) as file:
            header = json.loads(str(file["header"]))
            if header["format"] > FORMAT:
                raise PhaseFieldError(
                    f"{path} has the format {header['format']}, which needs a newer pf-firedrake"
                )
            settings = BandSettings(**header["recipe"] | {"scheme": SCHEMES[header["recipe"]["scheme"]]})
            scales = file["scales"] if header["format"] > 1 else np.ones(len(file["vertices"]))
            return header, settings, [*(file[name] for name in _ARRAYS), scales]
    except OSError as error:
        raise PhaseFieldError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise PhaseFieldError(f"{path} is not a saved solution, or is damaged") from None
