"""The coefficients of a matrix or a load on a band."""

from dataclasses import dataclass
from typing import Literal

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from ufl.core.expr import Expr

from pf_firedrake.method.lagrange import nodal_function
from pf_firedrake.support.arrays import Array


@dataclass(frozen=True)
class Coefficient:
    """One number, or a value at each node."""

    values: Array | float
    # An interpolant of degree 2 or more can undershoot zero. That of a logarithm or a clipped one cannot.
    guard: Literal["none", "logarithm", "clip"] = "none"

    def on(self, space: WithGeometry) -> Expr:
        if isinstance(self.values, float):
            return fd.Constant(self.values)
        if self.guard == "logarithm":
            return fd.exp(nodal_function(space, np.log(self.values)))
        function = nodal_function(space, self.values)
        return fd.max_value(function, 0) if self.guard == "clip" else function

    def at(self, nodes: Array, basis: Array) -> Array | float:
        """The same at the points where the basis is tabulated, with the last axes (cell, point)."""
        if isinstance(self.values, float):
            return self.values
        by_cell = np.moveaxis(self.values[nodes], (0, 1), (-2, -1))
        if self.guard == "logarithm":
            return np.exp(np.log(by_cell) @ basis)
        return np.maximum(by_cell @ basis, 0) if self.guard == "clip" else by_cell @ basis


ZERO, ONE = Coefficient(0.0), Coefficient(1.0)


@dataclass(frozen=True)
class Operator:
    """The coefficients of A grad u · grad v + a0 u v, and of the scheme's normal stabilisation."""

    diffusion: Coefficient = ZERO
    reaction: Coefficient = ZERO
    stabilisation: Coefficient = ZERO
