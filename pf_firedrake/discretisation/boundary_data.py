"""The data of an open surface's boundary conditions, at the points of a rule and at the nodes."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets, BoundaryQuadrature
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


def data_on_facets(
    facets: BoundaryFacets,
    quadrature_on: Callable[[BoundaryFacets], BoundaryQuadrature],
    equation: Equation,
    dirichlet: bool,
) -> tuple[BoundaryQuadrature, Array]:
    """The same for the elements' own quadrature on their facets."""
    shares = [
        (condition, rows)
        for condition, rows in equation.conditions.shared_out(facets.faces)
        if condition.is_dirichlet == dirichlet and len(rows)
    ]
    rule = quadrature_on(facets.chosen(np.concatenate([np.empty(0, int), *(rows for _, rows in shares)])))
    data, start = np.empty(rule.weights.shape), 0
    with collectively(rule.nodes.comm):
        for condition, rows in shares:
            points = rule.points[start : start + len(rows)].reshape(-1, rule.points.shape[2])
            data[start : start + len(rows)] = equation.boundary_data(condition, points).reshape(len(rows), -1)
            start += len(rows)
    return rule, data


def neumann_load(space: Discretisation, equation: Equation) -> Array:
    """∫ flux · v ds over the Neumann boundary."""
    rule, fluxes = data_on_facets(space.boundary_facets, space.boundary_quadrature, equation, dirichlet=False)
    return rule.load(fluxes)


def dirichlet_values(space: Discretisation, equation: Equation) -> tuple[Array, Array]:
    """Marks of the Dirichlet nodes, and a function that is the data at those and 0 at the others."""
    numbers = space.boundary_facets.dirichlet_numbers(space.nodes, equation.conditions)
    values = np.zeros(len(numbers))
    with collectively(space.comm):
        for number, condition in enumerate(equation.conditions):
            if (marks := numbers == number).any():
                values[marks] = equation.boundary_data(condition, space.feet[marks])
    return numbers >= 0, values
