"""Gives a mask's rims, tips and necks back what smoothing takes from them."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array

# In voxels: the width of the step from inside to outside, and how far from the surface a voxel still pulls.
_SOFTNESS, _REACH = 0.06, 2.5
_ROUNDS = 15
# A mask is noisy if a pull leaves more voxels on the wrong side than this, for each voxel's face of area.
_NOISY = 0.03
# Its pull is then widened by one of these factors, if that leaves at most so many times more.
_WIDENINGS, _MORE_WRONG = (2.0, 1.5), 1.9


class _Shifts(NamedTuple):
    """The outward shifts in a region of the grid, and how many voxels stay on the wrong side."""

    values: Array
    region: tuple[slice, ...]
    wrong: int


class Pull:
    """Moves a surface towards the voxels of a mask that are on its wrong side, or nearly so.

    Where the voxels agree with the surface nothing pulls. So their steps do not come back, as they would with
    a smaller smoothing.
    """

    def __init__(self, smooth: Image, mask: Image) -> None:
        """`smooth` is about a signed distance."""
        from scipy.ndimage import binary_dilation

        self._smooth, self._voxel = smooth, float(abs(np.linalg.det(mask.axes)) ** (1 / mask.dim))
        near = np.logical_and(*(binary_dilation(side, iterations=4) for side in (mask.values, ~mask.values)))
        points = mask.points(np.argwhere(near))
        distances = Spline.through(smooth).values(points)
        pulls = np.abs(distances) < _REACH * self._voxel
        self._points, self._distances, self._is_inside = (
            points[pulls],
            distances[pulls],
            mask.values[near][pulls],
        )
        self._found: dict[float, _Shifts] = {}

    def suited_to_noise(self, width: float) -> float:
        """This width, or a greater one if no smooth surface agrees with the voxels, as in a noisy mask."""
        wrong = self._shifts(width).wrong
        if wrong <= _NOISY * np.sum(np.abs(self._distances) < self._voxel / 2):
            return width
        widths = (factor * width for factor in _WIDENINGS)
        return next((each for each in widths if self._shifts(each).wrong <= _MORE_WRONG * wrong), width)

    def applied(self, width: float) -> Image:
        """The level set after the pull. Each round spreads the voxels' pull by a Gaussian of this width."""
        (shifts, region, _), values = self._shifts(width), self._smooth.values.copy()
        values[region] -= shifts
        return replace(self._smooth, values=values)

    def _shifts(self, width: float) -> _Shifts:
        if width not in self._found:
            self._found[width] = self._iterated(width)
        return self._found[width]

    def _iterated(self, width: float) -> _Shifts:
        from scipy.ndimage import gaussian_filter
        from scipy.special import ndtr

        grid, widths = self._smooth, width / self._smooth.steps
        if not len(self._points):
            return _Shifts(np.zeros(1), (), 0)
        indices = grid.indices(self._points)
        low = np.maximum(indices.min(axis=0) - 4 * widths - 1, 0).astype(int)
        region = tuple(map(slice, low, (indices.max(axis=0) + 4 * widths + 3).astype(int)))
        shifts = np.zeros(grid.values[region].shape, np.float32)
        at_voxels = _interpolation(indices - low, shifts.shape)
        # With this factor, one round would take a flat surface all the way.
        gain = np.sqrt(2 * np.pi) * width * self._voxel**grid.dim / grid.steps.prod()
        for _ in range(_ROUNDS):
            depths = at_voxels @ shifts.ravel() - self._distances
            lost = gain * (self._is_inside - ndtr(depths / (_SOFTNESS * self._voxel)))
            shifts += gaussian_filter((at_voxels.T @ lost).reshape(shifts.shape), widths, output=np.float32)
        is_wrong = self._is_inside != (at_voxels @ shifts.ravel() > self._distances)
        return _Shifts(shifts, region, int(is_wrong.sum()))


def _interpolation(indices: Array, shape: tuple[int, ...]) -> Any:
    """The sparse matrix of linear interpolation from a grid of this shape to fractional indices within it."""
    from scipy.sparse import csr_matrix

    corners = np.array(list(product((0, 1), repeat=len(shape))))
    shares, floors = np.modf(indices[:, None])
    weights = np.where(corners, shares, 1 - shares).prod(axis=2)
    columns = np.ravel_multi_index(tuple((floors.astype(int) + corners).T), shape).T
    starts = len(corners) * np.arange(len(indices) + 1)
    return csr_matrix((weights.ravel(), columns.ravel(), starts), (len(indices), np.prod(shape)))
