"""The paper's projection p, by which E1 and E2 extend u into the band: u^e(x) = u(p(x)).

p(x) is the point of the surface from which the curve γ' = A(p) ∇φ / (A(p) ∇φ · ∇φ) leads to x. Along the
curve φ grows at the rate 1. It is the closest point only if the curve is straight, as on the sphere.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.integrate import solve_ivp

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, applied, dot, norm, place, tangent_bases
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.projection import along_gradient

_CHUNK_POINTS = 1 << 12
# In units of h: the accuracy of the curves and of Newton's method, and the step of its differences.
_CURVE_TOLERANCE, _NEWTON_TOLERANCE, _DIFFERENCE_STEP = 1e-8, 1e-5, 1e-4
# A smooth curve takes under a tenth of these.
_MOST_EVALUATIONS, _MOST_NEWTON_STEPS = 5000, 40


def curve_feet(
    level_set: Field, points: Array, closest: Array, h: float, diffusion_at: Callable[[Array], Array] | None
) -> Array:
    """p at the points, given their closest points. `diffusion_at` gives the matrix A; None means A = I."""
    feet = np.empty(points.shape)
    for start in range(0, len(points), _CHUNK_POINTS):
        part = slice(start, start + _CHUNK_POINTS)
        if diffusion_at is None:
            # The curves do not depend on p, so each can be followed back from x.
            ends = _follow(level_set, points[part], -level_set.values(points[part]), np.ones(1), h)
            feet[part] = along_gradient(level_set, ends, h)
        else:
            feet[part] = _shoot(level_set, points[part], closest[part], h, diffusion_at)
    return feet


def _shoot(
    level_set: Field, points: Array, guesses: Array, h: float, diffusion_at: Callable[[Array], Array]
) -> Array:
    """Move each foot along the surface, by Newton's method, until its curve meets the point."""
    feet, rows, dim = guesses.copy(), np.arange(len(points)), points.shape[1]
    rises, longest_steps = level_set.values(points), norm(points - guesses) / 2 + h
    for _ in range(_MOST_NEWTON_STEPS):
        gradients = level_set.gradients(feet[rows])
        tangents = tangent_bases(gradients / norm(gradients)[:, None])
        # Each foot, and beside it one along each tangent.
        beside = (feet[rows] + _DIFFERENCE_STEP * h * tangents.swapaxes(0, 1)).reshape(-1, dim)
        starts = np.concatenate([feet[rows], along_gradient(level_set, beside, h)])
        ends = _follow(level_set, starts, np.tile(rises[rows], dim), diffusion_at(starts), h)
        ends = ends.reshape(dim, -1, dim)
        jacobians = (ends[1:] - ends[0]).transpose(1, 2, 0) / (_DIFFERENCE_STEP * h)
        misses = points[rows] - ends[0]
        steps = np.einsum("nt,nti->ni", applied(np.linalg.pinv(jacobians), misses), tangents)
        lengths = norm(steps)
        steps *= (longest_steps[rows] / np.maximum(lengths, longest_steps[rows]))[:, None]
        feet[rows] = along_gradient(level_set, feet[rows] + steps, h)
        rows = rows[~(np.maximum(lengths, norm(misses)) <= _NEWTON_TOLERANCE * h)]
        if not len(rows):
            return feet
        if np.isnan(feet).any():
            break
    raise _no_extension(points[rows[0]])


@np.errstate(all="ignore")
def _follow(level_set: Field, starts: Array, rises: Array, diffusion: Array, h: float) -> Array:
    """The ends of the curves from `starts`, along which φ changes by `rises`."""
    evaluations = count()

    def velocities(_: float, moved: Array) -> Array:
        gradients = level_set.gradients(starts + moved.reshape(starts.shape))
        fluxes = applied(diffusion, gradients)
        result = fluxes * (rises / dot(fluxes, gradients))[:, None]
        if next(evaluations) > _MOST_EVALUATIONS:
            raise _no_extension(starts[np.nan_to_num(norm(result), nan=np.inf).argmax()])
        return np.asarray(result.ravel())

    accuracy = {"atol": _CURVE_TOLERANCE * h, "rtol": 1e-12}
    curves = solve_ivp(velocities, (0, 1), np.zeros(starts.size), "DOP853", [1], first_step=1, **accuracy)
    if not curves.success:
        raise _no_extension(starts[np.abs(rises).argmax()])
    return np.asarray(starts + np.reshape(curves.y, starts.shape))


def _no_extension(point: Array) -> PhaseFieldError:
    return PhaseFieldError(
        f"u cannot be extended across the band near {place(point)}, as the curves of the paper's extension "
        "meet or end within it; choose a smaller epsilon, or a diffusion nearer to 1"
    )
