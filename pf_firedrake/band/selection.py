"""Chooses the cells of a user's band, and refuses a band that would give a wrong answer."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import too_coarse
from pf_firedrake.support.arrays import Array, corner_means, dot, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.regularity import CUT_ADVICE
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.zero_level import is_cut

# cos 120°. If the normals at the feet of a cell's vertices differ by more than that angle, the cell lies
# between two sheets of the surface and projects onto both.
_OPPOSED = -0.5
# A cell whose weight is below this may be left out of the band, which changes the solution very little.
NEGLIGIBLE_WEIGHT = 2e-3


def near_cubes(surface: Surface, settings: BandSettings) -> Callable[..., Array]:
    """A test that marks the cubes which may hold a cell of the band.

    It takes their centres and, on a graded band, their side. It raises an error if it follows a surface that
    should be closed out of the box.
    """
    margin = 3 * (settings.cutoff + settings.spacing * surface.dim**0.5 / 2)

    def test(centres: Array, side: float = settings.spacing) -> Array:
        feet = surface.along_gradient(centres) if settings.scheme.is_high_order else None
        radius, distances = side * surface.dim**0.5 / 2, settings.scheme.distances(surface, centres, feet)
        cutoffs = settings.cutoff * settings.scales(surface, centres, feet)
        beyond = ((centres < surface.box[:, 0] - margin) | (centres > surface.box[:, 1] + margin)).any(axis=1)
        escaped = beyond & (np.abs(distances) < radius) & (not surface.is_open)
        if escaped.any():
            raise PhaseFieldError(
                f"the box cuts the surface, which goes on to {place(centres[escaped][0])}; {CUT_ADVICE}"
            )
        near = np.abs(distances) <= cutoffs + radius
        # A cube whose centre has no projection may still reach into the band.
        undefined = np.flatnonzero(np.isnan(distances))
        for corner in np.ndindex(*[2] * surface.dim) if len(undefined) else ():
            corners = centres[undefined] + (np.array(corner) - 0.5) * side
            near[undefined] |= np.abs(settings.scheme.distances(surface, corners)) <= cutoffs[undefined]
        if settings.sizing is not None:
            near |= settings.sizing.splits(centres, side)
        if surface.boundary is not None:
            beyond |= surface.boundary.shut_out(centres, radius)
        return near & ~beyond

    return test


class BandTest:
    """A `CellTest` that keeps the cells within the cut-off on which the projection is well defined.

    It remembers the cells that it had to drop although they matter, because the surface cuts them or their
    weight is not negligible. Call `require_none_missed` once all cells are tested.
    """

    def __init__(self, surface: Surface, settings: BandSettings) -> None:
        self._surface, self._settings = surface, settings
        # The centroid and the height of each cell that matters and had to be dropped.
        self._missed = [np.empty((0, surface.dim + 1))]

    def __call__(self, vertices: Array, cells: Array) -> Array:
        surface, settings = self._surface, self._settings
        vertex_feet = surface.along_gradient(vertices)
        scales = settings.scales(surface, vertices, vertex_feet)
        values, centroids = surface.level_set.values(vertices), corner_means(vertices, cells)
        feet = surface.along_gradient(centroids) if settings.scheme.is_high_order else None
        heights = np.abs(settings.scheme.distances(surface, centroids, feet)) / corner_means(scales, cells)
        foreign = np.zeros(len(cells), bool)
        if surface.is_open and feet is not None:
            # These cells belong to the part of the zero set that lies outside the box.
            frame = Boundary(surface.box, ())
            foreign = np.where(np.isnan(heights), ~frame.holds(centroids, 0), ~frame.holds(feet, 100))
            foreign |= (surface.boundary or frame).shut_out(centroids)
            heights[foreign] = np.inf
        sound = self._is_sound(vertex_feet, cells)
        kept, heaviness = settings.scheme.select(surface, settings, vertices, cells, scales, heights, ~sound)
        sound &= kept

        # Where the centroid has no projection, judge the cell's weight from its corner nearest the surface.
        undefined = np.isnan(heights)
        corners = cells[undefined].ravel()
        at_corners = np.abs(self._distances(vertices[corners]) / scales[corners]).reshape(-1, cells.shape[1])
        heights[undefined] = np.fmin.reduce(at_corners, axis=1) + settings.spacing / 2
        heaviness[undefined] = settings.weights(heights[undefined])
        missed = (kept | undefined) & ~sound & (heaviness > NEGLIGIBLE_WEIGHT)
        cut = np.flatnonzero(~sound & ~foreign)
        missed[cut] |= is_cut(values, cells[cut]) & np.isfinite(values)[cells[cut]].all(axis=1)
        self._missed.append(np.column_stack([centroids[missed], np.nan_to_num(heights[missed])]))
        return sound

    def require_none_missed(self, comm: Comm) -> None:
        """Raise `TooCoarse` on all ranks if any of them dropped a cell that matters."""
        missed = np.concatenate(comm.allgather(np.concatenate(self._missed)))
        if len(missed):
            cause = "the band would join two sheets of the surface, or fold at a place of high curvature,"
            raise too_coarse(self._surface, self._settings, cause, missed[missed[:, -1].argsort(), :-1])

    def _is_sound(self, vertex_feet: Array, cells: Array) -> Array:
        """Whether all corners of each cell project, and onto one sheet."""
        normals = distances_and_normals(self._surface.level_set, vertex_feet)[1]
        at_corners = [normals.T.take(corner, axis=1).T for corner in cells.T]
        agreements = [dot(first, second) for first, second in combinations(at_corners, 2)]
        return np.asarray(np.min(agreements, axis=0) > _OPPOSED)

    def _distances(self, points: Array) -> Array:
        return self._settings.scheme.distances(self._surface, points)
