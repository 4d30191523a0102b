"""Functions of a band, on a mesh of the surface: for ParaView, as pictures, and in a notebook."""

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pf_firedrake.discretisation.interface import (
    Discretisation,
    probed_values,
)
from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.files import PICTURES, sorted_by_suffix
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase

if TYPE_CHECKING:
    import firedrake as fd

    from pf_firedrake.band.band import Band
    from pf_firedrake.plotting.sampled_surface import SampledSurface


def on_surface_mesh(space: Discretisation, functions: Sequence[Array], label: str) -> list[Array]:
    """On rank 0, each scalar or vector function at the points of `space.trace.mesh`. Other ranks get none."""
    points = space.trace.mesh[0]
    columns = [column for u in functions for column in (u.T if u.ndim > 1 else [u])]
    probed = probed_values(space.trace.probe, columns, points, at_once=16)
    with collectively(space.comm):
        rows = iter([require_finite(row, label, points) for row in probed])
    if space.comm.rank:
        return []
    return [np.column_stack(list(islice(rows, u.shape[1]))) if u.ndim > 1 else next(rows) for u in functions]


def to_draw(space: Discretisation, on_mesh: Sequence[Array]) -> list["SampledSurface"]:
    """The results of `on_surface_mesh`, ready for pictures. A vector is drawn by its length."""
    from pf_firedrake.plotting.sampled_surface import SampledSurface

    points, facets = space.trace.mesh
    normals = space.surface.shading_normals(points, facets)
    scalars = (norm(values) if values.ndim > 1 else values for values in on_mesh)
    return [
        SampledSurface(points, facets, normals, values, space.surface.boundary is None) for values in scalars
    ]


def write_surface(
    band: "Band",
    u: "fd.Function",
    *paths: str | Path,
    label: str = "u",
    picture: Mapping[str, Any] | None = None,
) -> None:
    """Write a function on the surface.

    Args:
        band: The band.
        u: A scalar or vector ``Function`` on it. ParaView gets a vector whole, and a picture shows its
            length.
        paths: Files to write. A name ends in ``.vtu`` for ParaView; in ``.png``, ``.pdf`` or ``.svg`` for a
            picture; or in ``.html`` for a page on which the surface can be turned and probed.
        label: The name of the function in those files.
        picture: The ``view``, ``range``, ``colours`` and ``scale_bar``, as under that key in a problem file.

    Raises:
        PhaseFieldError: If u is not finite, or a file cannot be written.
    """
    write_nodal(band.discretisation, band.values_of(u, may_be_vector=True), paths, label, picture)


def write_nodal(
    space: Discretisation,
    u: Array,
    paths: Sequence[str | Path],
    label: str,
    picture: Mapping[str, Any] | None = None,
) -> None:
    from pf_firedrake.plotting.style import Style

    style = Style(picture, unit=(space.surface.original.fit or {}).get("unit"))
    for_paraview, pictures, pages = sorted_by_suffix(paths, (".vtu",), PICTURES, (".html",))
    with phase("write surface"):
        on_mesh = on_surface_mesh(space, [u], label)
        with collectively(space.comm):
            # Each writer is imported only if it is needed, as matplotlib and Plotly take a while.
            for values, surface in zip(on_mesh, to_draw(space, on_mesh), strict=True):
                drawn = f"|{label}|" if values.ndim > 1 else label
                for path in for_paraview:
                    from pf_firedrake.io.vtu import write_vtu

                    write_vtu(path, surface.points, surface.cells, {label: values})
                if pictures:
                    from pf_firedrake.plotting.surface_plot import draw_surface

                    draw_surface(pictures, surface, label=drawn, style=style)
                for path in pages:
                    from pf_firedrake.plotting.interactive import write_interactive

                    write_interactive(path, surface, drawn, style)
