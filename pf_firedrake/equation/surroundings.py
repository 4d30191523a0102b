"""Compares a function at points of the surface with its values in a small disc around each."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.support.arrays import Array, tangent_bases
from pf_firedrake.support.monomials import exponents
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

Function = Callable[[Array], Array]
# By dimension, the highest even degree that the points of a disc determine well.
_SMOOTH_DEGREE = {2: 4, 3: 2}


def from_plane(
    surface: Surface, function: Function, feet: Array, values: Array, radius: float
) -> tuple[Array, Array, Array]:
    """Fit a plane by least squares to the values around each point.

    Return the distance of the point's own value from the plane, the median residual of the fit, and the
    surrounding values.
    """
    points = _discs(surface, feet, radius)
    around = function(points.reshape(-1, surface.dim)).reshape(len(feet), -1)
    offsets = (points - feet[:, None]) / radius
    known = np.isfinite(around) & np.isfinite(offsets).all(axis=2)
    around, offsets = np.where(known, around, values[:, None]), np.where(known[..., None], offsets, 0)
    terms = np.concatenate([np.ones((*around.shape, 1)), offsets], axis=2)
    # The points lie almost in the tangent plane, so they hardly determine the slope along the normal. A
    # small Tikhonov term keeps the normal equations regular.
    normal_matrices = terms.swapaxes(1, 2) @ terms + np.diag([0, *[0.05] * surface.dim])
    fits = np.linalg.solve(normal_matrices, terms.swapaxes(1, 2) @ around[..., None])
    scatters = np.median(np.abs(around - (terms @ fits)[..., 0]), axis=1)
    return np.abs(values - fits[:, 0, 0]), scatters, around


@np.errstate(all="ignore")
def from_polynomial(surface: Surface, function: Function, feet: Array, radius: float) -> tuple[Array, Array]:
    """The values at the points, and their distances from a polynomial that fits the values around each.

    Unlike a plane, that follows a large smooth background, and so shows a low spike on it.
    """
    stencil, values = _stencil(surface.dim), function(feet)
    powers = exponents(surface.dim - 1, _SMOOTH_DEGREE[surface.dim])
    at_centre = np.linalg.pinv(np.prod(stencil[:, None] ** powers, axis=2))[0]
    points = _discs(surface, feet, radius)
    known = np.asarray(np.isfinite(points).all(axis=2))
    around = function(np.where(known[..., None], points, feet[:, None]).reshape(-1, surface.dim))
    differences = around.reshape(len(feet), -1) - values[:, None]
    return values, np.abs(np.nan_to_num(differences, posinf=0, neginf=0) @ at_centre)


def _discs(surface: Surface, feet: Array, radius: float) -> Array:
    """The stencil around each point, moved onto the surface. A point is NaN where that fails."""
    offsets = _stencil(surface.dim) @ tangent_bases(distances_and_normals(surface.level_set, feet)[1])
    return surface.onto((feet[:, None] + radius * offsets).reshape(-1, surface.dim)).reshape(offsets.shape)


def _stencil(dim: int) -> Array:
    """Points spread evenly over the unit interval or disc, in opposite pairs."""
    if dim == 2:
        half = (np.arange(1, 9) / 8)[:, None]
    else:
        steps = np.arange(11) + 0.5
        half = np.sqrt(steps / 11)[:, None] * np.column_stack([np.cos(1.2 * steps), np.sin(1.2 * steps)])
    return np.concatenate([half, -half])
