"""What an open surface's boundary conditions add to the linear system on a band."""

from dataclasses import replace
from itertools import product

import numpy as np

from pf_firedrake.band.cell_quadrature import CellQuadrature
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.method.small_matrices import cofactors_and_determinants
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.parallel import collectively


def dirichlet_values(band: MappedBand, equation: Equation) -> tuple[Array, Array]:
    """A mask of the Dirichlet nodes, and values that are the data at those nodes' feet and 0 elsewhere."""
    marks, values = np.zeros(band.nodes.count, bool), np.zeros(band.nodes.count)
    for condition, facets in equation.conditions.shared_out(band.end.faces) if band.end else ():
        if condition.is_dirichlet and band.end:
            new = band.end.marked_nodes(facets) & ~marks
            with collectively(band.comm):
                values[new] = equation.boundary_data(condition, band.feet[new])
            marks |= new
    return marks, values


def flux_loads(band: MappedBand, equation: Equation, extra_degree: int = 4) -> tuple[Array, Array]:
    """The cells with a facet on the Neumann boundary, and ∫ flux · v ds for each of their basis functions v.

    The rule on the facets is `extra_degree` degrees above the band's.
    """
    dim, end = band.surface.dim, band.end
    cells, loads = [np.empty(0, int)], [np.empty((0, band.nodes.of_cells.shape[1]))]
    on_facet = simplex_rule(dim - 1, band.rule.degree + extra_degree)
    with collectively(band.comm):
        for (condition, facets), corner in product(
            equation.conditions.shared_out(end.faces) if end else (), range(dim + 1)
        ):
            assert end is not None
            if condition.is_dirichlet or not len(chosen := end.cells[facets[end.corners[facets] == corner]]):
                continue
            quadrature = CellQuadrature(
                band, replace(on_facet, points=np.insert(on_facet.points, corner, 0, axis=1))
            )
            _, dS, metric = quadrature.at(chosen)
            normal, own_normal = (
                rows[corner - 1] if corner else np.sum(rows, axis=0)
                for rows in (metric.cofactors, cofactors_and_determinants(quadrature.edges(chosen))[0])
            )
            # Nanson's formula turns the measure of the cell into that of its facet.
            ds = dS * dim * norm(np.moveaxis(normal, 0, -1)) / metric.density
            # Where the projection folds over, some of the boundary is covered three times. The middle layer
            # faces inwards, and counting it as negative leaves the flux counted once.
            ds *= np.sign((normal * own_normal).sum(axis=0))
            # The flux is not interpolated, as it may jump.
            near = (quadrature.values.T @ band.feet[quadrature.nodes[chosen]]).reshape(-1, dim)
            near[:, condition.face // 2] = band.surface.box.flat[condition.face]
            feet = band.onto(near)
            fluxes = equation.boundary_data(condition, np.where(np.isfinite(feet), feet, near))
            cells.append(chosen)
            loads.append((fluxes.reshape(ds.shape) * ds) @ quadrature.values.T)
    return np.concatenate(cells), np.concatenate(loads)
