"""The coefficients of a matrix or a load."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pf_firedrake.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Feet:
    """Points of the surface, for those of some cells' quadrature points that are marked."""

    marks: Array
    points: Array
    _values: dict[Callable[[Array], Array], Array] = field(default_factory=dict)

    def values_of(self, function: Callable[[Array], Array]) -> Array:
        """Each function is evaluated only once."""
        if function not in self._values:
            self._values[function] = function(self.points)
        return self._values[function]


@dataclass(frozen=True)
class Coefficient:
    """One number, or a value at each node."""

    values: Array | float
    # An interpolant of degree 2 or more can undershoot zero. That of a logarithm or a clipped one cannot.
    guard: Literal["none", "logarithm", "clip"] = "none"
    # The function that the values were taken from, for cells on which its interpolant is poor.
    exact: Callable[[Array], Array] | None = None

    def at(self, nodes: Array, basis: Array, feet: Feet | None = None) -> Array | float:
        """The values where the basis is tabulated, with the last axes (cell, point). Exact at the feet."""
        if isinstance(self.values, float):
            return self.values
        by_cell = np.moveaxis(self.values[nodes], (0, 1), (-2, -1))
        values = np.exp(np.log(by_cell) @ basis) if self.guard == "logarithm" else by_cell @ basis
        if feet is not None and self.exact is not None:
            values[..., feet.marks] = np.moveaxis(feet.values_of(self.exact), 0, -1)
        return np.maximum(values, 0) if self.guard == "clip" else values


ZERO, ONE = Coefficient(0.0), Coefficient(1.0)


@dataclass(frozen=True)
class Operator:
    """The coefficients of A grad u · grad v + a0 u v, and of the scheme's normal stabilisation."""

    diffusion: Coefficient = ZERO
    reaction: Coefficient = ZERO
    stabilisation: Coefficient = ZERO


@dataclass(frozen=True)
class DiscreteData:
    """An equation's operator and source at the nodes, and what the solvers need to know about them."""

    operator: Operator
    source: Coefficient
    # Marks the cells on which the interpolant of the data is poor.
    rough: Array
    # All the data has been divided by this, so that the matrix has entries near 1. PETSc has absolute
    # thresholds for pivots, which data of size 1e-12 would fall under.
    unit: float
    most_diffusion: float
    least_reaction: float
    # The factor by which multigrid should reduce the error of P1, to leave far less than the elements do.
    solver_reduction: float
    # Every mode that the surface itself lacks, such as one that varies across a band, lies above this.
    ceiling: float
    # About how many times as long multigrid takes as on an ordinary band. A stretch makes it slower.
    slowdown: float = 1

    def net_source(self, nodes: Array, basis: Array, u: Array, feet: Feet | None = None) -> Array:
        """f − a0 u where the basis is tabulated. The data is exact at the feet, and else interpolated."""
        f, a0 = (each.at(nodes, basis, feet) for each in (self.source, self.operator.reaction))
        return np.asarray(f - a0 * (u[nodes] @ basis))
