"""The outline of a fitted surface over slices of its image, so that a user can judge the fit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.surfaces.fitting.fitted import Fitted

_WIDTH, _OUTLINE = 8.0, "#ff7f0e"


def draw_outline(paths: Sequence[str | Path], fitted: Fitted) -> None:
    """The axes count voxels, as an image viewer does, and are drawn to scale."""
    image, slices = fitted.image, fitted.slices
    assert image is not None
    columns = 1 if image.dim == 2 else 3
    # Each of the image's axes is named after the coordinate that it runs along, if those differ.
    nearest = np.abs(image.axes).argmax(axis=0)
    names = ["xyz"[axis] for axis in nearest] if len(set(nearest)) == image.dim else list("ijk")
    sides = np.array([np.multiply(each.values.shape, image.steps[list(each.plane)]) for each in slices])
    heights = np.clip(sides[::columns, 1] / sides[::columns, 0], 0.2, 1.2) * (_WIDTH / columns - 0.5) + 0.7
    values = np.concatenate([each.values.ravel() for each in slices]).astype(float)
    values = values[np.isfinite(values)]
    # A few bright voxels should not make the rest dark, unless they are all of the object.
    dark, bright = np.quantile(values, [0.002, 0.998])
    dark, bright = (dark, bright) if dark < bright else (values.min(), values.max())
    with saved_figure(paths, (_WIDTH, heights.sum() + 0.3), dpi=130) as figure:
        panels = figure.subplots(len(heights), columns, squeeze=False, height_ratios=heights)
        for axes, each in zip(panels.ravel(), slices, strict=True):
            (across, up), (x, y, levels) = each.plane, each.level_set(fitted.spline, image)
            axes.imshow(
                each.values.T.astype(float),
                "gray",
                vmin=dark,
                vmax=bright,
                origin="lower",
                extent=(x[0], x[-1], y[0], y[-1]),
                aspect=image.steps[up] / image.steps[across],
                interpolation="nearest",
            )
            if (levels < 0).any() and (levels > 0).any():
                axes.contour(x, y, levels.T, [0], colors=_OUTLINE, linewidths=1.2)
            axes.set(xlabel=f"voxel along {names[across]}", ylabel=f"along {names[up]}")
            for axis in axes.xaxis, axes.yaxis:
                axis.set_major_locator(MaxNLocator("auto", integer=True))
            if image.dim == 3:
                axes.set_title(f"slice {each.ranges[3 - across - up][0]} along {names[3 - across - up]}")
        smoothing = f"{fitted.facts['smoothing']:.3g} {image.unit or ''}".strip()
        figure.suptitle(f"The fitted outline over the image, at a smoothing of {smoothing}")
