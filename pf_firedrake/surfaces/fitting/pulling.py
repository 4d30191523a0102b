"""Gives a mask's rims, tips and necks back what smoothing takes from them."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array

# In voxels: the width of the step from inside to outside, and how far from the surface a voxel still pulls.
_SOFTNESS, _REACH = 0.06, 2.5
_ROUNDS = 15


def pulled_to_mask(smooth: Image, mask: Image, width: float) -> Image:
    """Move the surface towards the voxels that are on its wrong side, or nearly so.

    `smooth` is about a signed distance. Each round spreads the voxels' pull by a Gaussian of this `width`.
    Where the voxels agree with the surface nothing pulls, so their steps do not come back, as they would
    with a smaller smoothing.
    """
    from scipy.ndimage import binary_dilation, gaussian_filter
    from scipy.special import ndtr

    voxel_volume = abs(np.linalg.det(mask.axes))
    voxel = voxel_volume ** (1 / mask.dim)
    near = np.logical_and(*(binary_dilation(side, iterations=4) for side in (mask.values, ~mask.values)))
    points, is_inside = mask.points(np.argwhere(near)), mask.values[near]
    distances = Spline.through(smooth).values(points)
    pulls = np.abs(distances) < _REACH * voxel
    distances, is_inside, at_voxels = (
        distances[pulls],
        is_inside[pulls],
        _interpolation(smooth, points[pulls]),
    )
    # With this factor, one round would take a flat surface all the way.
    gain = np.sqrt(2 * np.pi) * width * voxel_volume / smooth.steps.prod()
    shifts = np.zeros(smooth.values.shape)
    for _ in range(_ROUNDS):
        lost = is_inside - ndtr((at_voxels @ shifts.ravel() - distances) / (_SOFTNESS * voxel))
        shifts += gain * gaussian_filter((at_voxels.T @ lost).reshape(shifts.shape), width / smooth.steps)
    return replace(smooth, values=smooth.values - shifts)


def _interpolation(grid: Image, points: Array) -> Any:
    """The sparse matrix of linear interpolation from the grid to points within it."""
    from scipy.sparse import csr_matrix

    corners = np.array(list(product((0, 1), repeat=grid.dim)))
    shares, floors = np.modf(grid.indices(points)[:, None])
    weights = np.where(corners, shares, 1 - shares).prod(axis=2)
    columns = np.ravel_multi_index(tuple((floors.astype(int) + corners).T), grid.values.shape).T
    starts = len(corners) * np.arange(len(points) + 1)
    return csr_matrix((weights.ravel(), columns.ravel(), starts), (len(points), grid.values.size))
