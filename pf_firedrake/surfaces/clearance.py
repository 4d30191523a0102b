"""How much room there is for a band beside the surface, found by walking along the normals.

The *clearance* at a point is the distance at which φ stops growing or is undefined, on either side. Between
two sheets of the surface, it is half their gap.
"""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.projection import along_gradient, distances_and_normals, fibres


@dataclass(frozen=True)
class Clearances:
    """The room on both sides of the surface."""

    # The clearance at each sample. Only the least matters, so those over twice the least are left infinite.
    clearances: Array
    # The distance up to which φ/|∇φ| approximates the true distance. It is finite only if that fails well
    # within the clearance, as for a level set like tanh(d/w).
    linear_range: float


def walk_normals(
    level_set: Field,
    samples: Array,
    normals: Array,
    first_step: float,
    limit: float,
    boundary: Boundary | None,
) -> Clearances:
    """Walk out from the samples in growing steps, up to the distance `limit`, to find the least clearance."""
    clearances, linear_range = np.full(len(samples), np.inf), np.inf
    reached = 0.0
    while reached < min(limit, 2 * clearances.min()):
        reached += max(first_step, 0.2 * reached)
        blocked, ratios = _look(level_set, samples, normals, reached, boundary)
        clearances[blocked] = np.minimum(clearances[blocked], reached / 1.1)
        if ((ratios > 2) | (ratios < 0.4)).any():
            linear_range = min(linear_range, reached)
    return Clearances(
        clearances, linear_range if linear_range < 0.25 * min(clearances.min(), limit) else np.inf
    )


def clearances_along(
    level_set: Field,
    points: Array,
    normals: Array,
    first_step: float,
    limit: float,
    boundary: Boundary | None,
) -> Array:
    """The clearance at every point, or infinity where it is beyond the limit."""
    clearances, rows, reached = np.full(len(points), np.inf), np.arange(len(points)), first_step
    while len(rows) and reached < 1.2 * limit:
        blocked = _look(level_set, points[rows], normals[rows], reached, boundary)[0]
        clearances[rows[blocked]] = reached / 1.1
        rows, reached = rows[~blocked], 1.2 * reached
    return clearances


@np.errstate(all="ignore")
def _look(
    level_set: Field, points: Array, normals: Array, distance: float, boundary: Boundary | None
) -> tuple[Array, Array]:
    """Look at this distance from each point, on both sides.

    Return whether the way is blocked on either side, and φ/|∇φ| there divided by the signed distance.
    """
    sides, directions = np.array([[distance], [-distance]]), fibres(boundary, points, normals)
    steps = directions / dot(directions, normals)[:, None]
    beside = (points + sides[..., None] * steps).reshape(-1, points.shape[1])
    distances, turned = distances_and_normals(level_set, beside)
    ratios = distances.reshape(2, -1) / sides
    free = (dot(turned.reshape(2, *normals.shape), directions) > 0) & (ratios > 0)
    if boundary is not None:
        # On an open surface, a face of the box may block the way too.
        feet = along_gradient(level_set, beside, distance, boundary)
        heights = dot(beside - feet, distances_and_normals(level_set, feet)[1]).reshape(2, -1) / sides
        free &= (heights > 0.5) & ~(boundary.shut_out(beside) & ~boundary.holds(beside, -1)).reshape(2, -1)
    # A formula's gradient may be undefined at single points of a smooth surface. Those are not blocked.
    return ~free.all(axis=0) & np.isfinite(steps).all(axis=1), ratios
