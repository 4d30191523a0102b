"""Chooses the cells of a user's band, and refuses a band that would give a wrong answer."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from pf_firedrake.meshing.lattice import Lattice
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import too_coarse
from pf_firedrake.support.arrays import Array, dot, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.zero_level import is_cut

# The normals at a cell's projections turn by more than 120° only if it lies between two sheets.
_OPPOSED = -0.5
# Cells of a lesser weight may be left out. That moves the solution by a small fraction of it.
_NEGLIGIBLE_WEIGHT = 2e-3


def near_cubes(surface: Surface, settings: BandSettings, lattice: Lattice) -> Callable[[Array], Array]:
    """Says from their centres which cubes may hold a cell of the band."""
    reach = settings.cutoff + lattice.cube_radius
    margin = 3 * reach

    def test(centres: Array) -> Array:
        distances = settings.scheme.distances(surface, centres)
        beyond = ((centres < surface.box[:, 0] - margin) | (centres > surface.box[:, 1] + margin)).any(axis=1)
        escaped = beyond & (np.abs(distances) < lattice.cube_radius)
        if escaped.any():
            raise PhaseFieldError(
                f"the box cuts the surface, which goes on to {place(centres[escaped][0])}; enlarge the box"
            )
        near = np.abs(distances) <= reach
        # A cube whose centre has no projection may still reach into the band.
        undefined = np.flatnonzero(np.isnan(distances))
        for corner in np.ndindex(*[2] * surface.dim):
            corners = centres[undefined] + (np.array(corner) - 0.5) * lattice.side
            near[undefined] |= np.abs(settings.scheme.distances(surface, corners)) <= settings.cutoff
        return near & ~beyond

    return test


class BandTest:
    """Keeps the cells within the cut-off on which the projection is sound."""

    def __init__(self, surface: Surface, settings: BandSettings) -> None:
        self._surface, self._settings = surface, settings

    def __call__(self, vertices: Array, cells: Array) -> Array:
        settings = self._settings
        values, centroids = self._surface.level_set.values(vertices), vertices[cells].mean(axis=1)
        distances = np.abs(self._distances(centroids))
        kept, heaviness = settings.scheme.select(self._surface, settings, vertices, cells, distances)
        sound = kept & self._is_sound(vertices, cells, kept)

        undefined = np.isnan(distances)
        corners = np.abs(self._distances(vertices[cells[undefined].ravel()])).reshape(-1, cells.shape[1])
        distances[undefined] = np.fmin.reduce(corners, axis=1) + settings.spacing / 2
        heaviness[undefined] = settings.weights(distances[undefined])
        missed = (kept | undefined) & ~sound & (heaviness > _NEGLIGIBLE_WEIGHT)
        missed |= ~sound & is_cut(values, cells) & np.isfinite(values)[cells].all(axis=1)
        if missed.any():
            worst = np.flatnonzero(missed)[np.nan_to_num(distances[missed]).argmin()]
            cause = "the band would join two sheets of the surface, or fold at a place of high curvature,"
            raise too_coarse(self._surface, settings, cause, centroids[worst])
        return sound

    def _is_sound(self, vertices: Array, cells: Array, wanted: Array) -> Array:
        """Whether all corners of the wanted cells project, and onto one sheet."""
        normals = np.full(vertices.shape, np.nan)
        used = np.unique(cells[wanted])
        feet = self._surface.along_gradient(vertices[used])
        normals[used] = distances_and_normals(self._surface.level_set, feet)[1]
        agreements = [dot(normals[first], normals[second]) for first, second in combinations(cells.T, 2)]
        return np.asarray(np.min(agreements, axis=0) > _OPPOSED)

    def _distances(self, points: Array) -> Array:
        return self._settings.scheme.distances(self._surface, points)


def repair_nodes(
    surface: Surface, settings: BandSettings, nodes: Array, feet: Array, distances: Array
) -> None:
    """A node on a critical point of φ has no projection. At the band's edge it can borrow a neighbour's."""
    broken = ~(np.isfinite(distances) & np.isfinite(feet).all(axis=1))
    if not broken.any():
        return
    # A fixed offset gives the node the same values on every rank that has it.
    offset = 0.05 * settings.spacing * np.array([0.64, 0.6, 0.48])[: surface.dim]
    for shift in (offset, -offset, 8 * offset, -8 * offset):
        feet[broken] = settings.scheme.project(surface, settings.spacing, nodes[broken] + shift)
        distances[broken] = settings.scheme.distances(surface, nodes[broken] + shift, feet[broken])
        heavy = settings.weights(distances[broken]) > 10 * _NEGLIGIBLE_WEIGHT
        if heavy.any():
            broken[broken] = heavy
            break
        broken = ~(np.isfinite(distances) & np.isfinite(feet).all(axis=1))
        if not broken.any():
            return
    cause = "the band would reach a place where the level set or its gradient is NaN, infinite or zero,"
    raise too_coarse(surface, settings, cause, nodes[broken][0])
