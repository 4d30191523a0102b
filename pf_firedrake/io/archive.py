"""Saved solutions: plain arrays in a .npz file, described in docs/outputs.md.

Firedrake's `CheckpointFile` is not used, because loading one evaluates text from the file.
"""

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.expressions.spline import Spline
from pf_firedrake.meshing.lattice import Simplices, ordered_by_position
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.method.schemes import SCHEMES
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole
from pf_firedrake.support.parallel import Comm, collectively, gathered
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.fitting.fitted import Fitted
from pf_firedrake.surfaces.stretch import Stretch
from pf_firedrake.surfaces.stretched import StretchedSurface
from pf_firedrake.surfaces.surface import Surface

# The newest format. A file is written in the oldest one that can hold it: 1 for a uniform band, 2 for a
# graded one, 3 for an open or a fitted surface, and 4 for a stretched band.
FORMAT = 4
_ARRAYS = ("vertices", "cells", "nodes", "values", "distances")
# These stand beside the other facts, where an earlier release does not stumble over them.
_LATER_FACTS = ("searched_width", "fit_error")
_SETTINGS = ("degree", "spacing", "epsilon", "q", "held_from", "cutoff", "quadrature_degree")


def write(path: str | Path, band: BandDiscretisation, u: Array, facts: dict[str, Any]) -> None:
    """Save the band, the values of u at its nodes and the `facts` of the solve.

    All ranks call this together.
    """
    linear, owned = Nodes(band.cells.simplices, 1, band.comm), band.nodes.owned
    # Ranks own consecutive numbers, so the gathered vertices are in that order.
    local = (
        linear.points[: linear.owned],
        linear.halo.numbers[linear.of_cells],
        band.nodes.points[:owned],
        u[:owned],
        (band.map.heights * band.cells.node_scales)[:owned],
    )
    arrays: dict[str, Any] = {
        name: gathered(band.comm, rows) for name, rows in zip(_ARRAYS, local, strict=True)
    }
    surface = band.surface
    version = (
        4 if band.stretch else 3 if surface.is_open or surface.fitted else 2 if band.cells.is_graded else 1
    )
    if surface.fitted:
        image = surface.fitted.spline.coefficients
        arrays |= {"spline": image.values, "spline_axes": image.axes, "spline_origin": image.origin}
    if version > 1:
        arrays["scales"] = gathered(
            band.comm, (linear.from_vertices @ band.cells.vertex_scales)[: linear.owned]
        )
    header = {
        "format": version,
        "open": surface.is_open,
        "fit": surface.fit,
        "level_set": band.surface.formula,
        "parameters": band.surface.parameters,
        "box": band.surface.box.tolist(),
        "recipe": {name: getattr(band.settings, name) for name in _SETTINGS}
        | {"scheme": band.settings.scheme.name},
        "facts": {name: fact for name, fact in facts.items() if name not in _LATER_FACTS},
        **{name: facts[name] for name in _LATER_FACTS},
    }
    if band.stretch:
        header["stretch"] = band.stretch.as_mapping() | {"box": band.stretched.box.tolist()}
    with collectively(band.comm):
        if band.comm.rank == 0:
            with written_whole(path) as draft, draft.open("wb") as file:
                np.savez(file, header=json.dumps(header), **arrays)


def read(
    path: str | Path, surface: Surface | None, comm: Comm
) -> tuple[BandDiscretisation, Array, dict[str, Any]]:
    """Load what `write` saved, on any number of ranks: the band, the values of u at its nodes, and the facts.

    A `surface` is needed only if the level set was neither a formula nor fitted. One that is given is checked
    against the file.
    """
    with collectively(comm):
        header, settings, level_set, (vertices, cells, nodes, values, distances, scales) = _contents(path)
        if surface is None and level_set is None:
            raise PhaseFieldError(
                f"{path} was saved from a level set that is not a formula; pass its Surface too"
            )
        surface = surface or Surface(
            level_set, header["box"], parameters=header.get("parameters"), open=header.get("open", False)
        )
        if "stretch" in header:
            surface = _stretched(path, surface, *header["stretch"])
        sides = np.sign(surface.level_set.values(nodes)) if surface.dim == nodes.shape[1] else -distances
        if (sides * distances < -0.01 * settings.spacing).any():
            raise _on_another_surface(path)
    mine = np.array_split(cells, comm.size)[comm.rank]
    keys, numbers = np.unique(mine, return_inverse=True)
    simplices = ordered_by_position(Simplices(vertices[keys], numbers.reshape(mine.shape), keys))
    band = BandDiscretisation.on_cells(surface, settings, simplices, comm, scales[keys])
    gaps, matches = point_tree(nodes).query(band.nodes.points)
    with collectively(comm):
        if gaps.max(initial=0) > 1e-4 * band.cells.finest_spacing:
            raise PhaseFieldError(f"{path} is damaged: its nodes do not belong to its cells")
    return (
        band,
        values[matches],
        header["facts"]
        | {"searched_width": header.get("searched_width")}
        | {"fit_error": header.get("fit_error", None if header.get("fit") else 0.0)},
    )


def _on_another_surface(path: str | Path) -> PhaseFieldError:
    return PhaseFieldError(f"{path} was saved on another surface than the one given")


def _stretched(path: str | Path, surface: Surface, stretch: Stretch, box: Array) -> Surface:
    if surface.dim == len(box):
        with suppress(PhaseFieldError):
            return StretchedSurface(surface, stretch, box)
    raise _on_another_surface(path)


def _contents(path: str | Path) -> tuple[dict[str, Any], BandSettings, Any, list[Array]]:
    try:
        with np.load(path, allow_pickle=False) as file:
            header = json.loads(str(file["header"]))
            if header["format"] > FORMAT:
                raise PhaseFieldError(
                    f"{path} has the format {header['format']}, which needs a newer pf-firedrake"
                )
            settings = BandSettings(**header["recipe"] | {"scheme": SCHEMES[header["recipe"]["scheme"]]})
            scales = file["scales"] if header["format"] > 1 else np.ones(len(file["vertices"]))
            level_set, box = header["level_set"], np.array(header["box"])
            if "stretch" in header:
                stretched_box = np.array(header["stretch"]["box"], float).reshape(len(box), 2)
                header["stretch"] = Stretch.from_mapping(header["stretch"], len(box)), stretched_box
            if header.get("fit"):
                image = Image(file["spline"], file["spline_axes"], file["spline_origin"], str(path))
                level_set = Fitted(Spline(image), box, box, header["fit"])
            return header, settings, level_set, [*(file[name] for name in _ARRAYS), scales]
    except OSError as error:
        raise PhaseFieldError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise PhaseFieldError(f"{path} is not a saved solution, or is damaged") from None
