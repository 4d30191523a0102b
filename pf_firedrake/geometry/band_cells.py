"""Chooses the cells of a user's band, and refuses a band that would give a wrong answer."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from pf_firedrake.arrays import Array, place
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.band_map import NEGLIGIBLE_WEIGHT, scaled_level_set, weights
from pf_firedrake.geometry.fields import distances_and_normals, dot
from pf_firedrake.geometry.lattice import Lattice
from pf_firedrake.geometry.quadrature import Rule
from pf_firedrake.geometry.recipe import Recipe
from pf_firedrake.geometry.selection import within_cutoff
from pf_firedrake.geometry.spacing import too_coarse
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.geometry.zero_level import is_cut

# The normals at a cell's projections turn by more than 120° only if it lies between two sheets.
_OPPOSED = -0.5


def near_cubes(surface: Surface, recipe: Recipe, lattice: Lattice) -> Callable[[Array], Array]:
    """Says from their centres which cubes may hold a cell of the band."""
    reach = recipe.cutoff + lattice.cube_radius
    margin = 3 * reach

    def test(centres: Array) -> Array:
        distances = scaled_level_set(surface, recipe, centres)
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
            near[undefined] |= np.abs(scaled_level_set(surface, recipe, corners)) <= recipe.cutoff
        return near & ~beyond

    return test


class BandTest:
    """Keeps the cells within the cut-off on which the projection is sound."""

    def __init__(self, surface: Surface, recipe: Recipe, rule: Rule) -> None:
        self._surface, self._recipe, self._rule = surface, recipe, rule

    def __call__(self, vertices: Array, cells: Array) -> Array:
        recipe = self._recipe
        values, centroids = self._surface.level_set.values(vertices), vertices[cells].mean(axis=1)
        distances = np.abs(self._distances(centroids))
        if recipe.scheme == "paper":
            kept = within_cutoff(self._distances, self._rule, recipe.cutoff)(vertices, cells)
            heaviness = weights(recipe, distances)
        else:
            heaviness = self._mean_weights(vertices, cells, distances)
            kept = heaviness >= weights(recipe, np.array(recipe.cutoff))

        sound = kept & self._is_sound(vertices, cells, kept)

        undefined = np.isnan(distances)
        corners = np.abs(self._distances(vertices[cells[undefined].ravel()])).reshape(-1, cells.shape[1])
        distances[undefined] = np.fmin.reduce(corners, axis=1) + recipe.spacing / 2
        heaviness[undefined] = weights(recipe, distances[undefined])
        missed = (kept | undefined) & ~sound & (heaviness > NEGLIGIBLE_WEIGHT)
        missed |= ~sound & is_cut(values, cells) & np.isfinite(values)[cells].all(axis=1)
        if missed.any():
            worst = np.flatnonzero(missed)[np.nan_to_num(distances[missed]).argmin()]
            cause = "the band would join two sheets of the surface, or fold at a place of high curvature,"
            raise too_coarse(self._surface, recipe, cause, centroids[worst])
        return sound

    def _mean_weights(self, vertices: Array, cells: Array, at_centroids: Array) -> Array:
        """Over each cell, from the quadratic interpolant of d; failing that, the weight at its centroid."""
        recipe, means = self._recipe, weights(self._recipe, at_centroids)
        # A cell that reaches no farther in than this has too little weight to be kept.
        near = np.flatnonzero(at_centroids < recipe.cutoff + 0.75 * recipe.spacing)
        first, second = np.array(list(combinations(range(cells.shape[1]), 2))).T
        ends = np.sort([cells[near][:, first], cells[near][:, second]], axis=0).astype(np.int64)
        edges, numbers = np.unique(ends[0] * len(vertices) + ends[1], return_inverse=True)
        middles = vertices[np.array(np.divmod(edges, len(vertices)))].mean(axis=0)
        at_corners = self._distances(vertices)[cells[near]]
        bulges = self._distances(middles)[numbers.reshape(ends.shape[1:])]
        bulges -= (at_corners[:, first] + at_corners[:, second]) / 2
        hats = self._rule.points.T
        distances = at_corners @ hats + bulges @ (4 * hats[first] * hats[second])
        integrated = weights(recipe, distances) @ self._rule.weights
        means[near] = np.where(np.isnan(integrated), means[near], integrated)
        return means

    def _is_sound(self, vertices: Array, cells: Array, wanted: Array) -> Array:
        """Whether all corners of the wanted cells project, and onto one sheet."""
        normals = np.full(vertices.shape, np.nan)
        used = np.unique(cells[wanted])
        feet = self._surface.along_gradient(vertices[used])
        normals[used] = distances_and_normals(self._surface.level_set, feet)[1]
        agreements = [dot(normals[first], normals[second]) for first, second in combinations(cells.T, 2)]
        return np.asarray(np.min(agreements, axis=0) > _OPPOSED)

    def _distances(self, points: Array) -> Array:
        return scaled_level_set(self._surface, self._recipe, points)
