"""Cubes that cover a surface, and their halving."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface


@dataclass(frozen=True)
class Cover:
    """Equal cubes, by their centres, that between them hold some part of the surface."""

    surface: Surface
    centres: Array
    side: float

    @classmethod
    def of(cls, surface: Surface, side: float) -> "Cover":
        """The cubes of this side that meet the surface."""
        # Formulas are often singular on planes such as x = 0. An irregular offset keeps the cubes' faces off
        # those.
        origin = surface.seeds.mean(axis=0) + side * np.array([0.137, 0.291, 0.419])[: surface.dim]
        cubes = morton.distinct(np.floor((surface.seeds - origin) / side).astype(np.int64))
        steps = np.array(list(product((-1, 0, 1), repeat=surface.dim)))
        around = origin + side * (morton.distinct((cubes[:, None] + steps).reshape(-1, surface.dim)) + 0.5)
        return cls(surface, around[_meet(surface, around, side)], side)

    def halved(self, chosen: Array) -> tuple["Cover", Array]:
        """The children of the chosen cubes that meet the surface, and the parent of each."""
        corners = _corners(self.surface.dim)
        centres = (self.centres[chosen, None] + corners * self.side / 2).reshape(-1, self.surface.dim)
        meet = _meet(self.surface, centres, self.side / 2)
        return Cover(self.surface, centres[meet], self.side / 2), np.repeat(chosen, len(corners))[meet]


def _corners(dim: int) -> Array:
    return np.array(list(product((-0.5, 0.5), repeat=dim)))


def _meet(surface: Surface, centres: Array, side: float) -> Array:
    """Which cubes of this side the surface may pass through."""
    distances, normals = distances_and_normals(surface.level_set, centres)
    if surface.is_polyhedron:
        # Its distances are true ones, but it may bend anywhere. So take the ball around the cube.
        return np.asarray(np.abs(distances) <= 0.87 * side)
    # A plane meets a cube if it is within side · |ν|₁ / 2 of the centre. The second term allows for
    # curvature.
    bending = min(side * surface.curvatures.max(), 1)
    meet = np.abs(distances) <= side * (0.51 * np.abs(normals).sum(axis=1) + 0.5 * bending)
    if side > 0.5 * min(surface.linear_range, surface.clearances.min()):
        # At this distance φ/|∇φ| may be far from the true distance. So also keep the cubes in which φ changes
        # sign, or which hold a known point of the surface.
        values = np.array(
            [surface.level_set.values(centres + side * corner) for corner in _corners(surface.dim)]
        )
        meet |= (values < 0).any(axis=0) & (values >= 0).any(axis=0)
        if side > surface.resolution and not meet.all():
            meet[~meet] = (
                surface.seed_tree.query(centres[~meet], p=np.inf, distance_upper_bound=side / 2)[0] < side
            )
    if surface.boundary is not None:
        meet &= surface.boundary.holds(centres, -side / 2 / surface.boundary.rounding)
    return np.asarray(meet)
