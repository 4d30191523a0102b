"""Functions of a band, on a mesh of the surface: for ParaView, as pictures, and in a notebook."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from pf_firedrake.band.band import Band
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import distances_and_normals

if TYPE_CHECKING:
    from pf_firedrake.plotting.sampled_surface import SampledSurface

PICTURES = (".png", ".pdf", ".svg")


def sampled(space: Discretisation, functions: Sequence[Array], label: str) -> list["SampledSurface"]:
    """One for each function on rank 0, and none elsewhere."""
    from pf_firedrake.plotting.sampled_surface import SampledSurface

    points, facets = space.trace.mesh
    all_values = [space.trace.probe(functions[n : n + 16], points)[0] for n in range(0, len(functions), 16)]
    with collectively(space.comm):
        normals = distances_and_normals(space.surface.level_set, points)[1]
        surfaces = [
            SampledSurface(
                points, facets, normals, require_finite(values, label, points), space.surface.boundary is None
            )
            for values in (np.concatenate(all_values) if space.comm.rank == 0 else ())
        ]
    return surfaces


def write_surface(band: Band, u: fd.Function, *paths: str | Path, label: str = "u") -> None:
    """Write a function on the surface.

    Args:
        band: The band.
        u: A scalar ``Function`` on it.
        paths: Files to write. A name ends in ``.vtu`` for ParaView; in ``.png``, ``.pdf`` or ``.svg`` for a
            picture; or in ``.html`` for a page on which the surface can be turned and probed.
        label: The name of the function in those files.

    Raises:
        PhaseFieldError: If u is not finite, or a file cannot be written.
    """
    write_nodal(band.discretisation, band.values_of(u), paths, label)


def sorted_by_suffix(paths: Sequence[str | Path], *kinds: Sequence[str]) -> list[list[str | Path]]:
    """The paths of each kind. One of no kind is refused."""
    *suffixes, last = allowed = [suffix for kind in kinds for suffix in kind]
    for path in paths:
        if Path(path).suffix.lower() not in allowed:
            raise PhaseFieldError(
                f"cannot write {path}: the name must end in {', '.join(suffixes)} or {last}"
            )
    return [[path for path in paths if Path(path).suffix.lower() in kind] for kind in kinds]


def write_nodal(space: Discretisation, u: Array, paths: Sequence[str | Path], label: str) -> None:
    for_paraview, pictures, pages = sorted_by_suffix(paths, (".vtu",), PICTURES, (".html",))
    with phase("write surface"):
        surfaces = sampled(space, [u], label)
        with collectively(space.comm):
            # Each writer is imported only if it is needed, as matplotlib and Plotly take a while.
            for surface in surfaces:
                for path in for_paraview:
                    from pf_firedrake.io.vtu import write_vtu

                    write_vtu(path, surface.points, surface.cells, {label: surface.values})
                if pictures:
                    from pf_firedrake.plotting.surface_plot import draw_surface

                    draw_surface(pictures, surface, label=label)
                for path in pages:
                    from pf_firedrake.plotting.interactive import write_interactive

                    write_interactive(path, surface, label)
