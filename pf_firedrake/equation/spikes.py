"""The search of a source or a reaction that comes from an image or a mesh, and so may be noisy.

Noise is narrow everywhere, but needs no small cells: the assembly integrates such data at its quadrature
points, and the estimate compares two rules. Any kind of voxel that is common is met by many of those points.
Only a rare one can hide from both rules, so the features are the rare *spikes* far above the noise.
"""

import numpy as np

from pf_firedrake.equation.search import Outliers
from pf_firedrake.expressions.fields import Field
from pf_firedrake.surfaces.cover import Cover
from pf_firedrake.surfaces.projection import distances_and_normals

# A band has 10,000 quadrature points of some weight or more, so about ten lie in this share of the surface.
_COMMON = 1e-3
# A spike deviates this many times as much as the common voxels do at most. Gaussian noise never does.
_STANDS_OUT = 2
# A value is compared with the mean of its cube of so many halvings before, which is eight samples wide.
_HALVINGS_OF_PATCH = 3
_MOST_CUBES = 2_000_000


def find_spikes(cover: Cover, field: Field, voxel: float) -> Outliers:
    """Sample the field in cubes of at most one `voxel`, starting from those of the `cover`."""
    surface, parents = cover.surface, []
    while cover.side > voxel and len(cover.centres) * 2 ** (surface.dim - 1) <= _MOST_CUBES:
        cover, numbers = cover.halved(np.arange(len(cover.centres)))
        parents.append(numbers)
    patches = np.arange(len(cover.centres))
    for numbers in parents[::-1][:_HALVINGS_OF_PATCH]:
        patches = numbers[patches]
    # So near the surface, one step of Newton's method is enough.
    distances, normals = distances_and_normals(surface.level_set, cover.centres)
    points = surface.clipped(cover.centres - distances[:, None] * normals)
    values = field.values(points)
    points, values, patches = (each[np.isfinite(values)] for each in (points, values, patches))
    means = np.bincount(patches, values)[patches] / np.bincount(patches)[patches]
    deviations = np.abs(values - means)
    least = _STANDS_OUT * np.quantile(deviations, 1 - _COMMON) + 1e-12 * np.abs(values).max()
    rows = np.flatnonzero(deviations > least)
    feet = surface.onto(points[rows])
    rows, feet = (each[np.isfinite(feet).all(axis=1)] for each in (rows, feet))
    return Outliers(cover.side, feet, values[rows], deviations[rows])
