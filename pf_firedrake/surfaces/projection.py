"""The normals of a level set, and projections onto its surface. A failed projection gives NaN."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot, norm, tangent_projectors, tangential

_CHUNK_POINTS = 1 << 15


@np.errstate(all="ignore")
def distances_and_normals(level_set: Field, points: Array) -> tuple[Array, Array]:
    """φ/|∇φ|, the level set scaled to length, and ∇φ/|∇φ|."""
    values, gradients = level_set.values_and_gradients(points)
    slopes = norm(gradients)
    slopes[np.isinf(slopes)] = np.nan
    return values / slopes, gradients / slopes[:, None]


@np.errstate(all="ignore")
def shape_operators(level_set: Field, points: Array) -> Array:
    """The tangential derivative of the normal, whose eigenvalues are the curvatures and 0."""
    gradients = level_set.gradients(points)
    slopes = norm(gradients)
    projectors = tangent_projectors(gradients / slopes[:, None])
    return projectors @ level_set.hessians(points) @ projectors / slopes[:, None, None]


def _in_chunks(project: Callable[..., Array], *arrays: Array) -> Array:
    parts = (np.array_split(array, len(array) // _CHUNK_POINTS + 1) for array in arrays)
    return np.concatenate(list(map(project, *parts)))


def along_gradient(level_set: Field, points: Array, length: float) -> Array:
    """Follow ∇φ by Newton's method. `length` is the scale against which distances count as small."""
    return _in_chunks(lambda part: _newton(level_set, part, length), points)


@np.errstate(all="ignore")
def _newton(level_set: Field, points: Array, length: float) -> Array:
    result = np.full(points.shape, np.nan)
    rows = np.arange(len(points))
    tolerance = 1e-9 * length + 16 * np.spacing(np.fmax.reduce(np.abs(points), axis=None, initial=0))
    for _ in range(80):
        distances, normals = distances_and_normals(level_set, points)
        # Steps saturate smoothly, so that a point where ∇φ is small is not thrown far away.
        steps = distances / np.sqrt(1 + (distances / (4 * length)) ** 2)
        points = points - steps[:, None] * normals
        arrived = np.abs(distances) <= tolerance
        result[rows[arrived]] = points[arrived]
        moving = np.abs(distances) > tolerance
        if not moving.all():
            rows, points = rows[moving], points[moving]
        if not len(rows):
            break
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
    """Solve (I + B) step = slide in the tangent plane, with I raised where I + B is not positive."""
    trace = np.trace(bending, axis1=1, axis2=2)
    product = (trace**2 - np.einsum("nij,nji->n", bending, bending)) / 2
    least = trace / 2 - np.sqrt(np.maximum(trace**2 / 4 - product, 0))
    one = np.maximum(np.abs(1 + least), 1e-4) - least
    steps = (one + trace)[:, None] * slides - np.einsum("nij,nj->ni", bending, slides)
    steps /= (one**2 + one * trace + product)[:, None]
    return np.where(np.isfinite(steps), steps, slides)


def largest_curvatures(level_set: Field, points: Array) -> Array:
    operators = np.nan_to_num(shape_operators(level_set, points), nan=0, posinf=0, neginf=0)
    mean = np.trace(operators, axis1=1, axis2=2) / 2
    return np.abs(mean) + np.sqrt(np.maximum(np.einsum("nij,nji->n", operators, operators) / 2 - mean**2, 0))
