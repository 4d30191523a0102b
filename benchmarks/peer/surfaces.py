"""The race's problems, -Δu + u = f on a level set, as NGSolve coefficient functions."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ngsolve
import numpy as np
from ngsolve import CF, Norm

Formula = Callable[[Any, Any, Any], Any]
POSITION = (ngsolve.x, ngsolve.y, ngsolve.z)


class Surface(NamedTuple):
    level_set: Formula
    exact: Formula
    box: tuple[tuple[float, float], ...]
    newton_steps: int  # one is exact for a signed distance
    refine_above: float | None = None  # cells shrink in proportion where the curvature is greater
    # Takes the curvature's place, where it is the solution that needs small cells.
    sharpness: Formula | None = None
    bisections: int = 5


def root(value: Any) -> Any:
    """The square root of a coefficient function or an array, so that one formula serves both."""
    return ngsolve.sqrt(value) if isinstance(value, CF) else value**0.5


def sine(value: Any) -> Any:
    return ngsolve.sin(value) if isinstance(value, CF) else np.sin(value)


def from_peak(x: Any, y: Any, z: Any) -> Any:
    """The squared distance."""
    return (x - 0.48) * (x - 0.48) + (y - 0.6) * (y - 0.6) + (z - 0.64) * (z - 0.64)


# As in ngsxfem's demo, each level set is written as near to a distance as it can be: it lowers the error.
SURFACES = {
    "sphere": Surface(
        level_set=lambda x, y, z: root(x * x + y * y + z * z) - 1,
        exact=lambda x, y, z: ngsolve.sin(math.pi * z),
        box=((-1, 1), (-1, 1), (-1, 1)),
        newton_steps=1,
    ),
    "torus": Surface(
        level_set=lambda x, y, z: root((root(x * x + y * y) - 1) ** 2 + z * z) - 0.6,
        exact=lambda x, y, z: x * y + z,
        box=((-1.6, 1.6), (-1.6, 1.6), (-0.6, 0.6)),
        newton_steps=1,
    ),
    "dziuk": Surface(
        level_set=lambda x, y, z: root((x - z * z) ** 2 + y * y + z * z) - 1,
        exact=lambda x, y, z: x * y,
        box=((-1, 1.25), (-1, 1), (-1, 1)),
        newton_steps=3,
        refine_above=3.0,
    ),
    "peak": Surface(
        level_set=lambda x, y, z: root(x * x + y * y + z * z) - 1,
        exact=lambda x, y, z: x * y + ngsolve.exp(-from_peak(x, y, z) / 0.05**2),
        box=((-1, 1), (-1, 1), (-1, 1)),
        newton_steps=1,
        refine_above=1.7,
        sharpness=lambda x, y, z: 1 / root(0.05**2 + from_peak(x, y, z) / 2),
        bisections=12,
    ),
    "step90": Surface(
        level_set=lambda x, y, z: root(x * x / 4 + y * y + (2 * z / (1 + 0.5 * sine(math.pi * x))) ** 2) - 1,
        exact=lambda x, y, z: x * y,
        box=((-2, 2), (-1, 1), (-0.75, 0.75)),
        newton_steps=3,
        refine_above=2.0,
        bisections=8,
    ),
}


def gradient(function: CF, point: Sequence[CF]) -> CF:
    return CF(tuple(function.Diff(coordinate) for coordinate in point))


def moved_to_level(surface: Surface, level: CF | float, steps: int) -> list[CF]:
    """Where Newton's method along the gradient takes each point, in search of the given level."""
    point = list(POSITION)
    for _ in range(steps):
        value = surface.level_set(*point)
        slope = gradient(value, point)
        moved = CF(tuple(point)) + (level - value) / (slope * slope) * slope
        point = [moved[axis].MakeVariable() for axis in range(3)]
    return point


def unit_normal(surface: Surface, point: Sequence[CF]) -> CF:
    slope = gradient(surface.level_set(*point), point)
    return slope / Norm(slope)


def curvature(surface: Surface) -> CF:
    """The root of the sum of the squared principal curvatures, at a nearby point of the surface."""
    point = moved_to_level(surface, 0, steps=1)
    normal = unit_normal(surface, point)
    rows = [gradient(normal[axis], point) for axis in range(3)]
    return Norm(CF(tuple(row - (row * normal) * normal for row in rows)))


def source(surface: Surface) -> CF:
    """f = u - Δ_Γ u, where Δ_Γ u = Δu - ν · ∇²u ν - (div ν) ν · ∇u."""
    exact = surface.exact(*POSITION)
    normal = unit_normal(surface, POSITION)
    slope = gradient(exact, POSITION)
    hessian = [gradient(slope[axis], POSITION) for axis in range(3)]
    tangential_trace = sum(row[axis] - normal[axis] * (row * normal) for axis, row in enumerate(hessian))
    mean_curvature = sum(normal[axis].Diff(POSITION[axis]) for axis in range(3))
    return exact - tangential_trace + mean_curvature * (slope * normal)
