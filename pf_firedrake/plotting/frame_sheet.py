"""One frame of a movie: a panel for each species, with its colour bar, under the time."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.plotting.film import Film, Mesh, Scene
from pf_firedrake.plotting.legends import draw_colour_bar, draw_coordinate_axes, draw_scale_bar
from pf_firedrake.plotting.raster import rasterised
from pf_firedrake.plotting.style import ColourScale
from pf_firedrake.plotting.surface_view import DARKEST, LIGHT, camera
from pf_firedrake.support.arrays import Array

# The layout, in pixels of a movie. All are even, as an MP4 needs.
_DPI, _SIDE, _GAP, _HEADER, _TITLE, _BAR, _GRAPH = 120, 420, 20, 36, 26, 76, 190
# The half width of a curve, as a share of the picture's side.
_RIBBON = 0.012


class _Lens:
    """One fixed camera. It keeps the pixels of the last mesh, since most frames bring only new values."""

    def __init__(self, extremes: Array, eye: Array, size: int) -> None:
        self._dim, self._size, self._turn = extremes.shape[1], size, camera(eye)
        seen = self._turned(extremes)
        self._middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        self.width = 1.1 * float(np.ptp(seen[:, :2], axis=0).max() or np.ptp(seen))
        self._mesh: Mesh | None = None

    def _turned(self, vectors: Array) -> Array:
        return vectors @ self._turn[:, : self._dim].T

    def image(self, mesh: Mesh, values: Array, scale: ColourScale, is_flat: bool) -> Array:
        """Red, green and blue from 0 to 1, on white. What `is_flat` gets an outline instead of shading."""
        if mesh is not self._mesh:
            self._focus(mesh, is_flat)
        colours = scale.rgba(self._raster.interpolated(values))[:, :3]
        image = self._ground.copy()
        image[self._raster.pixels] += colours * self._strengths
        return image.reshape(self._size, self._size, 3)

    def _focus(self, mesh: Mesh, is_flat: bool) -> None:
        points, triangles = mesh.points, mesh.cells
        if triangles.shape[1] == 2:
            offsets, ends = _RIBBON * self.width * mesh.normals, triangles + len(points)
            points = np.vstack([points - offsets, points + offsets])
            triangles = np.vstack(
                [np.column_stack([triangles, ends[:, 0]]), np.column_stack([ends, triangles[:, 1]])]
            )
        x, y, nearness = ((self._turned(points) - self._middle) * (self._size / self.width)).T
        centre = (self._size - 1) / 2
        raster = rasterised(centre + x, centre - y, nearness, triangles, self._size)
        self._mesh, self._raster = mesh, raster._replace(corners=raster.corners % len(mesh.points))
        brightness = 1.0
        if not is_flat:
            # An open surface also shows its inner side.
            lit = (-raster.sides * raster.interpolated(self._turned(mesh.normals) @ LIGHT)).clip(0, 1)
            depth = np.interp(raster.interpolated(nearness), [-self._size / 2, self._size / 2], [0.7, 1])
            brightness = DARKEST + (1 - DARKEST) * lit * depth
        covered = np.zeros(self._size**2, np.float32)
        covered[raster.pixels] = 1
        # A slight blur smooths the steps of the rim.
        blurred = gaussian_filter(covered.reshape(self._size, -1), 0.7, truncate=3).ravel()
        opacity = covered * (2 * blurred - 0.9).clip(0.45, 1)
        ground = 1 - (1.5 if is_flat else 0.3) * np.minimum(blurred, 0.5)
        self._ground = np.repeat(((1 - opacity) * ground)[:, None], 3, axis=1)
        self._strengths = (opacity[raster.pixels] * brightness)[:, None]


class _Panel(NamedTuple):
    name: str
    lens: _Lens
    axes: Axes
    # Its upper left corner, in the layout's pixels.
    left: int
    top: int


class _Sheet:
    """Lays out on a figure all that is the same in every frame."""

    def __init__(self, figure: Figure, film: Film, zoom: int) -> None:
        self._figure, self._film = figure, film
        views = {
            name: [film.plane.normal] if film.plane and name in film.bulk else film.eyes
            for name in film.names
        }
        cells = [(name, eye) for name in film.names for eye in views[name]]
        rows = ceil(len(cells) / 4) if len(cells) != 4 or film.dim == 2 else 2
        columns, step = ceil(len(cells) / rows), _TITLE + _SIDE + _BAR + _GRAPH * (film.dim == 2)
        self._width, self._height = columns * (_SIDE + _GAP) + _GAP, _HEADER + rows * step
        figure.set_layout_engine("none")
        figure.set_size_inches((self._width + 0.01) / _DPI, (self._height + 0.01) / _DPI)
        figure.set_dpi(zoom * _DPI)
        self.caption = figure.text(_GAP / self._width, 1 - 26 / self._height, "", size=11, parse_math=False)
        self.panels: list[_Panel] = []
        self.graphs: dict[str, Line2D] = {}
        lenses: dict[tuple[float, ...], _Lens] = {}
        for number, (name, eye) in enumerate(cells):
            row, column = divmod(number, columns)
            lens = lenses.setdefault((name in film.bulk, *eye), _Lens(film.extremes, eye, zoom * _SIDE))
            self._add_panel(name, lens, eye, _GAP + column * (_SIDE + _GAP), _HEADER + row * step + _TITLE)

    def _axes(self, left: int, top: int, width: int, height: int) -> Axes:
        box = np.divide([left, self._height - top - height, width, height], [self._width, self._height] * 2)
        return self._figure.add_axes(tuple(box))

    def _is_flat(self, name: str) -> bool:
        return self._film.dim == 2 or name in self._film.bulk

    def _add_panel(self, name: str, lens: _Lens, eye: Array, left: int, top: int) -> None:
        film, scale, axes = self._film, self._film.scales[name], self._axes(left, top, _SIDE, _SIDE)
        self.panels.append(_Panel(name, lens, axes, left, top))
        axes.set_axis_off()
        axes.set_title(film.title(name), pad=2, size=11, parse_math=False)
        draw_coordinate_axes(axes, eye)
        draw_scale_bar(axes, film.style, lens.width)
        bar = self._axes(left + 60, top + _SIDE + 10, _SIDE - 120, 14)
        draw_colour_bar(bar, scale, 1 if self._is_flat(name) else DARKEST, is_upright=False)
        bar.locator_params(axis="x", nbins=5)
        if film.dim == 2:
            graph = self._axes(left + 60, top + _SIDE + _BAR, _SIDE - 80, _GRAPH - 50)
            margin = 0.05 * (scale.high - scale.low)
            graph.set(
                xlabel="arc length",
                xlim=(0, film.longest_arc),
                ylim=(scale.low - margin, scale.high + margin),
            )
            graph.ticklabel_format(scilimits=(-2, 4))
            graph.grid()
            (self.graphs[name],) = graph.plot([], [])

    def images(self, scene: Scene) -> list[Array]:
        """Set the caption and the graphs, and return the picture for each panel."""
        self.caption.set_text(scene.caption)
        for name, line in self.graphs.items():
            # NaN lifts the pen between the components.
            pieces = [[[*along, np.nan], [*scene.values[name][path], np.nan]] for path, along in scene.arcs]
            line.set_data(*np.hstack(pieces))
        scales = self._film.scales
        return [
            lens.image(*scene.shown(name), scales[name], self._is_flat(name))
            for name, lens, *_ in self.panels
        ]


class MovieSheet:
    """matplotlib draws the labels once. Each frame then only adds its caption and its pixels to them."""

    def __init__(self, film: Film) -> None:
        figure = Figure()
        self._sheet, self._canvas = _Sheet(figure, film, 1), FigureCanvasAgg(figure)
        self._canvas.draw()
        self.size = self._canvas.get_width_height()
        self._empty = self._canvas.copy_from_bbox(figure.bbox)

    def pixels(self, scene: Scene) -> Array:
        """Rows of red, green and blue, as bytes."""
        images = self._sheet.images(scene)
        self._canvas.restore_region(self._empty)
        for artist in self._sheet.caption, *self._sheet.graphs.values():
            self._canvas.figure.draw_artist(artist)
        pixels = np.array(self._canvas.buffer_rgba())[..., :3]
        for (*_, left, top), image in zip(self._sheet.panels, images, strict=True):
            # The product keeps the labels that lie within the panel.
            part = pixels[top : top + _SIDE, left : left + _SIDE]
            part[:] = part * image + 0.5
        return pixels


def draw_still(paths: Sequence[str | Path], film: Film) -> None:
    """Draw the film's first scene, at twice a movie's resolution, and write it to each path."""
    with saved_figure(paths, (1, 1), 2 * _DPI) as figure:
        sheet = _Sheet(figure, film, 2)
        for panel, image in zip(sheet.panels, sheet.images(next(film.scenes())), strict=True):
            panel.axes.imshow((255 * image + 0.5).astype(np.uint8), interpolation="none")
