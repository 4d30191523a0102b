"""The data of an open surface's boundary conditions, at the points of a rule."""

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface_rule import SurfaceRule


def data_on_boundary(
    space: Discretisation, equation: Equation, dirichlet: bool, extra_degree: int = 0
) -> tuple[SurfaceRule, Array]:
    """A rule on the Dirichlet boundary, or else on the Neumann boundary, and the data at its points."""
    assert space.surface.boundary is not None
    rule = space.trace.boundary_rule(extra_degree, equation.quadrature_sizing)
    data = np.full(len(rule.weights), np.nan)
    with collectively(space.comm):
        for condition, rows in equation.conditions.shared_out(space.surface.boundary.lie_in(rule.points)):
            if condition.is_dirichlet == dirichlet:
                data[rows] = equation.boundary_data(condition, rule.points[rows])
    rows = np.isfinite(data)
    return rule[rows], data[rows]
