"""Draws a function on a surface or a curve, with a colour bar."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import Affine2D

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.plotting.legends import draw_colour_bar, draw_coordinate_axes, draw_scale_bar
from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.style import ColourScale, Style
from pf_firedrake.plotting.surface_view import DARKEST, best_eyes, view_of
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

DPI, PIXELS = 250, 840
# Vertices are merged on a grid of this many steps across, about two pixels each. Shading hides anything
# finer.
RESOLUTION = 480


def draw_surface(
    paths: Sequence[str | Path],
    surface: SampledSurface,
    *,
    label: str = "u",
    title: str = "",
    style: Style | None = None,
) -> None:
    """Draw the function with a colour bar, and write the picture to each path.

    A surface is seen from two sides, unless the style names the views. A curve has its graph beside it.
    `label` names the colour bar and may hold $mathematics$; `title` is plain text.
    """
    style = style or Style()
    scale, label = surface.scale(style), _printable(label)
    eyes = [] if surface.is_curve else style.eyes or best_eyes(surface)
    panels = len(eyes) or 2
    with saved_figure(paths, (1.1 + 3.4 * panels, 3.7), DPI) as figure:
        *all_axes, bar = figure.subplots(1, panels + 1, width_ratios=[*[1] * panels, 0.09])
        if surface.is_curve:
            draw_curve(all_axes[0], surface, scale)
            draw_scale_bar(all_axes[0], style, float(np.ptp(all_axes[0].get_xlim())))
            _draw_graph(all_axes[1], surface, scale, label)
        for axes, eye in zip(all_axes, eyes, strict=False):
            draw_scale_bar(axes, style, draw_side(axes, surface, scale, eye), height=-0.02)
        _draw_bar(bar, scale, label, 1 if surface.is_curve else DARKEST)
        if title:
            figure.suptitle(title, parse_math=False, fontsize=10)
        figure.supxlabel(
            f"minimum {surface.values.min():.5g}, maximum {surface.values.max():.5g}", fontsize="small"
        )


def _printable(label: str) -> str:
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return label.replace("$", r"\$")
    return label


def _draw_bar(axes: Axes, scale: ColourScale, label: str, darkest: float) -> None:
    draw_colour_bar(axes, scale, darkest)
    axes.set(box_aspect=11)
    axes.yaxis.tick_right()
    axes.yaxis.set_label_position("right")
    # On its side, a lone u reads as an n.
    axes.set_ylabel(label, rotation=0 if len(label.strip("$")) <= 3 else 90, labelpad=8)


def draw_side(
    axes: Axes,
    surface: SampledSurface,
    scale: ColourScale,
    eye: Array,
    pixels: int = PIXELS,
    has_axes: bool = True,
) -> float:
    """Draw the surface as seen from the direction `eye`, with small coordinate axes if it `has_axes`.

    It is rendered to a bitmap of `pixels` squared, which serves all formats and keeps a PDF or an SVG small.
    Returns the true length that the bitmap is across.
    """
    view = view_of(surface, eye, RESOLUTION * pixels // PIXELS)
    if len(view.triangles) == 0:
        raise PhaseFieldError("no triangle faces the viewer: a closed surface must be oriented outward")
    colours = scale.rgba(view.values)
    colours[:, :3] *= view.brightness[:, None]
    renderer = RendererAgg(pixels, pixels, DPI)
    across = 2.06 * np.abs(view.points).max()
    onto_pixels = Affine2D().scale(pixels / across).translate(pixels / 2, pixels / 2)
    renderer.draw_gouraud_triangles(
        renderer.new_gc(), view.points[view.triangles], colours[view.triangles], onto_pixels
    )
    axes.imshow(np.array(renderer.buffer_rgba()), interpolation="nearest")
    axes.set_axis_off()
    if has_axes:
        draw_coordinate_axes(axes, eye)
    return float(across * view.unit)


def draw_curve(axes: Axes, curve: SampledSurface, scale: ColourScale) -> None:
    """Draw a curve in the plane, coloured by its values."""
    points = curve.points
    # The outline keeps the palest colours visible on white.
    for path, _ in curve.arcs():
        axes.plot(*points[path].T, color="0.25", linewidth=5, solid_capstyle="round", zorder=1)
    colours = scale.rgba(curve.values[curve.cells].mean(axis=1))
    axes.add_collection(
        LineCollection(list(points[curve.cells]), colors=colours, linewidths=4, capstyle="round", zorder=2)
    )
    centre, reach = (points.min(axis=0) + points.max(axis=0)) / 2, 0.55 * np.ptp(points, axis=0).max()
    low, high = centre - reach, centre + reach
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="x", ylabel="y")
    axes.ticklabel_format(scilimits=(-2, 4))


def _draw_graph(axes: Axes, curve: SampledSurface, scale: ColourScale, label: str) -> None:
    for number, (path, lengths) in enumerate(curve.arcs()):
        start = ", ".join(
            f"{x:.3g}" for x in np.round(curve.points[path[0]] / lengths[-1], 3) * lengths[-1] + 0
        )
        axes.plot(lengths, curve.values[path], label=f"from ({start})" if number < 6 else None)
    low, high = scale.low, scale.high
    axes.set(xlabel="arc length", ylim=(low - 0.05 * (high - low), high + 0.05 * (high - low)))
    axes.set_ylabel(label, rotation=0 if len(label.strip("$")) <= 3 else 90)
    axes.grid()
    axes.legend(fontsize="small")
