"""Checks that a zero set is a smooth surface inside the box. Each refusal names the fault and its place.

`length` is always the resolution of the scan, against which distances count as small.
"""

from dataclasses import replace

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot, norm, place, tangent_projectors
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.gap import narrowest_gap
from pf_firedrake.surfaces.projection import along_gradient, distances_and_normals
from pf_firedrake.surfaces.scan import Crossings

# The searches for a singular point and for a crease start from this many of the likeliest samples.
_SUSPECTS = 100
CUT_ADVICE = (
    "enlarge the box, or give `dirichlet` or `neumann` to solve on the part that it holds "
    "(in Python, make the Surface with open=True)"
)


def _vanishing_gradient(point: Array) -> PhaseFieldError:
    return PhaseFieldError(
        f"the gradient of the level set vanishes on the surface at {place(point)}, "
        "as at the tip of a cone, where two sheets touch, or for a squared level set; "
        "give a smooth surface, by a level set that changes sign with a non-zero slope"
    )


def require_surface(crossings: Crossings, samples: Array) -> None:
    """Refuse a level set for which no point of the surface was found."""
    if len(samples):
        return
    finite = crossings.values[np.isfinite(crossings.values)]
    if not len(finite):
        raise PhaseFieldError(
            "the level set is NaN or infinite in all of the box; check the formula and the box"
        )
    raise PhaseFieldError(
        f"there is no surface in the box: the level set goes from {finite.min():.3g} to {finite.max():.3g} "
        "there and has no zero. Move the box, or shrink it if the surface is under 1/100 of its size"
    )


def require_continuous(level_set: Field, crossings: Crossings, chosen: Array, roots: Array) -> None:
    """Refuse a level set that changes sign through a pole or a jump, and not through a zero.

    `roots` are where bisection ended on the `chosen` crossings. At a true zero, φ is far smaller there than
    at the ends of the grid's edge.
    """
    ends = level_set.values(crossings.positive[chosen]) - level_set.values(crossings.negative[chosen])
    values = level_set.values(roots)
    broken = ~(np.abs(values) <= 1e-2 * ends)
    if broken.any():
        raise PhaseFieldError(
            f"the level set is NaN or infinite, or jumps, at {place(roots[broken][0])}, "
            "where it changes sign; it must be smooth near the surface"
        )


def require_defined(level_set: Field, crossings: Crossings, box: Array) -> None:
    """Refuse a surface that runs into a region where the level set is undefined."""
    if not np.isnan(crossings.values).any():
        return
    points = crossings.midpoints
    projectors = tangent_projectors(np.nan_to_num(distances_and_normals(level_set, points)[1]))
    steps = projectors * crossings.spacing[:, None]
    around = np.concatenate([points[:, None] + steps, points[:, None] - steps]).reshape(-1, points.shape[1])
    around = np.clip(around, box[:, 0], box[:, 1])
    undefined = around[np.isnan(level_set.values(around))]
    if len(undefined):
        raise PhaseFieldError(
            f"the level set is NaN or infinite near {place(undefined[0])}, where the surface runs; "
            "it must be defined on all of the surface, and on both sides of it. For an open surface such "
            "as a hemisphere, write the whole sphere, cut it by the box, and give `dirichlet` or `neumann`"
        )


def require_inside(crossings: Crossings) -> None:
    """Refuse a surface that should be closed, if the box cuts it."""
    faces = crossings.face_values
    rounding = 1e-12 * np.abs(faces[np.isfinite(faces)]).max(initial=0)
    if (faces > rounding).any() and (faces < -rounding).any():
        points = crossings.midpoints
        low, high = np.array([axis[[0, -1]] for axis in crossings.axes]).T
        margins = (np.minimum(points - low, high - points) / crossings.spacing).min(axis=1)
        if len(points) and margins.min() < 0.25:
            raise PhaseFieldError(
                f"the box cuts the surface near {place(points[margins.argmin()])}; {CUT_ADVICE}"
            )


@np.errstate(all="ignore")
def _is_flat(level_set: Field, zeros: Array, length: float) -> Array:
    """Whether the slope at each zero is far less than that just beside it."""
    steps = 1e-2 * length * np.eye(zeros.shape[1])
    rises = np.fmax.reduce([np.abs(level_set.values(zeros + step)) for step in steps])
    return np.asarray(1e-2 * length * norm(level_set.gradients(zeros)) <= 1e-3 * rises)


def only_touches(level_set: Field, zeros: Array, length: float) -> Array:
    """Mark the zeros at which φ has no slope, and keeps one sign within about `length`."""
    touches, dim = _is_flat(level_set, zeros, length), zeros.shape[1]
    directions = np.random.default_rng(0).normal(size=(200, dim))
    steps = np.concatenate(
        [radius * length * directions / norm(directions)[:, None] for radius in (0.1, 0.4, 1.5)]
    )
    values = level_set.values((zeros[touches, None] + steps).reshape(-1, dim)).reshape(-1, len(steps))
    rounding = 1e-9 * np.abs(values).max(axis=1, keepdims=True)
    touches[touches] = (values >= -rounding).all(axis=1) | (values <= rounding).all(axis=1)
    return touches


