"""Cubic B-splines on a grid: smooth level sets, and data from images.

SciPy finds their coefficients, but we evaluate them here. Its `NdBSpline` takes one derivative to a call, and
a solve on an image then takes about twice as long, as benchmarks/spline.py measures.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from pf_firedrake.expressions.fields import DataField, SampledField
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError

_CHUNK_POINTS = 2048
# The four pieces of the B-spline, by powers of the position within a voxel; and their two derivatives.
_PIECES = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_DERIVATIVES = np.array([_PIECES @ np.linalg.matrix_power(np.diag([1.0, 2, 3], -1), n) for n in range(3)])
# In voxels: how far beyond the centres of the outermost ones an image's data is continued.
_DATA_MARGIN = 2
# So many voxels are kept around the surface, and a Gaussian is cut off at so many standard deviations.
_CROP_MARGIN, _GAUSSIAN_REACH = 12, 4


class Spline:
    """The cubic B-spline that has an image's values as its coefficients, one at the centre of each voxel.

    A point needs four coefficients along each axis, so the spline is NaN in the outermost voxels and beyond.
    """

    def __init__(self, coefficients: Image) -> None:
        self.coefficients = replace(coefficients, values=np.ascontiguousarray(coefficients.values, float))
        self._inverse, shape = np.linalg.inv(coefficients.axes), coefficients.values.shape
        self._strides = np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))])
        self._offsets = np.array(list(product(range(4), repeat=len(shape)))) @ self._strides

    @classmethod
    def through(cls, image: Image) -> "Spline":
        """The spline that interpolates the image's values at the centres of its voxels."""
        from scipy.ndimage import spline_filter

        return cls(replace(image, values=spline_filter(image.values, output=float, mode="nearest")))

    def values(self, points: Array) -> Array:
        return self._derivatives(points, 0)[(0,) * points.shape[1]]

    def gradients(self, points: Array) -> Array:
        return self.values_and_gradients(points)[1]

    def values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        jets, steps = self._derivatives(points, 1), np.eye(points.shape[1], dtype=int)
        return jets[(0,) * len(steps)], (self._inverse.T @ jets[tuple(steps)]).T

    def hessians(self, points: Array) -> Array:
        steps = np.eye(points.shape[1], dtype=int)
        by_index = self._derivatives(points, 2)[tuple(steps[:, None] + steps[..., None])]
        return np.asarray(np.einsum("ai,abn,bj->nij", self._inverse, by_index, self._inverse, optimize=True))

    def on_grid(self, axes: Sequence[Array]) -> Array:
        """The values on a grid. If the voxels are aligned with it, the sum is taken one axis at a time."""
        image = self.coefficients
        if np.count_nonzero(image.axes - np.diag(np.diag(image.axes))):
            return SampledField(self.values, 1).on_grid(axes)
        values = image.values
        for axis, positions in enumerate(axes):
            firsts, weights = _weights(
                (positions - image.origin[axis]) / image.axes[axis, axis], values.shape[0], 0
            )
            values = np.einsum("kn,kn...->...n", weights[0], values[firsts + np.arange(4)[:, None]])
        return values

    def _derivatives(self, points: Array, order: int) -> Array:
        """Entry (i, j, k, n) is at point n, differentiated i, j and k times along the indices."""
        image, dim = self.coefficients, points.shape[1]
        result = np.empty((*[order + 1] * dim, len(points)))
        for start in range(0, len(points), _CHUNK_POINTS):
            indices = self._inverse @ (points[start : start + _CHUNK_POINTS] - image.origin).T
            firsts, weights = zip(
                *(_weights(*each, order) for each in zip(indices, image.values.shape, strict=True)),
                strict=True,
            )
            sums = image.values.ravel().take(
                self._offsets[:, None] + self._strides @ np.array(firsts), mode="clip"
            )
            for axis, along in enumerate(weights):
                sums = np.einsum(
                    "dkn,akbn->adbn", along, sums.reshape((order + 1) ** axis, 4, -1, indices.shape[1])
                )
            result[..., start : start + _CHUNK_POINTS] = sums.reshape(*result.shape[:-1], -1)
        return result


def _weights(indices: Array, length: int, order: int) -> tuple[Array, Array]:
    """The first of the four coefficients that count, and the weights of those for each derivative."""
    inside = (indices >= 1) & (indices < length - 2)
    floors = np.floor(np.where(inside, indices, 1))
    t = np.where(inside, indices - floors, np.nan)
    return floors.astype(np.intp) - 1, _DERIVATIVES[: order + 1] @ np.array([t - t + 1, t, t * t, t * t * t])


class ImageField(DataField):
    """Data that interpolates an image, and is kept within the range of its values."""

    def __init__(self, image: Image, points: Array, smoothing: float = 0) -> None:
        """`points` lie on the surface, and only the part of the image around them is kept.

        The image is first blurred by a Gaussian whose standard deviation is the length `smoothing`.
        """
        from scipy.ndimage import gaussian_filter

        if image.dim != points.shape[1]:
            raise PhaseFieldError(f"{image.name} is {image.dim}D, and the problem is {points.shape[1]}D")
        indices, last = image.indices(points), np.array(image.values.shape) - 1
        if (beyond := (np.maximum(-indices, indices - last) > _DATA_MARGIN).any(axis=1)).any():
            raise PhaseFieldError(
                f"{image.name} does not cover the surface near {place(points[beyond][0])}; "
                "check its voxel_size"
            )
        if smoothing > np.ptp(image.bounds(), axis=1).max():
            raise PhaseFieldError(
                f"the smoothing {smoothing:g} is wider than all of {image.name}; check its unit"
            )
        widths = smoothing / image.steps
        low, high = np.floor(indices.min(axis=0)).astype(int), np.ceil(indices.max(axis=0)).astype(int)
        reach = _CROP_MARGIN + np.ceil(_GAUSSIAN_REACH * widths).astype(int)
        first, end = np.maximum(low - reach, 0), np.minimum(high + reach, last) + 1
        values = image.values[tuple(map(slice, first, end))].astype(float)
        if not np.isfinite(values).all():
            raise PhaseFieldError(
                f"{image.name} has voxels near the surface that are NaN or infinite; fill them in"
            )
        values = gaussian_filter(values, widths, mode="reflect", truncate=_GAUSSIAN_REACH)
        rows = zip(low - first - _CROP_MARGIN, high - first + _CROP_MARGIN, values.shape, strict=True)
        values = values[np.ix_(*(np.clip(np.arange(a, b + 1), 0, n - 1) for a, b, n in rows))]
        spline = Spline.through(replace(image, values=values, origin=image.points(low - _CROP_MARGIN)))
        least, most = values.min(), values.max()
        voxel = max(float(image.steps.min()), smoothing)
        super().__init__(lambda x: np.clip(spline.values(x), least, most), voxel, spline.gradients)
