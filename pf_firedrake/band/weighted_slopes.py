"""The surface gradients of the reference coordinates in a band's cells, for terms of the first order."""

from collections.abc import Iterator

import numpy as np

from pf_firedrake.band.cell_quadrature import CellQuadrature, rules_and_cells
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.interface import WeightedSlopes
from pf_firedrake.method.small_matrices import inner


def weighted_slopes(band: MappedBand) -> Iterator[WeightedSlopes]:
    """`Discretisation.weighted_slopes` describes the result."""
    for rule, marks in rules_and_cells(band):
        quadrature, group = CellQuadrature(band, rule), np.flatnonzero(marks)
        for start in range(0, len(group), quadrature.cells_at_once):
            cells = group[start : start + quadrature.cells_at_once]
            _, dS, metric = quadrature.at(cells)
            normals = band.map.area_normals[quadrature.nodes[cells]].transpose(2, 0, 1) @ quadrature.values
            normals /= inner(normals, normals) ** 0.5
            # The part along the normal is the slope along the fibre.
            slopes = np.array([row - inner(row, normals) * normals for row in metric.cofactors])
            slopes *= quadrature.orientations(cells) * dS / metric.determinants / rule.weights
            yield WeightedSlopes(rule, cells, slopes)
