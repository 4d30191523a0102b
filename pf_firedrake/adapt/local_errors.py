"""The estimated error, summed over small patches of the surface. The next band is planned from it."""

from dataclasses import dataclass, replace

from pf_firedrake.support.arrays import Array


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
    def shares(self) -> Array:
        """What each patch adds to the total."""
        return self.squares / (self.squares.sum() ** 0.5 or 1) + self.pollution + self.data

    @property
    def worst_place(self) -> Array:
        """The point of the patch that adds most to the total."""
        return self.points[self.shares.argmax()]

    def scaled(self, factor: float) -> "LocalErrors":
        """A copy in which the elements' error is multiplied by the factor, and the data's is unchanged."""
        return replace(self, squares=factor**2 * self.squares, pollution=factor * self.pollution)
