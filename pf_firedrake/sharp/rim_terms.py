"""The quadrature on an open sheet's rim, and how well the conditions there are met."""

from functools import partial

import numpy as np

from pf_firedrake.discretisation.boundary_data import data_on_facets
from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets, BoundaryQuadrature
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.support.arrays import Array, norm

# The data may jump, so each edge is integrated in this many pieces. Two other counts, whose points lie
# elsewhere, show how wrong that may be.
_PIECES, _CHECKING_PIECES = 16, (11, 13)
# The ends of the edge opposite each corner.
_ENDS = np.array([[1, 2], [0, 2], [0, 1]])


def boundary_quadrature(
    cells: SharpCells, facets: BoundaryFacets, pieces: int = _PIECES
) -> BoundaryQuadrature:
    rule = simplex_rule(1, 2 * cells.degree)
    shares = ((np.arange(pieces)[:, None] + rule.points[:, 1]) / pieces).ravel()
    hats, ends = (
        np.column_stack([1 - shares, shares]),
        cells.corners[facets.cells[:, None], _ENDS[facets.corners]],
    )
    weights = np.outer(norm(ends[:, 1] - ends[:, 0]), np.tile(rule.weights, pieces) / pieces)
    # The gradient of the opposite corner's barycentric coordinate points inwards.
    outward = np.einsum(
        "ea,eai->ei", np.array([[1, 1], [-1, 0], [0, -1]])[facets.corners], cells.slopes[facets.cells]
    )
    conormals = np.broadcast_to((outward / norm(outward)[:, None])[:, None], (*weights.shape, 3))
    return BoundaryQuadrature(cells.nodes, facets, hats, hats @ ends, conormals, weights)


def flux_doubts(cells: SharpCells, equation: Equation) -> Array:
    """For each cell, how wrong the integral of the flux through its Neumann edges may be."""
    rules = [_on_edges(cells, equation, False, pieces) for pieces in (_PIECES, *_CHECKING_PIECES)]
    used, *others = ((rule.weights * data).sum(axis=1) for rule, data in rules)
    return _by_cell(cells, rules[0][0], np.abs(others - used).sum(axis=0))


def dirichlet_misfits(cells: SharpCells, equation: Equation, u: Array) -> Array:
    """For each cell, ∫ |u − data| ds over its Dirichlet edges."""
    rule, data = _on_edges(cells, equation, True, _PIECES)
    return _by_cell(cells, rule, (rule.weights * np.abs(rule.values(u) - data)).sum(axis=1))


def _on_edges(
    cells: SharpCells, equation: Equation, dirichlet: bool, pieces: int
) -> tuple[BoundaryQuadrature, Array]:
    return data_on_facets(
        cells.boundary_facets, partial(boundary_quadrature, cells, pieces=pieces), equation, dirichlet
    )


def _by_cell(cells: SharpCells, rule: BoundaryQuadrature, by_edge: Array) -> Array:
    return np.bincount(rule.facets.cells, by_edge, len(cells.areas)).astype(float)
