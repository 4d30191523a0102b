"""Displacements of a fitted surface, of the size and the pattern that an image's voxels leave open."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.fit_error.contours import Contours
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.fitted import FitData
from pf_firedrake.surfaces.projection import distances_and_normals, largest_curvatures, shape_operators
from pf_firedrake.surfaces.surface import Surface

_DRAWS = 10
# In voxels: the fit averages out terraces narrower than about 2π times the first, and noise is taken to be
# alike over the second.
_TERRACE, _GRAIN = 0.6, 1.0
# The sum of the curvatures counts as at most this, per voxel.
_SHARPEST = 1.5
# In voxels: an edge has a radius below the first, and lies within about the second of its flat side.
_EDGE, _REACH = 3, 6


def at_bends(surface: Surface, data: FitData, fit: Contour) -> Array:
    """A vector at each vertex: the cube of the mean curvature, with lengths in voxels.

    A sharp rim or tip may end anywhere between the last voxel inside and the first outside. A rim
    has half the mean curvature of a tip, and rightly counts for less, as its errors average out along it.
    """
    voxel = _voxel(data)
    sums = np.nan_to_num(np.trace(shape_operators(surface.level_set, fit.vertices), axis1=1, axis2=2))
    bends = np.minimum(voxel * np.abs(sums), _SHARPEST) / (fit.dim - 1)
    return np.asarray((_blindness(data) * voxel * bends**3)[:, None] * _directions(surface, fit))


def of_position(surface: Surface, data: FitData, contours: Contours) -> Iterator[Array]:
    """For each random draw, a vector at each vertex of the fit. They are the same on every call."""
    assert data.voxel_axes is not None
    fit, random, voxel = contours.fit, np.random.default_rng(0), _voxel(data)
    normals = np.nan_to_num(distances_and_normals(surface.level_set, fit.vertices)[1])
    heights = _terraces(data.voxel_axes, fit.vertices, normals, contours.step, random)
    bends = voxel * largest_curvatures(surface.level_set, fit.vertices)
    heights += _at_edges(data.voxel_axes, fit.vertices, normals, bends, heights)
    # A symmetric mask repeats its errors, so they add up where those of the draws would average out. Most
    # arise on the planes of symmetry, and so are repeated less often than there are symmetries.
    heights *= _blindness(data) * data.symmetries**0.25
    # Noise shows as the data's scatter around the fit. As much of it is hidden in the fit itself.
    # About half of a mask's scatter is its terraces, which are counted already.
    scatter = np.minimum(data.contour.distances(fit.vertices), voxel) * (1 - _blindness(data) / 2)
    grains = np.sqrt((_GRAIN * voxel) ** (fit.dim - 1) * fit.vertex_measures)
    noise = (scatter * grains)[:, None] * random.normal(size=(len(scatter), _DRAWS))
    ends = np.concatenate([fit.edges[0], fit.edges[0][:, ::-1]]).T
    neighbours, weights = csr_matrix((np.ones(ends.shape[1]), tuple(ends))), fit.vertex_measures[:, None]
    for _ in range(3):
        noise, weights = (each + neighbours @ each for each in (noise, weights))
    directions = _directions(surface, fit)
    for height in (heights + noise / weights).T:
        yield height[:, None] * directions


def _voxel(data: FitData) -> float:
    assert data.voxel_axes is not None
    return float(norm(data.voxel_axes.T).mean())


def _blindness(data: FitData) -> float:
    """1 for a mask. A grey value between those of the two sides places the surface within its voxel."""
    return data.abruptness**4


def _directions(surface: Surface, fit: Contour) -> Array:
    """The normals, except that an open surface's boundary stays in its face of the box."""
    normals = np.nan_to_num(distances_and_normals(surface.level_set, fit.vertices)[1])
    if surface.boundary is not None:
        normals *= ~surface.boundary.lie_in(fit.vertices).reshape(len(normals), -1, 2).any(axis=2)
    return np.asarray(normals)


def _at_edges(axes: Array, points: Array, normals: Array, bends: Array, heights: Array) -> Array:
    """A flat side along the grid takes its edges with it when it moves. `bends` are curvatures per voxel."""
    moved, planes = np.zeros(heights.shape), np.linalg.inv(axes)
    for direction in np.concatenate([planes, -planes]):
        cosines = normals @ direction / np.linalg.norm(direction)
        flat, edge = (
            np.flatnonzero((cosines > 0.99) & (bends < 0.08)),
            np.flatnonzero((cosines > 0) & (bends > 0.1)),
        )
        if len(flat) and len(edge):
            gaps, nearest = point_tree(points[flat]).query(points[edge])
            shares = np.minimum(_EDGE * bends[edge], 1) ** 2 * np.exp(
                -((gaps / norm(axes.T).mean() / _REACH) ** 2)
            )
            moved[edge] += (shares * cosines[edge])[:, None] * heights[flat[nearest]]
    return moved


def _terraces(axes: Array, points: Array, normals: Array, step: float, random: np.random.Generator) -> Array:
    """The error that a mask would leave at each point, if its voxels were shifted at random.

    Where the surface runs along planes of voxels, it could lie anywhere between two of them, and the error is
    a sawtooth of its position. Where it crosses them steeply, the teeth are narrow and average out. This is
    the sawtooth's Fourier series, with a wave for each family of planes.
    """
    width = max(_TERRACE * norm(axes.T).mean(), 0.7 * step)
    heights = np.zeros((len(points), _DRAWS))
    for numbers in filter(any, product(range(-3, 4), repeat=len(axes))):
        wave = 2 * np.pi * np.linalg.solve(axes.T, numbers)
        size, across = np.linalg.norm(wave), normals @ wave
        # The two sides of a plate take opposite waves, whose phases are independent.
        rows = np.flatnonzero((across > 0) & (size**2 - across**2 < (3 / width) ** 2))
        amplitudes = 2 / size * np.exp(-(size**2 - across[rows] ** 2) * width**2 / 2)
        phases = 2 * np.pi * (random.permutation(_DRAWS) + random.random()) / _DRAWS
        heights[rows] += amplitudes[:, None] * np.sin((points[rows] @ wave)[:, None] + phases)
    return heights
