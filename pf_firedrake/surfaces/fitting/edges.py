"""Measures how the values of a grey image change across its surface. They are negative inside."""

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.projection import distances_and_normals

# In voxels: how far from the surface the values are read.
_REACH = 4


def abruptness(image: Image, data: Contour) -> float:
    """The share of the contrast across the surface that falls between the two voxels beside it."""
    indices = image.indices(data.vertices[:: len(data.vertices) // 2000 + 1])
    # Each vertex lies between two voxels, along the one axis on which its index is not whole.
    along = np.eye(image.dim)[np.abs(indices - np.rint(indices)).argmax(axis=1)]
    rows = [_values(image, np.rint(indices - along / 2) + n * along) for n in range(-2, 4)]
    return float(np.mean(np.abs(rows[3] - rows[2]) / np.maximum(np.ptp(rows, axis=0), 1e-30)))


def blur(image: Image, smooth: Image, data: Contour) -> float:
    """The width of the Gaussian that would turn a sharp edge into the mean profile outside the surface.

    `smooth` is a level set that gives the normals. The inside is not read, as it may be thin.
    """
    points = data.sampled(2000)
    normals = np.nan_to_num(distances_and_normals(Spline(smooth), points)[1])
    heights = np.linspace(0, _REACH * image.steps.max(), 33)
    profile = np.array([_values(image, image.indices(points + each * normals)).mean() for each in heights])
    rises = np.diff(profile[: profile.argmax() + 1])
    # Noise leaves small rises far out, which would count for much.
    rises = np.where(rises > 0.05 * rises.max(initial=0), rises, 0)
    middles = (heights[1:] + heights[:-1])[: len(rises)] / 2
    return float(np.sqrt(rises @ middles**2 / (rises.sum() or 1)))


def _values(image: Image, indices: Array) -> Array:
    from scipy.ndimage import map_coordinates

    return np.asarray(map_coordinates(image.values, indices.T, order=1, mode="nearest"))
