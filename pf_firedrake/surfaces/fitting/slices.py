"""A few slices of an image through its object, which are kept for a picture of the fit."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.fitting.contour import Contour

# The slices along each axis have these shares of the data's area below them.
_SHARES = (0.2, 0.5, 0.8)
# The level set is drawn from at least so many points across.
_POINTS = 300


class Slice(NamedTuple):
    """The values of the voxels whose indices run over the `ranges`. Of a stack, one range has one index."""

    values: Array
    ranges: tuple[range, ...]
    # The two axes of the image that lie in the slice.
    plane: tuple[int, int]

    def level_set(self, spline: Spline, image: Image) -> tuple[Array, Array, Array]:
        """Fractional indices along the slice's two axes, and the spline's values on their grid."""
        axes = [
            np.linspace(each[0] - 0.5, each[-1] + 0.5, max(len(each), _POINTS))
            if axis in self.plane
            else np.array(each)
            for axis, each in enumerate(self.ranges)
        ]
        indices = np.array(np.meshgrid(*axes, indexing="ij")).reshape(image.dim, -1).T
        first, second = (axes[axis] for axis in self.plane)
        return first, second, spline.values(image.points(indices)).reshape(len(first), len(second))


def slices_through(image: Image, data: Contour) -> tuple[Slice, ...]:
    """A 2D image is its own slice. A stack gives three across each axis, the last axis first."""
    indices, last = image.indices(data.sampled(5000)), np.array(image.values.shape) - 1
    margins = 0.1 * np.ptp(indices, axis=0) + 3
    low = np.clip(indices.min(axis=0) - margins, 0, last).astype(int)
    high = np.clip(indices.max(axis=0) + margins + 1, 0, last).astype(int)
    around = tuple(map(range, low, high + 1))
    if image.dim == 2:
        return (Slice(image.values[np.ix_(*around)], around, (0, 1)),)
    slices = []
    for axis, plane in (2, (0, 1)), (1, (0, 2)), (0, (1, 2)):
        for index in np.rint(np.quantile(np.clip(indices[:, axis], 0, last[axis]), _SHARES)).astype(int):
            ranges = (*around[:axis], range(index, index + 1), *around[axis + 1 :])
            slices.append(Slice(image.values[np.ix_(*ranges)].squeeze(axis), ranges, plane))
    return tuple(slices)
