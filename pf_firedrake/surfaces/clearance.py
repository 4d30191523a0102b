"""How much room there is beside the surface, found by walking along its normals."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot
from pf_firedrake.surfaces.projection import distances_and_normals


@dataclass(frozen=True)
class Clearances:
    """The room on both sides of the surface."""

    # At each sample, how far until φ turns back or is undefined: half way to another sheet.
    # Values beyond twice the least are left infinite.
    clearances: Array
    # How far φ/|∇φ| stays like a distance, if that ends well before the clearance, as for tanh(d/w).
    linear_range: float


def walk_normals(
    level_set: Field, samples: Array, normals: Array, first_step: float, limit: float
) -> Clearances:
    clearances, linear_range = np.full(len(samples), np.inf), np.inf
    # The gradient may be undefined at a sample by accident of the formula.
    usable = np.isfinite(normals).all(axis=1)
    reached = 0.0
    while reached < min(limit, 2 * clearances.min()):
        reached += max(first_step, 0.2 * reached)
        for side in (1, -1):
            distances, turned_normals = distances_and_normals(level_set, samples + side * reached * normals)
            ratios = side * distances / reached
            blocked = usable & ~((dot(turned_normals, normals) > 0) & (ratios > 0))
            clearances[blocked] = np.minimum(clearances[blocked], reached / 1.1)
            if ((ratios > 2) | (ratios < 0.4)).any():
                linear_range = min(linear_range, reached)
    return Clearances(
        clearances, linear_range if linear_range < 0.25 * min(clearances.min(), limit) else np.inf
    )
