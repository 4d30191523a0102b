"""A kymograph: each species on a curve, with the position along the curve across and the time downward."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.plotting.film import Film, Scene, rounded
from pf_firedrake.plotting.legends import draw_colour_bar
from pf_firedrake.support.arrays import Array

MOST_COMPONENTS = 4
_EDGES = np.linspace(0, 1, 801)


@contextmanager
def kymograph_writer(paths: Sequence[str | Path], film: Film) -> Iterator[Callable[[Scene], None]]:
    """Yield a function to call with each scene. The files are in place once the block has succeeded."""
    shares = (_EDGES[1:] + _EDGES[:-1]) / 2
    lengths = np.full((MOST_COMPONENTS, len(film.times)), np.nan)
    values = np.full((len(film.names), *lengths.shape, len(shares)), np.nan, np.float32)
    starts: list[str] = []

    def add(scene: Scene) -> None:
        if not starts:
            starts.extend(_start(scene.surface.points[path], along[-1]) for path, along in scene.arcs)
        for number, (path, along) in enumerate(scene.arcs[:MOST_COMPONENTS]):
            lengths[number, scene.index] = along[-1]
            for rows, name in zip(values, film.names, strict=True):
                scale = film.scales[name]
                on_bar = ((scene.values[name][path] - scale.low) / (scale.high - scale.low)).clip(0, 1)
                rows[number, scene.index] = np.interp(shares, along / along[-1], on_bar)

    yield add
    _draw(paths, film, values, lengths, starts)


def _start(line: Array, length: float) -> str:
    """Where the arc length is 0, and which way it runs."""
    place = ", ".join(rounded(x, length) for x in line[0])
    if (line[0] != line[-1]).any():
        return f"from the end ({place})"
    x, y = (line - line[0]).T
    return f"from ({place}), {'anti' * bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])}clockwise"


def _draw(paths: Sequence[str | Path], film: Film, values: Array, lengths: Array, starts: list[str]) -> None:
    count, times = min(len(starts), MOST_COMPONENTS), np.array(film.times)
    # Each row reaches halfway to the next output.
    moments = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:] + (len(times) == 1)])
    with saved_figure(paths, (2.6 + 3.2 * count, 0.6 + 2.7 * len(film.names)), 150) as figure:
        ratios = [*[1] * count, 0.05]
        panels = figure.subplots(len(film.names), count + 1, squeeze=False, width_ratios=ratios)
        for name, rows, (*row_of_axes, bar) in zip(film.names, values, panels, strict=True):
            scale = film.scales[name]
            for axes, on_bar, length, start in zip(row_of_axes, rows, lengths, starts, strict=False):
                is_fixed = np.nanmax(length) < 1.002 * np.nanmin(length)
                across = _EDGES * (length[0] if is_fixed else 1)
                axes.pcolormesh(across, moments, on_bar, cmap=scale.colours, vmin=0, vmax=1, rasterized=True)
                measure = "arc length" if is_fixed else "share of the length"
                axes.set(xlabel=f"{measure} {start}", ylabel="t", ylim=(moments[-1], moments[0]))
                if film.uncertain_from is not None:
                    axes.axhline(film.uncertain_from, color="white", linestyle="--")
                    axes.set_title("uncertain below the dashed line", loc="right", size="small")
            draw_colour_bar(bar, scale, 1)
            bar.yaxis.tick_right()
            bar.set_title(name, parse_math=False)
        if len(starts) > count:
            figure.suptitle(f"The {count} longest of {len(starts)} components")
