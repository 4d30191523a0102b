"""Figure 1: Example 3's solution on the zero level surface of I_h φ."""

from collections.abc import Mapping
from pathlib import Path

import meshio

from pf_firedrake.plotting.surface_plot import draw_surface
from pf_firedrake.support.errors import PhaseFieldError


def draw_figure1(surface: str | Path, pictures: Mapping[float, str | Path]) -> None:
    """Draw one picture for each a0 in `pictures`."""
    mesh = meshio.read(surface, file_format="vtu")
    for a0, path in pictures.items():
        values = mesh.point_data.get(f"u_a0_{a0:g}")
        if values is None:
            raise PhaseFieldError(f"{surface} holds no solution for a0 = {a0:g}")
        title = f"Example 3, a₀ = {a0:g}"
        draw_surface(path, mesh.points, mesh.cells_dict["triangle"], values, label="$u_h$", title=title)
