"""Matrices and loads on triangles, from the moments of their coefficients."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pf_firedrake.discretisation.coefficients import Coefficient, Feet, Operator
from pf_firedrake.discretisation.interface import WeightedSlopes
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.sharp.data import Integrated
from pf_firedrake.sharp.moments import count_up_to, polynomials, tables
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import MonomialBasis
from pf_firedrake.support.parallel import collectively

_CHUNK_CELLS, _CHUNK_POINTS = 1 << 13, 1 << 14


class Products(NamedTuple):
    """The means, over a triangle, of each orthonormal polynomial (the first axis) times basis functions."""

    values: Array
    # With the derivative along each reference coordinate.
    slopes: Array
    masses: Array
    # With the products of two derivatives: ∂₁∂₁, ∂₁∂₂ + ∂₂∂₁ and ∂₂∂₂.
    stiffnesses: Array


def products(cells: SharpCells) -> Products:
    return _products(tuple(map(tuple, cells.nodes.hats[:, 1:])))


@cache
def _products(reference_nodes: tuple[tuple[float, ...], ...]) -> Products:
    basis = MonomialBasis(np.array(reference_nodes))
    degree, rule = basis.degree, simplex_rule(2, 4 * basis.degree)
    values, slopes = basis.tabulate(rule.points[:, 1:]), basis.tabulate_slopes(rule.points[:, 1:])
    weighted = polynomials(rule.points, 2 * degree) * rule.weights
    pairs = np.einsum("mq,iaq,jbq->ijmab", weighted[: count_up_to(2 * degree - 2)], slopes, slopes)
    return Products(
        weighted[: count_up_to(degree)] @ values.T,
        np.einsum("mq,iaq->mia", weighted[: count_up_to(degree - 1)], slopes),
        np.einsum("mq,aq,bq->mab", weighted, values, values),
        np.stack([pairs[0, 0], pairs[0, 1] + pairs[1, 0], pairs[1, 1]], axis=1),
    )


def assemble(
    cells: SharpCells,
    operator: Operator | None,
    densities: Sequence[Coefficient] = (),
    rough: Array | None = None,
) -> tuple[CellMatrices | None, list[Array]]:
    """As `Discretisation.assemble`. Triangles need no stabilisation, and ignore the operator's."""
    loads = [_load(cells, density, rough) for density in densities]
    if operator is None:
        return None, loads
    diffusion, reaction = (_moments(cells, each, rough) for each in (operator.diffusion, operator.reaction))
    return matrix_from_moments(cells, diffusion, reaction), loads


def matrix_from_moments(cells: SharpCells, diffusion: Array, reaction: Array) -> CellMatrices:
    """That of A ∇u · ∇v + a0 u v, for these moments of A and a0."""
    matrix, table = CellMatrices(cells.nodes), products(cells)
    stiffnesses = table.stiffnesses[: diffusion.shape[2], :, matrix.rows, matrix.columns]
    masses = table.masses[: reaction.shape[2], matrix.rows, matrix.columns]
    for start in range(0, len(cells.areas), _CHUNK_CELLS):
        part = slice(start, start + _CHUNK_CELLS)
        metrics = metrics_of(cells.slopes[part], diffusion[part, :, : len(stiffnesses)])
        entries = np.tensordot(metrics, stiffnesses, 2) + reaction[part, 0] @ masses
        entries = np.pad(entries * cells.areas[part, None], [(0, -len(entries) % GROUP), (0, 0)])
        groups = entries.reshape(-1, GROUP, entries.shape[1]).swapaxes(1, 2)
        matrix.blocks[start // GROUP : start // GROUP + len(groups)] = groups
    return matrix


def metrics_of(slopes: Array, diffusion: Array) -> Array:
    """The moments of ∇ξᵢ · A ∇ξⱼ for the reference coordinates ξ, of the shape (cells, polynomials, 3)."""
    first, second = slopes[:, [0, 0, 1]], slopes[:, [0, 1, 1]]
    if diffusion.shape[1] == 1:
        return np.asarray(diffusion[:, 0, :, None] * (first * second).sum(axis=2)[:, None])
    return np.asarray(((first[..., None] * second[:, :, None]).reshape(-1, 3, 9) @ diffusion).swapaxes(1, 2))


def weighted_slopes(cells: SharpCells) -> Iterator[WeightedSlopes]:
    """As `Discretisation.weighted_slopes`. The rule is exact for two polynomials times a third's slope."""
    rule = simplex_rule(2, 3 * cells.degree)
    step = _CHUNK_POINTS // len(rule.weights)
    for start in range(0, len(cells.areas), step):
        part = np.arange(start, min(start + step, len(cells.areas)))
        slopes = cells.slopes[part].transpose(1, 2, 0) * cells.areas[part]
        yield WeightedSlopes(rule, part, slopes[..., None])


def _load(cells: SharpCells, density: Coefficient, rough: Array | None) -> Array:
    table = products(cells)
    moments = _moments(cells, density, rough)[:, 0, : len(table.values)]
    entries = moments @ table.values[: moments.shape[1]]
    if isinstance(density, Integrated) and density.flux is not None:
        along = cells.slopes @ density.flux.values[..., : len(table.slopes)]
        entries += np.tensordot(along, table.slopes, ((2, 1), (0, 1)))
    return cells.nodes.summed(cells.nodes.of_cells, entries * cells.areas[:, None])


def _moments(cells: SharpCells, coefficient: Coefficient, rough: Array | None) -> Array:
    """Those that came with the coefficient, or else those of its interpolant."""
    if isinstance(coefficient, Integrated):
        return coefficient.moments.values
    if isinstance(coefficient.values, float):
        return np.full((len(cells.areas), 1, 1), coefficient.values)
    table, nodes, parts = tables(cells.degree), cells.nodes, []
    basis, components = nodes.basis.tabulate(table.hats[:, 1:]), int(np.prod(coefficient.values.shape[1:]))
    with collectively(cells.comm):
        for start in range(0, max(len(cells.areas), 1), _CHUNK_CELLS):
            part, feet = slice(start, start + _CHUNK_CELLS), None
            if rough is not None:
                marks = np.repeat(rough[part, None], len(table.hats), axis=1)
                feet = Feet(marks, (table.hats @ cells.corners[part])[marks])
            moments = coefficient.at(nodes.of_cells[part], basis, feet) @ table.to_moments
            parts.append(moments.reshape(components, *moments.shape[-2:]).swapaxes(0, 1))
    return np.concatenate(parts)