def without_touching_points(level_set: Field, crossings: Crossings) -> tuple[Crossings, Array]:
    """Drop the false crossings at grid points where φ only touches zero. Return the rest, and those points.

    The scan counts 0 as positive, so such a point looks like a change of sign if φ is negative around it.
    """
    depths, heights = -level_set.values(crossings.negative), level_set.values(crossings.positive)
    zeros = np.where((depths < heights)[:, None], crossings.negative, crossings.positive)
    false = np.minimum(depths, heights) <= 1e-10 * np.maximum(depths, heights)
    false[false] = only_touches(level_set, zeros[false], crossings.spacing.max())
    return replace(
        crossings, negative=crossings.negative[~false], positive=crossings.positive[~false]
    ), zeros[false]


@np.errstate(all="ignore")
def require_slope(level_set: Field, samples: Array, length: float) -> None:
    """Refuse a level set whose gradient vanishes at a sample, or is undefined at many of them."""
    slopes, flat = norm(level_set.gradients(samples)), _is_flat(level_set, samples, length)
    if flat.any():
        raise _vanishing_gradient(samples[flat][0])
    # A formula's gradient may be undefined at isolated points of a smooth surface, so a few are allowed.
    if np.count_nonzero(~np.isfinite(slopes)) > 0.01 * len(samples):
        raise PhaseFieldError(
            f"the gradient of the level set is NaN or infinite on the surface at "
            f"{place(samples[~np.isfinite(slopes)][0])}; give a level set that is smooth there"
        )


@np.errstate(all="ignore")
def require_no_singular_point(
    level_set: Field, samples: Array, curvatures: Array, length: float, box: Array
) -> None:
    """Refuse a surface with a point where ∇φ = 0, such as the tip of a cone, that lies between the samples.

    Newton's method for ∇φ = 0 starts from the samples with the largest curvature and the least slope. A
    critical point is a fault only if φ vanishes there too.
    """
    slopes = norm(level_set.gradients(samples))
    suspects = np.concatenate([np.argsort(-curvatures)[:_SUSPECTS], np.argsort(slopes)[:_SUSPECTS]])
    starts, points, slopes = samples[suspects], samples[suspects], slopes[suspects]
    for _ in range(12):
        hessians = np.nan_to_num(level_set.hessians(points), nan=0, posinf=0, neginf=0)
        inverses = np.linalg.pinv(hessians, hermitian=True)
        points = points - np.einsum("nij,nj->ni", inverses, level_set.gradients(points))
        nearby = norm(points - starts) < 8 * length
        starts, points, slopes = starts[nearby], points[nearby], slopes[nearby]
        if not len(points):
            return
    values, gradients = level_set.values_and_gradients(points)
    singular = (norm(gradients) <= 1e-4 * slopes) & (np.abs(values) <= 1e-7 * slopes * length)
    singular &= Boundary(box, ()).holds(points, -1e4)
    singular[singular] = ~only_touches(level_set, points[singular], length)
    if singular.any():
        # φ is nearly zero and flat between two sheets that do not quite touch, too. Rounding alone would open
        # a gap at the tip of a cone, but a far narrower one.
        gap = narrowest_gap(level_set, starts[singular], 100 * length, length)
        if gap is not None and gap.width > 1e-5 * length:
            raise PhaseFieldError(f"{gap} is too narrow to resolve. Widen it")
        raise _vanishing_gradient(points[singular][0])


@np.errstate(all="ignore")
def require_no_crease(level_set: Field, samples: Array, normals: Array, length: float) -> None:
    """Refuse a surface with an edge or a corner.

    Take the pairs of neighbouring samples between which the normal turns most sharply, and bisect each pair
    again and again. On a smooth surface the turn goes to zero, and across an edge it stays.
    """
    if len(samples) < 2:
        return
    gaps, neighbours = point_tree(samples).query(samples, range(2, min(len(samples), 8) + 1))
    turns = norm(normals[neighbours] - normals[:, None])
    # Nearly opposite normals, 2 apart, belong to two sheets that are close together, and not to an edge.
    sharpness = np.where((turns > 0.1) & (turns < 1.95), turns / (gaps + length), 0)
    rows, columns = np.unravel_index(np.argsort(-sharpness, axis=None)[:_SUSPECTS], gaps.shape)
    suspect = sharpness[rows, columns] > 0
    pairs = np.array([rows[suspect], neighbours[rows, columns][suspect]])
    ends, end_normals = samples[pairs], normals[pairs]
    for _ in range(16):
        middles = along_gradient(level_set, ends.mean(axis=0), length)
        middle_normals = distances_and_normals(level_set, middles)[1]
        replaced = np.argmax(np.nan_to_num(dot(end_normals, middle_normals)), axis=0), np.arange(len(middles))
        ends[replaced], end_normals[replaced] = middles, middle_normals
        sharp = norm(end_normals[0] - end_normals[1]) > 0.05
        ends, end_normals = ends[:, sharp], end_normals[:, sharp]
        if not sharp.any():
            return
    creased = norm(ends[0] - ends[1]) < 1e-2 * length
    if creased.any():
        raise PhaseFieldError(
            f"the surface has an edge or a corner at {place(ends[0, creased][0])}, where the gradient of the "
            "level set jumps; round it off, since no spacing resolves it"
        )
