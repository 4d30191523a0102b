"""The sums that give the printed E3 and E4. They are not the paper's definitions.

Their form was found by trial, and their two offsets are fitted to the printed digits. Nothing else in
the project is fitted to a published number. docs/reproduction.md describes the sums.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pf_firedrake.paper.surfaces import unit_sphere
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# In radians.
FITTED_OFFSETS = {"azimuth": 3e-6, "polar": 2.15e-6}
# With no offset at all, some points would lie on a facet, where the gradient of u_h has two values.
NO_OFFSET = 1e-8
PAPER_L = 200
_SCANNED_OFFSETS = (NO_OFFSET, 2e-6, 4e-6, 6e-6)


@dataclass(frozen=True)
class RecoveredSum:
    """The ingredients by which the printed sums differ from the defined ones. Each can be switched off."""

    # On the circle, all L points lie in one place.
    one_point: bool = True
    # On the sphere, the sum covers one octant, and skips the points of some cells.
    one_octant: bool = True
    skips_points: bool = True
    azimuth: float = FITTED_OFFSETS["azimuth"]
    polar: float = FITTED_OFFSETS["polar"]

    def samples(self, dim: int, h: float) -> tuple[SurfaceRule, Array]:
        """The rule at whose points u is taken, and the points at which u_h is."""
        if dim == 2:
            count = 1 if self.one_point else PAPER_L
            angles = 2 * np.pi * np.arange(count) / count + self.azimuth
            points = np.column_stack([np.cos(angles), np.sin(angles)])
            return SurfaceRule(points, np.full(count, 2 * np.pi / count), points), points

        inside_octant = range(1, PAPER_L // 2)
        steps = (inside_octant, inside_octant) if self.one_octant else (range(2 * PAPER_L), range(1, PAPER_L))
        azimuth, polar = (np.pi / PAPER_L * grid.ravel() for grid in np.meshgrid(*steps))
        points, beside = on_sphere(azimuth, polar), on_sphere(azimuth + self.azimuth, polar + self.polar)
        # u, u_h and the mesh are even in each coordinate, and u_h is known in the positive octant alone.
        points, beside = points * np.sign(beside), np.abs(beside)
        weights = (np.pi / PAPER_L) ** 2 * np.sin(polar)
        if self.skips_points:
            weights *= np.abs(unit_sphere(list(first_vertices(beside, h).T))) < h
        return SurfaceRule(points, weights, points), beside


def on_sphere(azimuth: Array, polar: Array) -> Array:
    return np.column_stack([np.cos(azimuth) * np.sin(polar), np.sin(azimuth) * np.sin(polar), np.cos(polar)])


def first_vertices(points: Array, h: float) -> Array:
    """Of the tetrahedron that holds each point, its first vertex: its end of the edge that was bisected last.

    A cube's 24 tetrahedra each join its centre, a face's centre and an edge of that face. The first vertex
    is an end of that edge. Its coordinate along the edge, in units of h, has the parity of the coordinate
    that tells the edge from the opposite one in the face.
    """
    cubes = np.floor(points / h).astype(int)
    from_centre = points / h - cubes - 0.5
    vertices, rows = cubes + (from_centre > 0), np.arange(len(points))
    along_edge, across_face, _ = np.argsort(np.abs(from_centre), axis=1).T
    lower_end = cubes[rows, along_edge]
    vertices[rows, along_edge] = lower_end + (lower_end + vertices[rows, across_face]) % 2
    return np.asarray(h * vertices)


def with_an_ingredient_off(dim: int) -> dict[str, RecoveredSum]:
    whole = RecoveredSum()
    no_azimuth = replace(whole, azimuth=NO_OFFSET)
    if dim == 2:
        return {"one point": replace(whole, one_point=False), "azimuth offset": no_azimuth}
    return {
        "octant": replace(whole, one_octant=False),
        "skipped points": replace(whole, skips_points=False),
        "azimuth offset": no_azimuth,
        "polar offset": replace(whole, polar=NO_OFFSET),
        "both offsets": replace(no_azimuth, polar=NO_OFFSET),
    }


def with_other_offsets(dim: int) -> list[RecoveredSum]:
    """A grid of offsets, from which the evidence fits them anew. The circle has no polar angle."""
    polars = _SCANNED_OFFSETS if dim == 3 else [NO_OFFSET]
    return [RecoveredSum(azimuth=a, polar=p) for a, p in product(_SCANNED_OFFSETS, polars)]
