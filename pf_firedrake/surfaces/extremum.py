"""A search for the greatest value of a function on the surface."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, tangent_projectors
from pf_firedrake.surfaces.projection import distances_and_normals


def climb(
    level_set: Field,
    project: Callable[[Array], Array],
    function: Callable[[Array], Array],
    starts: Array,
    radius: float,
) -> Iterator[tuple[Array, Array]]:
    """A pattern search for maxima of a function on the surface, from several starts at once.

    Each step tries points at about `radius` in the tangent plane, moves them onto the surface with `project`,
    keeps the best, and halves the radius. It yields the points and their values, and never ends by itself.
    """
    best, dim = starts, starts.shape[1]
    stencil = np.array(list(product((0, -1, 1), repeat=dim)))
    rows = np.arange(len(starts))
    while True:
        projectors = np.nan_to_num(tangent_projectors(distances_and_normals(level_set, best)[1]))
        trials = project((best[:, None] + radius * stencil @ projectors).reshape(-1, dim))
        trials = trials.reshape(len(best), len(stencil), dim)
        trials = np.where(np.isfinite(trials), trials, best[:, None])
        values = function(trials.reshape(-1, dim)).reshape(len(best), len(stencil))
        winners = values.argmax(axis=1)
        best, radius = trials[rows, winners], radius / 2
        yield best, values[rows, winners]


def find_pole(
    level_set: Field,
    project: Callable[[Array], Array],
    size: Callable[[Array], Array],
    samples: Array,
    radius: float,
) -> Array | None:
    """A point between the samples at which the non-negative function `size` is unbounded, or None."""
    sizes = size(samples)
    starts = np.argsort(sizes)[-4:]
    history = [sizes[starts]]
    # A cusp grows like a pole until it levels off, so the search goes on until rounding would stop it.
    steps = max(np.log2(radius / (32 * np.spacing(np.abs(samples).max()))), 26)
    for points, values in climb(level_set, project, size, samples[starts], 2 * radius):
        history.append(values)
        # Near a pole the value keeps growing as the radius is halved, while at a peak it levels off. So
        # compare with the value eight halvings ago.
        growing = values > 1.5 * history[max(len(history) - 9, 0)]
        if len(history) > 8 and not growing.any():
            break
        if len(history) > steps:
            return np.asarray(points[growing.argmax()])
    return None
