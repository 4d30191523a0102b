"""Figure 1: Example 3's solution on the zero level surface of I_h φ."""

import sys
from collections.abc import Mapping
from pathlib import Path

import meshio

from pf_firedrake.paper.surfaces import SURFACES
from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.style import Style
from pf_firedrake.plotting.surface_plot import draw_surface
from pf_firedrake.plotting.surface_view import EYE
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.projection import distances_and_normals


def draw_figure1(surface: str | Path, pictures: Mapping[float, str | Path]) -> None:
    """Draw one picture for each a0 in `pictures`."""
    mesh = meshio.read(surface, file_format="vtu")
    normals = distances_and_normals(SURFACES["example3"].level_set, mesh.points)[1]
    for a0, path in pictures.items():
        values = mesh.point_data.get(f"u_a0_{a0:g}")
        if values is None:
            raise PhaseFieldError(f"{surface} holds no solution for a0 = {a0:g}")
        title = f"Example 3, a₀ = {a0:g}"
        sampled = SampledSurface(mesh.points, mesh.cells_dict["triangle"], normals, values)
        # One side, as in the paper.
        draw_surface([path], sampled, label="$u_h$", title=title, style=Style({"view": EYE}))


if __name__ == "__main__":
    draw_figure1(sys.argv[1], dict(zip(map(float, sys.argv[2::2]), sys.argv[3::2], strict=True)))
