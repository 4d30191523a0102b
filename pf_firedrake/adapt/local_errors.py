"""The estimated error, summed over small patches of the surface. The next band is planned from it."""

from dataclasses import dataclass, replace

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array

# A patch is the surface within a cube of half the local side. If the surface cuts more cells than this, whole
# cubes are used, so that the planning stays quick.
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
    # The squared L2 error that stays where it arises: the estimate's slope, interpolation and Dirichlet
    # terms.
    squares: Array
    # The pollution error: what the patch's error in energy causes all over the surface, as at a sink or a
    # barrier.
    pollution: Array
    # The error from integrating rough data and boundary fluxes, and what the residual adds.
    data: Array
    # How much u varies. The band's own errors, such as that of its edge, are relative to this.
    variation: float

    @property
    def of_elements(self) -> float:
        """The part of the error that comes from the finite elements, and not from integrating the data."""
        return float(self.squares.sum() ** 0.5 + self.pollution.sum())

    @property
    def total(self) -> float:
        """The sum of all three parts over the whole surface."""
        return self.of_elements + float(self.data.sum())

    @property
    def worst_place(self) -> Array:
        """The point of the patch that adds most to the total."""
        return self.points[
            (self.squares / (self.squares.sum() ** 0.5 or 1) + self.pollution + self.data).argmax()
        ]

    def scaled(self, factor: float) -> "LocalErrors":
        """A copy in which the elements' error is multiplied by the factor, and the data's is unchanged."""
        return replace(self, squares=factor**2 * self.squares, pollution=factor * self.pollution)


def summed_by_patch(band: MappedBand, rows: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Sum the cells' errors over patches, and over all ranks.

    Each row is one cell's point, area, squared error, pollution and data error. The result is the first six
    fields of `LocalErrors`.
    """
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
