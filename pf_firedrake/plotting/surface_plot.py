"""Draw a function on a closed surface or curve, with a colour bar."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.plotting.surface_view import CAMERA, view_of
from pf_firedrake.support.errors import PhaseFieldError

INCHES, DPI = (4.6, 3.9), 300
# About two pixels: shading across a triangle hides anything finer.
RESOLUTION = 480
COLOURS = colormaps["RdYlBu_r"].resampled(1024)


def draw_surface(
    path: str | Path,
    points: ArrayLike,
    cells: ArrayLike,
    values: ArrayLike,
    *,
    label: str = "u",
    title: str = "",
) -> None:
    """Draw `values`, one for each point, on outward-oriented triangles in 3D or on segments in 2D.

    `label` names the colour bar and may hold $mathematics$; `title` is plain text.
    """
    points, cells, values = np.asarray(points, float), np.asarray(cells), np.asarray(values, float)
    _check(points, cells, values)
    scale = _colour_scale(values)
    with saved_figure(path, INCHES, DPI) as figure:
        axes = figure.add_subplot()
        draw = _draw_triangles if cells.shape[1] == 3 else _draw_segments
        draw(axes, points, cells, np.asarray(scale(values)))
        axes.set_title(title, parse_math=False)
        bar = figure.colorbar(ScalarMappable(scale, COLOURS), ax=axes, shrink=0.75)
        # On its side, a lone u reads as an n.
        bar.set_label(label, rotation=0 if len(label.strip("$")) <= 3 else 90, labelpad=8)
        bar.ax.ticklabel_format(scilimits=(-3, 5))
        figure.supxlabel(f"minimum {values.min():.5g}, maximum {values.max():.5g}", fontsize="small")


def _check(points: np.ndarray, cells: np.ndarray, values: np.ndarray) -> None:
    if cells.size == 0:
        raise PhaseFieldError("cannot draw a surface with no cells")
    if points.ndim != 2 or cells.ndim != 2 or (points.shape[1], cells.shape[1]) not in [(2, 2), (3, 3)]:
        raise PhaseFieldError(
            f"can draw triangles in 3D or segments in 2D, not cells {cells.shape} on points {points.shape}"
        )
    if cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= len(points):
        raise PhaseFieldError(f"cells must hold point numbers from 0 to {len(points) - 1}")
    if values.shape != (len(points),):
        raise PhaseFieldError(f"need one value for each of the {len(points)} points, not {values.shape}")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise PhaseFieldError("cannot draw points or values that are not finite")


def _colour_scale(values: np.ndarray) -> Normalize:
    low, high = values.min(), values.max()
    size = max(abs(low), abs(high))
    if high - low > 1e-7 * size:
        return Normalize(low, high)
    # A constant, up to a solver's tolerance: its noise is not stretched over the whole bar.
    margin = 0.1 * size or 1
    return Normalize(low - margin, high + margin)


def _draw_triangles(axes: Axes, points: np.ndarray, triangles: np.ndarray, shades: np.ndarray) -> None:
    view = view_of(points, triangles, shades, RESOLUTION)
    if len(view.triangles) == 0:
        raise PhaseFieldError("no triangle faces the viewer: the surface must be closed and oriented outward")
    colours = COLOURS(view.values)
    colours[:, :3] *= view.brightness[:, None]
    mesh = TriMesh(Triangulation(view.points[:, 0], view.points[:, 1], view.triangles), facecolors=colours)
    mesh.set_in_layout(False)
    axes.add_collection(mesh, autolim=False)
    reach = 1.03 * np.abs(view.points).max()
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    origin = np.array([0.03, 0.03])
    for name, direction in zip("xyz", CAMERA[:2].T, strict=True):
        line = np.array([origin, origin + 0.06 * direction])
        axes.plot(line[:, 0], line[:, 1], color="0.3", lw=0.6, transform=axes.transAxes, clip_on=False)
        x, y = line[1] + 0.02 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, ha="center", va="center", size="small", transform=axes.transAxes)


def _draw_segments(axes: Axes, points: np.ndarray, segments: np.ndarray, shades: np.ndarray) -> None:
    lines = list(points[segments])
    # The outline keeps the palest colours visible on white.
    axes.add_collection(LineCollection(lines, colors="0.25", linewidths=5, capstyle="round"))
    colours = COLOURS(shades[segments].mean(axis=1))
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=4, capstyle="round"))
    centre, reach = (points.min(axis=0) + points.max(axis=0)) / 2, 0.55 * np.ptp(points, axis=0).max()
    low, high = centre - reach, centre + reach
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="x", ylabel="y")
    axes.ticklabel_format(scilimits=(-2, 4))
