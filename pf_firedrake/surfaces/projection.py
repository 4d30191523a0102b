"""The normals of a level set, and projections onto its surface.

The *foot* of a point is its projection, and is NaN if the projection fails. A *fibre* is the line of all
points with the same foot.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot, norm, rows_where, tangential, tangential_part
from pf_firedrake.surfaces.boundary import Boundary

_CHUNK_POINTS = 1 << 13


@np.errstate(all="ignore")
def distances_and_normals(level_set: Field, points: Array) -> tuple[Array, Array]:
    """φ/|∇φ|, which is the signed distance to first order, and the unit normal ∇φ/|∇φ|."""
    values, gradients = level_set.values_and_gradients(points)
    slopes = norm(gradients)
    slopes[np.isinf(slopes)] = np.nan
    return values / slopes, gradients / slopes[:, None]


@np.errstate(all="ignore")
def shape_operators(level_set: Field, points: Array) -> Array:
    """The tangential derivative of the normal, whose eigenvalues are the curvatures and 0."""
    gradients = level_set.gradients(points)
    slopes = norm(gradients)
    return tangential_part(level_set.hessians(points), gradients / slopes[:, None]) / slopes[:, None, None]


@np.errstate(all="ignore")
def fibres(boundary: Boundary | None, points: Array, normals: Array) -> Array:
    """The unit directions that the projection follows: the normals, bent near the faces of a `boundary`."""
    if boundary is None:
        return normals
    bent = boundary.weights(points) * normals
    return np.asarray(bent / norm(bent)[:, None])


def _in_chunks(project: Callable[..., Array], *arrays: Array) -> Array:
    parts = (np.array_split(array, len(array) // _CHUNK_POINTS + 1) for array in arrays)
    return np.concatenate(list(map(project, *parts)))


def along_gradient(level_set: Field, points: Array, length: float, boundary: Boundary | None = None) -> Array:
    """Project the points by Newton's method for φ = 0, with steps along ∇φ.

    `length` sets the scale: no step is longer than four times it, and the tolerance is 1e-9 of it.
    """
    return _in_chunks(lambda part: _newton(level_set, part, length, boundary), points)


@np.errstate(all="ignore")
def correct_leaps(
    level_set: Field, points: Array, feet: Array, clearance: float, boundary: Boundary | None
) -> None:
    """Repair, in place, the feet for which Newton's method overshot the nearest sheet of the surface.

    In the middle of a thin part, ∇φ is small and the first step is long. Such points are projected again with
    shorter steps. `clearance` is half the least gap between two sheets.
    """
    rows = np.flatnonzero(norm(feet - points) > 2 * clearance)
    if not len(rows):
        return
    starts, ways = points[rows], feet[rows] - points[rows]
    (distances, normals), lengths = distances_and_normals(level_set, starts), norm(ways)
    # A foot is doubtful if φ changes sign well before it, or at a shorter distance straight down the slope.
    down = -(np.sign(distances) * lengths)[:, None] * normals
    trials = 0.5 * ways, 0.85 * ways, 0.97 * ways, 0.2 * down, 0.6 * down
    doubtful = np.any([distances * level_set.values(starts + trial) < 0 for trial in trials], axis=0)
    if doubtful.any():
        others = along_gradient(level_set, starts[doubtful], clearance / 4, boundary)
        nearer = norm(others - starts[doubtful]) < 0.8 * lengths[doubtful]
        feet[rows[doubtful][nearer]] = others[nearer]


@np.errstate(all="ignore")
def _newton(level_set: Field, points: Array, length: float, boundary: Boundary | None = None) -> Array:
    result = np.empty(points.shape, order="F")
    rows, points = np.arange(len(points)), np.asfortranarray(points)
    tolerance = 1e-9 * length + 16 * np.spacing(np.fmax.reduce(np.abs(points), axis=None, initial=0))
    for _ in range(80):
        distances, normals = distances_and_normals(level_set, points)
        if boundary is not None:
            bent = fibres(boundary, points, normals)
            # In a corner of the box there is no direction, and a point that is on the surface needs none.
            distances = np.where(np.abs(distances) <= tolerance, distances, distances / dot(bent, normals))
            normals = np.nan_to_num(bent)
        # Steps saturate smoothly, so that a point where ∇φ is small is not thrown far away.
        steps = distances / np.sqrt(1 + (distances / (4 * length)) ** 2)
        points = points - steps[:, None] * normals
        moving = np.abs(distances) > tolerance
        if not moving.all():
            # Store all rows, which is simpler than picking. Those that are still moving are overwritten
            # later.
            result.T[:, rows] = points.T
            rows, points = rows[moving], rows_where(moving, points)
        if not len(rows):
            break
    result[rows] = np.nan
    return result


def closest_points(level_set: Field, points: Array, length: float, starts: Array | None = None) -> Array:
    """A local minimum of the distance to the surface, reached by descent from the points or from `starts`.

    Newton's method alone fails near the medial axis, where the distance has a flat minimum.
    """
    return _in_chunks(partial(_descend, level_set, length), points, points if starts is None else starts)


@np.errstate(all="ignore")
def _descend(level_set: Field, length: float, points: Array, starts: Array) -> Array:
    feet = _newton(level_set, starts, length)
    rounding = 16 * np.spacing(np.nanmax(np.abs(points), initial=0))
    damping = np.ones(len(points))
    rows = np.arange(len(points))
    for _ in range(100):
        offsets = points[rows] - feet[rows]
        _, normals = distances_and_normals(level_set, feet[rows])
        slides = tangential(offsets, normals)
        moving = (norm(slides) > 1e-9 * length + rounding) & (damping[rows] > 1e-6)
        rows, offsets, normals, slides = rows[moving], offsets[moving], normals[moving], slides[moving]
        if not len(rows):
            break
        steps = _newton_steps(
            slides, dot(offsets, normals)[:, None, None] * shape_operators(level_set, feet[rows])
        )
        steps *= (damping[rows] * np.minimum(1, norm(offsets) / norm(steps)))[:, None]
        trials = _newton(level_set, feet[rows] + steps, length)
        closer = norm(points[rows] - trials) <= norm(offsets) + 1e-14 * length + rounding
        feet[rows[closer]] = trials[closer]
        damping[rows] = np.where(closer, np.minimum(1, 2 * damping[rows]), damping[rows] / 4)
    return feet


def _newton_steps(slides: Array, bending: Array) -> Array:
    """Newton's step towards the closest point: solve (I + bending) step = slide in the tangent plane.

    `slides` are the tangential parts of the offsets from the feet to the points. Where I + bending is not
    positive definite, a multiple of I is added, so that the step still lowers the distance.
    """
    trace = np.trace(bending, axis1=1, axis2=2)
    product = (trace**2 - np.einsum("nij,nji->n", bending, bending)) / 2
    least = trace / 2 - np.sqrt(np.maximum(trace**2 / 4 - product, 0))
    one = np.maximum(np.abs(1 + least), 1e-4) - least
    # The inverse of a 2 by 2 matrix, by the Cayley–Hamilton theorem.
    steps = (one + trace)[:, None] * slides - np.einsum("nij,nj->ni", bending, slides)
    steps /= (one**2 + one * trace + product)[:, None]
    return np.where(np.isfinite(steps), steps, slides)


def largest_curvatures(level_set: Field, points: Array) -> Array:
    """The largest absolute principal curvature at each point, or 0 where it is undefined."""
    operators = np.nan_to_num(shape_operators(level_set, points), nan=0, posinf=0, neginf=0)
    mean = np.trace(operators, axis1=1, axis2=2) / 2
    return np.abs(mean) + np.sqrt(np.maximum(np.einsum("nij,nji->n", operators, operators) / 2 - mean**2, 0))
