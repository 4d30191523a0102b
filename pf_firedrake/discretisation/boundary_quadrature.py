"""The boundary of an open surface, as facets of the cells and as a quadrature rule on those."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from pf_firedrake.equation.boundary_conditions import BoundaryConditions
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array


class BoundaryFacets(NamedTuple):
    """This rank's facets on the boundary. Facet i lies in `cells[i]`, opposite that cell's `corners[i]`."""

    cells: Array
    corners: Array
    # Whether facet i lies in face j of the box.
    faces: Array

    @classmethod
    def none(cls) -> "BoundaryFacets":
        return cls(np.empty(0, int), np.empty(0, int), np.empty((0, 0), bool))

    def chosen(self, rows: Array) -> "BoundaryFacets":
        return BoundaryFacets(self.cells[rows], self.corners[rows], self.faces[rows])

    def nodes_on(self, nodes: Nodes) -> Array:
        """The nodes on these facets. Those that several facets share are repeated."""
        return np.asarray(nodes.of_cells[self.cells][nodes.hats.T[self.corners] == 0])

    def dirichlet_numbers(self, nodes: Nodes, conditions: BoundaryConditions[Any]) -> Array:
        """For each node, the index of the first Dirichlet condition there, or else -1. Collective."""
        firsts = np.full(nodes.count, len(conditions))
        for number, (condition, rows) in enumerate(conditions.shared_out(self.faces)):
            if condition.is_dirichlet:
                np.minimum.at(firsts, self.chosen(rows).nodes_on(nodes), number)
        firsts = nodes.halo.agreed(firsts, MPI.MIN).astype(int)
        return np.where(firsts < len(conditions), firsts, -1)


@dataclass(frozen=True, eq=False)
class BoundaryQuadrature:
    """A rule for ∮ f v ds on some facets. The first axes of an array at its points are (facet, point)."""

    nodes: Nodes
    facets: BoundaryFacets
    # The points' barycentric coordinates within a facet.
    hats: Array
    # The points of the surface's boundary that they stand for, and the outward unit conormals there.
    points: Array
    conormals: Array
    weights: Array

    @cached_property
    def _groups(self) -> list[tuple[Array, Array, Array]]:
        """For the facets opposite each corner: their rows, their cells' nodes, and the tabulated basis."""
        groups = []
        for corner in np.unique(self.facets.corners):
            rows = np.flatnonzero(self.facets.corners == corner)
            basis = self.nodes.basis.tabulate(np.insert(self.hats, corner, 0, axis=1)[:, 1:])
            groups.append((rows, self.nodes.of_cells[self.facets.cells[rows]], basis))
        return groups

    def values(self, function: Array) -> Array:
        """A function with values at all of this rank's nodes, at the points."""
        values = np.empty(self.weights.shape)
        for rows, nodes, basis in self._groups:
            values[rows] = function[nodes] @ basis
        return values

    def loads_of_facets(self, density: Array) -> Array:
        """∫ density · v ds over each facet, for each basis function v of its cell."""
        weighted = density * self.weights
        loads = np.empty((len(weighted), self.nodes.of_cells.shape[1]))
        for rows, _, basis in self._groups:
            loads[rows] = weighted[rows] @ basis.T
        return loads

    def load(self, density: Array) -> Array:
        """∮ density · v ds at the owned nodes. Collective."""
        return self.nodes.summed(self.nodes.of_cells[self.facets.cells], self.loads_of_facets(density))

    def add_to(self, matrix: CellMatrices, coefficient: Array) -> None:
        """Add the matrix of ∮ coefficient · u v ds."""
        weighted = coefficient * self.weights
        for rows, _, basis in self._groups:
            cells, products = self.facets.cells[rows], basis[matrix.rows] * basis[matrix.columns]
            matrix.blocks[cells // GROUP, :, cells % GROUP] += weighted[rows] @ products.T
