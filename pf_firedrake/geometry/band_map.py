"""Where a point of a user's band lies over the surface: its projection p, its distance d and its weight."""

import numpy as np

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.fields import distances_and_normals, norm
from pf_firedrake.geometry.projection import closest_points
from pf_firedrake.geometry.recipe import Recipe
from pf_firedrake.geometry.spacing import too_coarse
from pf_firedrake.geometry.surface import Surface

# Cells of a lesser weight may be left out. That moves the solution by a small fraction of it.
NEGLIGIBLE_WEIGHT = 2e-3


def project(surface: Surface, recipe: Recipe, points: Array) -> tuple[Array, Array]:
    """The scheme's projection p and its level set d, scaled to length."""
    if recipe.scheme == "paper":
        feet = closest_points(surface.level_set, points, min(recipe.spacing, surface.linear_range / 4))
        return feet, scaled_level_set(surface, recipe, points)
    feet = surface.along_gradient(points)
    return feet, np.sign(surface.level_set.values(points)) * norm(points - feet)


def scaled_level_set(surface: Surface, recipe: Recipe, points: Array) -> Array:
    if recipe.scheme == "paper":
        return distances_and_normals(surface.level_set, points)[0]
    return project(surface, recipe, points)[1]


def weights(recipe: Recipe, distances: Array) -> Array:
    return np.cos(np.minimum(np.abs(distances) / recipe.epsilon, np.pi / 2)) ** (2 * (recipe.q + 1))


def repair_nodes(surface: Surface, recipe: Recipe, nodes: Array, feet: Array, distances: Array) -> None:
    """A node on a critical point of φ has no projection. At the band's edge it can borrow a neighbour's."""
    broken = ~(np.isfinite(distances) & np.isfinite(feet).all(axis=1))
    if not broken.any():
        return
    # A fixed offset gives the node the same values on every rank that has it.
    offset = 0.05 * recipe.spacing * np.array([0.64, 0.6, 0.48])[: surface.dim]
    for shift in (offset, -offset, 8 * offset, -8 * offset):
        feet[broken], distances[broken] = project(surface, recipe, nodes[broken] + shift)
        heavy = weights(recipe, distances[broken]) > 10 * NEGLIGIBLE_WEIGHT
        if heavy.any():
            broken[broken] = heavy
            break
        broken = ~(np.isfinite(distances) & np.isfinite(feet).all(axis=1))
        if not broken.any():
            return
    cause = "the band would reach a place where the level set or its gradient is NaN, infinite or zero,"
    raise too_coarse(surface, recipe, cause, nodes[broken][0])
