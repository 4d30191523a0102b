"""The terms of an open surface's boundary conditions."""

from functools import partial

import numpy as np

from pf_firedrake.adapt.factors import SAFETY
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.discretisation.boundary_data import data_on_boundary, data_on_facets
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.elliptic.terms.defects import Effects
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array


def squared_dirichlet_term(band: BandDiscretisation, equation: Equation, u: Array, area: float) -> Array:
    """η_T² = SAFETY · s_T ∫ (u − g)² ds / |Γ|, over the Dirichlet boundary within T, whose spacing is s_T.

    u takes the data g at the nodes, so the misfit changes sign within each cell. Such a misfit fades within
    about one cell of the boundary, and so covers a strip of the width s_T.
    """
    if not equation.conditions:
        return np.zeros(len(band.nodes.of_cells))
    rule, data = data_on_boundary(band, equation, dirichlet=True)
    cells = np.asarray(rule.cells)
    misfits = np.abs(rule.weights) * (band.trace.probe([u], rule.points, cells)[0][0] - data) ** 2
    spacings = band.settings.spacing * band.cells.vertex_scales[band.cells.simplices.cells[cells]].mean(
        axis=1
    )
    return np.bincount(cells, SAFETY * spacings * misfits / area, len(band.nodes.of_cells))


def neumann_term(band: BandDiscretisation, system: LinearSystem, equation: Equation) -> Array:
    """The effect on u of the differences between two rules for ∫ flux ds. The flux may be rough."""
    if not equation.conditions:
        return np.zeros(len(band.nodes.of_cells))
    (rule, ours), (weaker_rule, weaker) = (
        data_on_facets(band.boundary_facets, quadrature_on, equation, dirichlet=False)
        for quadrature_on in (band.boundary_quadrature, partial(band.boundary_quadrature, extra_degree=1))
    )
    defects = (rule.weights * ours).sum(axis=1) - (weaker_rule.weights * weaker).sum(axis=1)
    cells, defects = rule.facets.cells, defects / system.data.unit
    errors = Effects.of_sources(system, cells, defects).of_two_rules(band.comm, defects)
    return np.bincount(cells, errors, len(band.nodes.of_cells))
