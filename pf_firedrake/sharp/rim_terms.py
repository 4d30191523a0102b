"""What the conditions on an open sheet's rim add to the linear system, and how well they are met."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively

# The data may jump, so each edge is integrated in this many pieces. Two other counts, whose points lie
# elsewhere, show how wrong that may be.
_PIECES, _CHECKING_PIECES = 16, (11, 13)


class _OnEdges(NamedTuple):
    """One condition's data under a rule on its edges. The arrays' first axes are the edge and the point."""

    cells: Array
    weights: Array
    data: Array
    basis: Array


def dirichlet_values(cells: SharpCells, equation: Equation) -> tuple[Array, Array]:
    """A mask of the Dirichlet nodes, and values that are the data there and 0 elsewhere."""
    nodes, rim, conditions = cells.nodes, cells.rim, equation.conditions
    # For each node, the first Dirichlet condition of the edges that it lies on.
    firsts, values = np.full(nodes.count, len(conditions)), np.zeros(nodes.count)
    for number, (condition, edges) in enumerate(conditions.shared_out(rim.faces)):
        if condition.is_dirichlet:
            np.minimum.at(firsts, cells.nodes_on(edges), number)
    firsts = nodes.halo.agreed(firsts, MPI.MIN)
    with collectively(cells.comm):
        for number, condition in enumerate(conditions):
            if (marks := firsts == number).any():
                values[marks] = equation.boundary_data(condition, cells.feet[marks])
    return firsts < len(conditions), values


def neumann_load(cells: SharpCells, equation: Equation) -> Array:
    """∫ flux · v ds over the Neumann edges."""
    nodes, load = cells.nodes, np.zeros(cells.nodes.count)
    for part in _on_edges(cells, equation, False, _PIECES):
        np.add.at(
            load, nodes.of_cells[part.cells], np.einsum("eq,eqn->en", part.weights * part.data, part.basis)
        )
    return nodes.halo.reduced(load)


def flux_doubts(cells: SharpCells, equation: Equation) -> Array:
    """For each cell, how wrong the integral of the flux through its Neumann edges may be."""
    doubts = np.zeros(len(cells.areas))
    rules = [_on_edges(cells, equation, False, pieces) for pieces in (_PIECES, *_CHECKING_PIECES)]
    for parts in zip(*rules, strict=True):
        used, *others = ((part.weights * part.data).sum(axis=1) for part in parts)
        np.add.at(doubts, parts[0].cells, np.abs(others - used).sum(axis=0))
    return doubts


def dirichlet_misfits(cells: SharpCells, equation: Equation, u: Array) -> Array:
    """For each cell, ∫ |u − data| ds over its Dirichlet edges."""
    misfits = np.zeros(len(cells.areas))
    for part in _on_edges(cells, equation, True, _PIECES):
        values = np.einsum("eqn,en->eq", part.basis, u[cells.nodes.of_cells[part.cells]])
        np.add.at(misfits, part.cells, (part.weights * np.abs(values - part.data)).sum(axis=1))
    return misfits


def _on_edges(cells: SharpCells, equation: Equation, dirichlet: bool, pieces: int) -> Iterator[_OnEdges]:
    rim, rule, parts = cells.rim, simplex_rule(1, 2 * cells.degree), []
    shares = ((np.arange(pieces)[:, None] + rule.points[:, 1]) / pieces).ravel()
    with collectively(cells.comm):
        for condition, edges in equation.conditions.shared_out(rim.faces):
            if condition.is_dirichlet == dirichlet and len(edges):
                hats = np.column_stack([1 - shares, shares]) @ rim.ends[edges]
                data = equation.boundary_data(
                    condition, (hats @ cells.corners[rim.cells[edges]]).reshape(-1, 3)
                )
                basis = cells.nodes.basis.tabulate(hats.reshape(-1, 3)[:, 1:]).T.reshape(*hats.shape[:2], -1)
                weights = np.outer(rim.lengths[edges], np.tile(rule.weights, pieces) / pieces)
                parts.append(_OnEdges(rim.cells[edges], weights, data.reshape(weights.shape), basis))
    return iter(parts)
