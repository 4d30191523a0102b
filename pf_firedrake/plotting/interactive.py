"""A function on a surface or a curve, as a Plotly figure that can be turned and probed."""

import html
from pathlib import Path

import numpy as np
from plotly import graph_objects
from plotly.subplots import make_subplots

from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.surface_view import best_eyes
from pf_firedrake.support.files import write_text

_COLOURS = "RdYlBu_r"


def interactive_figure(surface: SampledSurface, label: str = "u") -> graph_objects.Figure:
    """A surface in 3D, or a curve beside its graph over the arc length. `label` names the values."""
    # Plotly would interpret HTML tags in the label, and %{…} in the hover template.
    label = html.escape(label, quote=False).replace("%", "&#37;")
    figure = _curve(surface, label) if surface.is_curve else _surface(surface, label)
    low, high = surface.colour_range
    return figure.update_layout(
        coloraxis={"colorscale": _COLOURS, "cmin": low, "cmax": high, "colorbar": {"title": {"text": label}}},
        template="plotly_white",
        showlegend=False,
        margin=dict.fromkeys("lrtb", 30),
    )


def write_interactive(path: str | Path, surface: SampledSurface, label: str = "u") -> None:
    """Write the figure as one HTML page, which holds its data and its script and so needs no network."""
    figure = interactive_figure(surface, label)
    write_text(path, figure.to_html(include_plotlyjs=True, div_id="surface", config={"displaylogo": False}))


def _surface(surface: SampledSurface, label: str) -> graph_objects.Figure:
    mesh = graph_objects.Mesh3d(
        **dict(zip("xyzijk", (*surface.points.T, *surface.cells.T.astype(np.int32)), strict=True)),
        intensity=surface.values,
        coloraxis="coloraxis",
        lighting={
            "ambient": 0.75,
            "diffuse": 0.3,
            "specular": 0,
            "fresnel": 0,
            "facenormalsepsilon": 0,
            "vertexnormalsepsilon": 0,
        },
        hovertemplate=label + " = %{intensity:.6g}<br>at (%{x:.5g}, %{y:.5g}, %{z:.5g})<extra></extra>",
    )
    sides = np.ptp(surface.points, axis=0)
    sides = np.maximum(sides / sides.max(), 0.02)
    scene = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", sides.tolist(), strict=True)),
        "camera": {"eye": dict(zip("xyz", (2.1 * best_eyes(surface)[0]).tolist(), strict=True))},
    }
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
