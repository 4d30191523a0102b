"""What cells cost, and when other ones are worth their cost."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

# New cells are worth their cost if they are at most this share of the present ones.
WORTH_COARSENING = 0.6
# Where a spot has spread, the cells may become so many times as large at once.
MOST_GROWTH = 16


def dofs_of_cube(dim: int, degree: int) -> float:
    """About how many a band has for each cube that covers the surface."""
    return 5.0 * (degree + 0.3) ** 3 if dim == 3 else 12.0 * degree**2


def first_degree(surface: Surface, accuracy: float) -> int:
    """Many cells are needed for an intricate shape alone, and then a lower degree will do."""
    accuracy = float(accuracy)
    if isinstance(surface, Polyhedron):
        count = len(surface.triangulation)
        return 2 + (count < 30_000) + (count < 3_000) + (accuracy < 3e-5)
    if surface.dim == 2:
        return 3 + (accuracy < 5e-3) + (accuracy < 3e-5)
    # A thin wall needs small cells just as a tube of that thickness does.
    bends = np.maximum(surface.curvatures, 0.9 / surface.clearances)
    is_intricate = np.mean(bends**2) * surface.radius**2 > 12
    return max(3 + (accuracy < 3e-3) + (accuracy < 3e-5) - int(is_intricate), 3)


def loosened(
    planned: Callable[[float], Any], dofs: Callable[[Any], float], target: float, most: float
) -> Any:
    """The plan for the target, or for a larger error if that needs more than the `most` dofs."""
    plan = planned(target)
    for _ in range(8):
        if dofs(plan) <= most:
            break
        target *= min(max((dofs(plan) / most) ** 2, 1.5), 10)
        plan = planned(target)
    return plan
