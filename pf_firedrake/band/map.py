"""The second part of a band: the map that takes it onto Γ × ℝ, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pf_firedrake.band.cells import BandCells
from pf_firedrake.band.selection import NEGLIGIBLE_WEIGHT
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import too_coarse
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface


@dataclass(frozen=True, eq=False)
class BandMap:
    """For each node: its *foot* on the surface, the unit normal there, and its *height* above the surface.

    The corrected scheme holds for any smooth map onto Γ × ℝ, since its metric takes account of the map's
    derivatives. So the same cells can stand for a stretched or a moved surface: only these arrays change.
    """

    feet: Array
    normals: Array
    # The signed distance to the foot, divided by the local scale of the cells.
    heights: Array
    # On a stretched band, the true area at the foot for each unit of stretched area.
    areas: Array | None = None

    @cached_property
    def area_normals(self) -> Array:
        """The normals times the `areas`. These are smooth at a thin rim, where unit normals turn sharply."""
        return self.normals if self.areas is None else self.normals * self.areas[:, None]


def projection_map(surface: Surface, cells: BandCells) -> BandMap:
    """Each node's foot is its projection, which on a stretched surface is taken back to the original."""
    settings, points = cells.settings, cells.nodes.points
    with phase("project"), collectively(cells.nodes.comm):
        feet = settings.scheme.project(surface, settings.spacing, points)
        distances = settings.scheme.distances(surface, points, feet)
        _repair_nodes(surface, settings, points, cells.node_scales, feet, distances)
        normals = distances_and_normals(surface.level_set, feet)[1]
    feet, areas = surface.clipped(feet), None
    if surface.stretch:
        undoing = surface.stretch.undone_at(feet)
        feet, (normals, areas) = surface.original.clipped(undoing.points), undoing.true_normals(normals)
    # The assembly's kernel reads these arrays row by row.
    feet, normals, heights = map(np.ascontiguousarray, (feet, normals, distances / cells.node_scales))
    return BandMap(feet, normals, heights, areas)


def _repair_nodes(
    surface: Surface, settings: BandSettings, nodes: Array, scales: Array, feet: Array, distances: Array
) -> None:
    """A node on a critical point of φ has no projection. At the band's edge it can borrow a neighbour's."""
    broken = ~(np.isfinite(distances) & np.isfinite(feet).all(axis=1))
    if not broken.any():
        return
    # A fixed offset gives the node the same values on every rank that has it.
    offset = 0.05 * settings.spacing * np.array([0.64, 0.6, 0.48])[: surface.dim]
    for shift in (offset, -offset, 8 * offset, -8 * offset):
        shifted = nodes[broken] + scales[broken, None] * shift
        if surface.boundary is not None:
            in_face = surface.boundary.lie_in(nodes[broken]).reshape(len(shifted), -1, 2).any(axis=2)
            shifted = np.where(in_face, nodes[broken], shifted)
        feet[broken] = settings.scheme.project(surface, settings.spacing, shifted)
        distances[broken] = settings.scheme.distances(surface, shifted, feet[broken])
        heavy = settings.weights(distances[broken] / scales[broken]) > 10 * NEGLIGIBLE_WEIGHT
        if heavy.any():
            broken[broken] = heavy
            break
        broken = ~(np.isfinite(distances) & np.isfinite(feet).all(axis=1))
        if not broken.any():
            return
    cause = "the band would reach a place where the level set or its gradient is NaN, infinite or zero,"
    raise too_coarse(surface, settings, cause, nodes[broken])
