"""Where an error arises, which is what the next band is planned from."""

from dataclasses import dataclass, replace

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array

# Up to so many cut cells, errors are summed over half cubes. Beyond, whole ones keep the planning quick.
_MOST_CELLS_HALVED = 60_000


@dataclass(frozen=True)
class LocalErrors:
    """The error in three parts that fall at different rates, for each patch of the surface.

    All ranks hold all patches.
    """

    points: Array
    areas: Array
    # The side of the cubes there.
    sides: Array
    # The squares of the slope, interpolation and Dirichlet terms.
    squares: Array
    # What local errors in energy cause all over the surface, as at a sink or a barrier.
    pollution: Array
    # The terms of rough data and of fluxes, and what the residual adds.
    data: Array
    # How much u varies. The band's own errors, such as that of its edge, are relative to this.
    variation: float

    @property
    def of_elements(self) -> float:
        return float(self.squares.sum() ** 0.5 + self.pollution.sum())

    @property
    def total(self) -> float:
        return self.of_elements + float(self.data.sum())

    @property
    def worst_place(self) -> Array:
        return self.points[
            (self.squares / (self.squares.sum() ** 0.5 or 1) + self.pollution + self.data).argmax()
        ]

    def scaled(self, factor: float) -> "LocalErrors":
        """With the elements' error multiplied."""
        return replace(self, squares=factor**2 * self.squares, pollution=factor * self.pollution)


def summed_by_patch(band: MappedBand, rows: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Each row has a point, an area and the three terms. Return the fields of `LocalErrors` up to those."""
    dim, sizing = band.surface.dim, band.settings.sizing
    assert sizing is not None
    halves = 2 if band.comm.allreduce(len(rows)) < _MOST_CELLS_HALVED else 1
    sides = sizing.leaf_sides(rows[:, :dim])
    cubes = morton.cubes_of((rows[:, :dim] - band.surface.samples[0]) * halves / sides[:, None])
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
    return points, areas, sizing.leaf_sides(points), squares, pollution, data
