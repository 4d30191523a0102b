"""Draws a function on a surface or a curve, with a colour bar."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import Affine2D

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.surface_view import DARKEST, best_eyes, camera, view_of
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

DPI, PIXELS = 250, 840
# Vertices are merged on a grid of this many steps across, about two pixels each. Shading hides anything
# finer.
RESOLUTION = 480
COLOURS = colormaps["RdYlBu_r"].resampled(1024)


def draw_surface(
    paths: Sequence[str | Path],
    surface: SampledSurface,
    *,
    label: str = "u",
    title: str = "",
    eyes: Sequence[Array] = (),
) -> None:
    """Draw the function with a colour bar, and write the picture to each path.

    A surface is seen from two sides, or from the directions `eyes`. A curve has its graph beside it. `label`
    names the colour bar and may hold $mathematics$; `title` is plain text.
    """
    scale, label = Normalize(*surface.colour_range), _printable(label)
    eyes = eyes or (() if surface.is_curve else best_eyes(surface))
    panels = len(eyes) or 2
    with saved_figure(paths, (1.1 + 3.4 * panels, 3.7), DPI) as figure:
        *all_axes, bar = figure.subplots(1, panels + 1, width_ratios=[*[1] * panels, 0.09])
        if surface.is_curve:
            draw_curve(all_axes[0], surface, scale)
            _draw_graph(all_axes[1], surface, label)
        for axes, eye in zip(all_axes, eyes, strict=False):
            draw_side(axes, surface, scale, eye)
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


def _draw_bar(axes: Axes, scale: Normalize, label: str, darkest: float) -> None:
    """Draw a colour bar that also shows, across its width, each colour in all the shades of the lighting."""
    brightness = np.clip(np.linspace(darkest, 1 + (1 - darkest) / 3, 48), 0, 1)
    shades = COLOURS(np.linspace(0, 1, 512))[:, None, :3] * brightness[:, None]
    axes.imshow(shades, origin="lower", aspect="auto", extent=(0, 1, scale.vmin or 0, scale.vmax or 0))
    axes.set(xticks=[], box_aspect=11)
    axes.yaxis.tick_right()
    axes.yaxis.set_label_position("right")
    # On its side, a lone u reads as an n.
    axes.set_ylabel(label, rotation=0 if len(label.strip("$")) <= 3 else 90, labelpad=8)
    axes.ticklabel_format(axis="y", scilimits=(-3, 5))


def draw_side(
    axes: Axes,
    surface: SampledSurface,
    scale: Normalize,
    eye: Array,
    pixels: int = PIXELS,
    has_axes: bool = True,
) -> None:
    """Draw the surface as seen from the direction `eye`, with small coordinate axes if it `has_axes`.

    It is rendered to a bitmap of `pixels` squared, which serves all formats and keeps a PDF or an SVG small.
    """
    view = view_of(surface, eye, RESOLUTION * pixels // PIXELS)
    if len(view.triangles) == 0:
        raise PhaseFieldError("no triangle faces the viewer: a closed surface must be oriented outward")
    colours = COLOURS(np.asarray(scale(view.values)))
    colours[:, :3] *= view.brightness[:, None]
    renderer = RendererAgg(pixels, pixels, DPI)
    onto_pixels = (
        Affine2D().scale(pixels / (2.06 * np.abs(view.points).max())).translate(pixels / 2, pixels / 2)
    )
    renderer.draw_gouraud_triangles(
        renderer.new_gc(), view.points[view.triangles], colours[view.triangles], onto_pixels
    )
    axes.imshow(np.array(renderer.buffer_rgba()), interpolation="nearest")
    axes.set_axis_off()
    if has_axes:
        _draw_coordinate_axes(axes, eye)


def _draw_coordinate_axes(axes: Axes, eye: Array) -> None:
    origin = np.array([0.06, 0.06])
    for name, direction in zip("xyz", camera(eye)[:2].T, strict=True):
        line = np.array([origin, origin + 0.06 * direction])
        axes.plot(line[:, 0], line[:, 1], color="0.3", lw=0.6, transform=axes.transAxes, clip_on=False)
        x, y = line[1] + 0.02 * direction / max(float(np.linalg.norm(direction)), 0.1)
        axes.text(x, y, name, ha="center", va="center", size="small", transform=axes.transAxes)


def draw_curve(axes: Axes, curve: SampledSurface, scale: Normalize) -> None:
    """Draw a curve in the plane, coloured by its values."""
    points = curve.points
    # The outline keeps the palest colours visible on white.
    for path, _ in curve.arcs():
        axes.plot(*points[path].T, color="0.25", linewidth=5, solid_capstyle="round", zorder=1)
    colours = COLOURS(np.asarray(scale(curve.values))[curve.cells].mean(axis=1))
    axes.add_collection(
        LineCollection(list(points[curve.cells]), colors=colours, linewidths=4, capstyle="round", zorder=2)
    )
    centre, reach = (points.min(axis=0) + points.max(axis=0)) / 2, 0.55 * np.ptp(points, axis=0).max()
    low, high = centre - reach, centre + reach
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="x", ylabel="y")
    axes.ticklabel_format(scilimits=(-2, 4))


def _draw_graph(axes: Axes, curve: SampledSurface, label: str) -> None:
    for number, (path, lengths) in enumerate(curve.arcs()):
        start = ", ".join(
            f"{x:.3g}" for x in np.round(curve.points[path[0]] / lengths[-1], 3) * lengths[-1] + 0
        )
        axes.plot(lengths, curve.values[path], label=f"from ({start})" if number < 6 else None)
    low, high = curve.colour_range
    axes.set(xlabel="arc length", ylim=(low - 0.05 * (high - low), high + 0.05 * (high - low)))
    axes.set_ylabel(label, rotation=0 if len(label.strip("$")) <= 3 else 90)
    axes.grid()
    axes.legend(fontsize="small")
