"""A function on a surface or a curve, as a Plotly figure that can be turned and probed."""

import html
from pathlib import Path
from typing import Any

import numpy as np
from plotly import graph_objects
from plotly.subplots import make_subplots

from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.style import ColourScale, Style
from pf_firedrake.plotting.surface_view import best_eyes, camera
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import write_text

# Plotly's default tolerances take the triangles of a small surface for degenerate.
LIGHTING = {
    "ambient": 0.75,
    "diffuse": 0.3,
    "specular": 0,
    "fresnel": 0,
    "facenormalsepsilon": 0,
    "vertexnormalsepsilon": 0,
}


def interactive_figure(
    surface: SampledSurface, label: str = "u", style: Style | None = None
) -> graph_objects.Figure:
    """A surface in 3D, or a curve beside its graph over the arc length. `label` names the values."""
    # Plotly would interpret HTML tags in the label, and %{…} in the hover template.
    label = html.escape(label, quote=False).replace("%", "&#37;")
    style = style or Style()
    figure = _curve(surface, label) if surface.is_curve else _surface(surface, label, style)
    return figure.update_layout(
        coloraxis=colour_axis(surface.scale(style), label),
        template="plotly_white",
        showlegend=False,
        margin=dict.fromkeys("lrtb", 30),
    )


def write_interactive(path: str | Path, surface: SampledSurface, label: str, style: Style) -> None:
    """Write the figure as one HTML page, which holds its data and its script and so needs no network."""
    figure = interactive_figure(surface, label, style)
    write_text(path, figure.to_html(include_plotlyjs=True, div_id="surface", config={"displaylogo": False}))


def colour_axis(scale: ColourScale, label: str) -> dict[str, Any]:
    """Plotly's form of a colour bar."""
    colours = (255 * scale.along(65)).round().astype(int)
    stops = [[n / 64, f"rgb({red},{green},{blue})"] for n, (red, green, blue) in enumerate(colours)]
    return {
        "colorscale": stops,
        "cmin": scale.low,
        "cmax": scale.high,
        "colorbar": {"title": {"text": label}},
    }


def scene_around(sides: Array, eye: Array) -> dict[str, Any]:
    """Plotly's form of a box with these sides, seen from the direction `eye`."""
    sides = np.maximum(sides / sides.max(), 0.02)
    _, up, ahead = camera(eye)
    return {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", sides.tolist(), strict=True)),
        # Plotly keeps z upright, which it cannot do for a camera that is exactly on that axis.
        "camera": {"eye": dict(zip("xyz", (2.1 * ahead - 1e-3 * up).tolist(), strict=True))},
    }


def _surface(surface: SampledSurface, label: str, style: Style) -> graph_objects.Figure:
    mesh = graph_objects.Mesh3d(
        **dict(zip("xyzijk", (*surface.points.T, *surface.cells.T.astype(np.int32)), strict=True)),
        intensity=surface.values,
        coloraxis="coloraxis",
        lighting=LIGHTING,
        hovertemplate=label + " = %{intensity:.6g}<br>at (%{x:.5g}, %{y:.5g}, %{z:.5g})<extra></extra>",
    )
    scene = scene_around(np.ptp(surface.points, axis=0), (style.eyes or best_eyes(surface))[0])
    return graph_objects.Figure(mesh, {"scene": scene})


def _curve(curve: SampledSurface, label: str) -> graph_objects.Figure:
    figure = make_subplots(rows=1, cols=2)
    hover = (
        f"{label} = %{{customdata[2]:.6g}}<br>at (%{{customdata[0]:.5g}}, "
        f"%{{customdata[1]:.5g}})<extra></extra>"
    )
    for path, lengths in curve.arcs():
        rows = np.column_stack([curve.points[path], curve.values[path]])
        marker = {"color": rows[:, 2], "coloraxis": "coloraxis", "size": 7}
        shared = {"customdata": rows, "hovertemplate": hover, "row": 1}
        figure.add_scatter(x=rows[:, 0], y=rows[:, 1], mode="markers", marker=marker, col=1, **shared)
        figure.add_scatter(x=lengths, y=rows[:, 2], mode="lines", col=2, **shared)
    return figure.update_layout(
        xaxis={"title": "x"},
        yaxis={"title": "y", "scaleanchor": "x"},
        xaxis2={"title": "arc length"},
        yaxis2={"title": label},
    )
