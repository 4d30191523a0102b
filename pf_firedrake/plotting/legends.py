"""What stands beside a picture to explain it: the colour bar, the coordinate axes and the scale bar."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from pf_firedrake.plotting.style import ColourScale, Style
from pf_firedrake.plotting.surface_view import camera
from pf_firedrake.support.arrays import Array


def draw_colour_bar(axes: Axes, scale: ColourScale, darkest: float, is_upright: bool = True) -> None:
    """Draw a colour bar that also shows, across its width, each colour in all the shades of the lighting.

    An end beyond which there are values gets an arrowhead.
    """
    brightness = np.clip(np.linspace(darkest, 1 + (1 - darkest) / 3, 48), 0, 1)
    colours = scale.along(512)
    shades = colours[:, None] * brightness[:, None]
    if is_upright:
        axes.imshow(shades, origin="lower", aspect="auto", extent=(0, 1, scale.low, scale.high))
    else:
        axes.imshow(
            shades.swapaxes(0, 1), origin="lower", aspect="auto", extent=(scale.low, scale.high, 0, 1)
        )
    axes.set(**{"xticks" if is_upright else "yticks": []})
    axes.ticklabel_format(axis="y" if is_upright else "x", scilimits=(-3, 5))
    for end in np.flatnonzero(scale.is_exceeded):
        x, y = [0, 0.5, 1], [end, 1.08 * end - 0.04, end]
        corners = (x, y) if is_upright else (y, x)
        axes.fill(*corners, fc=colours[-end], ec="black", lw=0.8, transform=axes.transAxes, clip_on=False)


def draw_coordinate_axes(axes: Axes, eye: Array) -> None:
    """Draw the directions of x, y and z in the lower left corner, as a camera towards `eye` sees them."""
    origin = np.array([0.06, 0.06])
    for name, direction in zip("xyz", camera(eye)[:2].T, strict=True):
        if np.linalg.norm(direction) < 0.05:
            continue
        line = np.array([origin, origin + 0.06 * direction])
        axes.plot(line[:, 0], line[:, 1], color="0.3", lw=0.6, transform=axes.transAxes, clip_on=False)
        x, y = line[1] + 0.02 * direction / max(float(np.linalg.norm(direction)), 0.1)
        axes.text(x, y, name, ha="center", va="center", size="small", transform=axes.transAxes)


def draw_scale_bar(axes: Axes, style: Style, width: float, height: float = 0.015) -> None:
    """Draw a scale bar in the lower right corner, if the style has one. The axes show a length `width`."""
    if not (bar := style.scale_bar(width)):
        return
    left, right = 0.98 - bar[0] / width, 0.98
    shared: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False, "color": "black"}
    axes.plot(
        [left, right], [height, height], lw=2.5, solid_capstyle="butt", scalex=False, scaley=False, **shared
    )
    halo = [withStroke(linewidth=2, foreground="white")]
    axes.text(right, height + 0.015, bar[1], ha="right", va="bottom", path_effects=halo, **shared)
