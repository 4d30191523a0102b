"""Evaluates smooth functions whose formulas fail at single points, as those in angles do at the poles."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.support.arrays import Array, tangent_bases
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# The limit is extrapolated from two rings around the point, with these radii as shares of the surface's
# radius. Any nearer, rounding would spoil the second derivatives.
_RINGS = (2e-3, 5e-4)
# A function that is undefined at more points than this is undefined on some region.
_MOST_POLES = 2000


@np.errstate(all="ignore")
def evaluate_through_poles(
    surface: Surface, function: Callable[[Array], Array], points: Array, usual: float = np.inf
) -> Array:
    """The function at points of the surface, with its limit wherever it is undefined but has one.

    Within rounding of a pole, a formula may give a huge finite number in place of NaN. So a value larger than
    `usual` counts as undefined too, if it changes when its point is moved by a tiny distance.
    """
    values = function(points)
    if not values.size or (-usual < values.min() and values.max() < usual):
        return values
    sizes = np.abs(values).max(axis=tuple(range(1, values.ndim)))
    rows = np.flatnonzero(~(sizes < usual))
    tangents = tangent_bases(distances_and_normals(surface.level_set, points[rows])[1])
    moved = function(points[rows] + 1e-11 * surface.radius * tangents.sum(axis=1))
    unsteady = ~(np.abs(moved - values[rows]).reshape(len(rows), -1).max(axis=1) <= 0.01 * sizes[rows])
    unsteady |= ~np.isfinite(sizes[rows])
    rows, tangents = rows[unsteady], tangents[unsteady]
    if not 0 < len(rows) <= _MOST_POLES:
        return values

    angles = 0.3 + np.arange(12) * np.pi / 6
    ring = (
        np.column_stack([np.cos(angles), np.sin(angles)]) if surface.dim == 3 else np.array([[-1.0], [1.0]])
    )
    means, spreads = [], []
    for radius in _RINGS:
        around = surface.along_gradient(
            (points[rows, None] + radius * surface.radius * ring @ tangents).reshape(-1, surface.dim)
        )
        on_ring = function(around).reshape(len(rows), len(ring), -1)
        means.append(on_ring.mean(axis=1))
        spreads.append(np.ptp(on_ring, axis=1).max(axis=1))
    typical = np.nanmedian(np.abs(function(surface.samples[::16])))
    slack = 1e-2 * np.maximum(np.abs(means[0]).max(axis=1), typical)
    has_limit = (np.abs(means[1] - means[0]).max(axis=1) <= slack) & (spreads[1] <= 0.5 * spreads[0] + slack)
    # Richardson extrapolation: a ring's mean differs from the limit by a multiple of its squared radius.
    limits = means[1] + (means[1] - means[0]) / ((_RINGS[0] / _RINGS[1]) ** 2 - 1)
    values = values.copy()
    values[rows[has_limit]] = limits[has_limit].reshape(-1, *values.shape[1:])
    return values
