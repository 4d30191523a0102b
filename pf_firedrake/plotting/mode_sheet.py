"""Eigenmodes side by side."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path

import numpy as np

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.style import DIVERGING, ColourScale
from pf_firedrake.plotting.surface_plot import DPI, draw_curve, draw_side
from pf_firedrake.plotting.surface_view import EYE, broadest_eye
from pf_firedrake.support.arrays import Array

MOST_MODES = 100


def draw_modes(paths: Sequence[str | Path], modes: Sequence[SampledSurface], eigenvalues: Array) -> None:
    """Draw the first `MOST_MODES` modes in a grid, with their eigenvalues, and write it to each path.

    All are seen from the same direction. Each has its own range of colours, with 0 in the middle.
    """
    shown = modes[:MOST_MODES]
    columns = min(len(shown), max(ceil(len(shown) ** 0.5), 4))
    rows, side = ceil(len(shown) / columns), float(np.clip(8 / columns, 1.1, 2))
    width, height = max(columns * side, 4), rows * (side + 0.2) + 0.4
    eye = EYE if shown[0].is_curve else broadest_eye(shown[0])
    with saved_figure(paths, (width, height), DPI) as figure:
        figure.set_layout_engine("none")
        for index, mode in enumerate(shown):
            row, column = divmod(index, columns)
            left, bottom = (
                (width - columns * side) / 2 + column * side,
                height - (row + 1) * (side + 0.2) - 0.05,
            )
            axes = figure.add_axes((left / width, bottom / height, side / width, side / height))
            size = float(np.abs(mode.values).max())
            scale = ColourScale(-size, size, DIVERGING)
            if mode.is_curve:
                draw_curve(axes, mode, scale)
                axes.set_axis_off()
            else:
                draw_side(axes, mode, scale, eye, round(side * DPI), has_axes=not index)
            axes.set_title(f"$\\lambda_{{{index}}}$ = {eigenvalues[index]:.5g}", fontsize=8, y=1, pad=1)
        part = f"The first {len(shown)} of {len(modes)} modes. " * (len(shown) < len(modes))
        figure.text(
            0.5, 0.1 / height, f"{part}Red is positive, and blue negative.", ha="center", size="small"
        )
