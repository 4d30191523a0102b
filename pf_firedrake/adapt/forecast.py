"""Foresees from the first rounds that a tolerance is out of reach, before the costly rounds have run.

At a jump in the data or in a thin layer, the error falls with a low power of the cubes' side. It keeps that
power until the cubes are as small as the jump or the layer is wide. So the power law gives the side that the
tolerance needs, and the growth of the last bands gives the memory. A wrong refusal is worse than a late one,
so each step of the forecast errs on the hopeful side.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, mean_eigenvalues, tangent_bases
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# The order is measured over three rounds, in which the side must have fallen by this factor.
_LEAST_FALL = 3
# The data's term depends on where the quadrature points happen to fall, and may be this many times smaller.
_LUCK = 3
# Cubes of this many times a feature's width are taken to resolve it fully.
_RESOLVING = 6
# How often a line of samples is narrowed to a quarter, in search of the scale on which the data is smooth.
_ZOOMS = 12


class Round(NamedTuple):
    """What the forecast keeps of one band."""

    # The cubes' side where the error arises, as a geometric mean that is weighted by the error.
    side: float
    error: float
    megabytes: float
    degree: int

    @classmethod
    def of(cls, errors: LocalErrors, megabytes: float, degree: int) -> "Round":
        side = np.exp(np.average(np.log(errors.sides), weights=errors.shares + 1e-300))
        return cls(float(side), errors.of_elements + float(errors.data.sum()) / _LUCK, megabytes, degree)


class Need(NamedTuple):
    side: float
    megabytes: float


def least_need(
    surface: Surface, equation: Equation, rounds: list[Round], errors: LocalErrors, wanted: float
) -> Need | None:
    """The largest side and the least memory that could bring the error to `wanted`, or None if unknown."""
    worst = errors.worst_place
    if rounds[-1].error <= wanted:
        return None
    if len(rounds) < 3:
        return _need_at_jump(surface, equation, rounds[-1], errors, wanted)
    first, before, last = rounds[-3:]
    fall = first.side / first.degree / (last.side / last.degree)
    if fall < _LEAST_FALL or not (rough := _roughness(surface, equation, worst, last.side)):
        return None
    width, least_order = rough
    order = max(np.log(first.error / last.error) / np.log(fall), least_order)
    side = min(max(last.side * (wanted / last.error) ** (1 / order), _RESOLVING * width), last.side)
    # Along a line of a surface the cubes grow as 1/side, and around a point they hardly grow at all.
    shrinking = max(before.side / last.side, 2)
    growth = np.clip(np.log(last.megabytes / before.megabytes) / np.log(shrinking), 0, surface.dim - 2)
    return Need(float(side), float(last.megabytes * (last.side / side) ** growth))


def _need_at_jump(
    surface: Surface, equation: Equation, last: Round, errors: LocalErrors, wanted: float
) -> Need | None:
    """Along a jump in the diffusion the order is known to be 1, so that a single round tells."""
    foot, shrinking = surface.onto(errors.worst_place[None]), errors.data.sum() / _LUCK / wanted
    if surface.dim == 2 or shrinking <= 1 or not np.isfinite(foot).all():
        return None
    if _width(surface, partial(_log_diffusion, equation), foot, last.side) > 0:
        return None
    cubes = errors.areas / errors.sides**2
    along_jump = cubes[errors.data > errors.data.max() / 10].sum() / cubes.sum()
    return Need(float(last.side / shrinking), float(along_jump * last.megabytes * shrinking))


def _log_diffusion(equation: Equation, points: Array) -> Array:
    return np.log(mean_eigenvalues(equation.diffusion_at(points)))


@np.errstate(all="ignore")
def _roughness(surface: Surface, equation: Equation, point: Array, side: float) -> tuple[float, float] | None:
    """The width of what cubes of this side do not resolve at the point, and the least order of its error."""
    foot = surface.onto(point[None])
    if not np.isfinite(foot).all():
        return None
    data = partial(_log_diffusion, equation), equation.reaction_at, equation.source_at
    widths = [width for each in data if (width := _width(surface, each, foot, side)) < side]
    layer = float(np.sqrt(mean_eigenvalues(equation.diffusion_at(foot)) / equation.reaction_at(foot))[0])
    is_at_end = surface.boundary is not None and np.abs(surface.box - foot.T).min() < side
    # Across an unresolved layer u itself seems to jump, which gives the order 1/2. Otherwise it has a kink.
    if layer < side and (widths or is_at_end):
        return max([layer, *widths]), 0.5
    return (max(widths), 1) if widths else None


def _width(surface: Surface, function: Callable[[Array], Array], foot: Array, side: float) -> float:
    """The scale on which the function is smooth near the foot. Infinite if the side is, and 0 at a jump."""
    tangents = tangent_bases(distances_and_normals(surface.level_set, foot)[1])[0]
    return min(_width_along(surface, function, foot[0], tangent, side) for tangent in tangents)


def _width_along(
    surface: Surface, function: Callable[[Array], Array], point: Array, tangent: Array, side: float
) -> float:
    step, last, earlier = side / 2, np.inf, np.inf
    for zoom in range(_ZOOMS):
        points = surface.onto(point + step * np.arange(-8, 9)[:, None] * tangent)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) < 3:
            return np.inf
        values = function(points)
        bends = np.abs(np.diff(values, 2))
        # With a quarter of the step, a second difference falls to 1/16 if smooth, and to 1/4 at a kink.
        if (zoom and bends.max() < last / 10) or bends.max() <= 1e-9 * np.abs(values).max():
            return np.inf if zoom <= 1 else 4 * step
        point, step, last, earlier = points[bends.argmax() + 1], step / 4, bends.max(), last
    # Only at a jump has it not fallen at all.
    return 0 if last > 0.9 * earlier else step
