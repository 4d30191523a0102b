"""Groups a band's cells into patches of the surface, on which the next band is planned."""

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.projection import distances_and_normals

# A patch is the surface within a cube of half the local side. If the surface cuts more cells than this, whole
# cubes are used, so that the planning stays quick.
_MOST_CELLS_HALVED = 60_000


def summed_by_patch(band: MappedBand, rows: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Sum the cells' errors over patches, and over all ranks.

    Each row is one cell's point, area, squared error, pollution and data error. The result is the first six
    fields of `LocalErrors`. Its points are true ones, but its areas are those that the cubes must cover.
    """
    dim, sizing = band.surface.dim, band.settings.sizing
    assert sizing is not None
    if band.stretch:
        rows = _stretched(band, rows)
    halves = 2 if band.comm.allreduce(len(rows)) < _MOST_CELLS_HALVED else 1
    sides = sizing.leaf_sides(rows[:, :dim])
    cubes = morton.cubes_of((rows[:, :dim] - band.stretched.samples[0]) * halves / sides[:, None])
    keys = np.column_stack(
        [morton.keys(cubes), np.rint(np.log2(band.settings.spacing / sides)).astype(np.int64)]
    )

    def summed(keys: Array, rows: Array) -> tuple[Array, Array]:
        keys, patches = np.unique(keys, axis=0, return_inverse=True)
        return keys, np.column_stack([np.bincount(patches.ravel(), column, len(keys)) for column in rows.T])

    parts = band.comm.allgather(summed(keys, np.column_stack([np.ones(len(rows)), rows])))
    keys, sums = summed(*map(np.concatenate, zip(*parts, strict=True)))
    points = sums[:, 1 : dim + 1] / sums[:, :1]
    areas, squares, pollution, data = sums[:, dim + 1 :].T
    return band.stretch.undo(points), areas, sizing.leaf_sides(points), squares, pollution, data


def _stretched(band: MappedBand, rows: Array) -> Array:
    """The rows with their points and areas in the stretched space, where the cubes are planned."""
    dim = band.surface.dim
    points = band.stretch.apply(band.surface.clipped(rows[:, :dim]))
    normals = distances_and_normals(band.stretched.level_set, points)[1]
    areas = np.nan_to_num(rows[:, dim] / band.stretch.undone_at(points).true_normals(normals)[1])
    return np.column_stack([points, areas, rows[:, dim + 1 :]])
