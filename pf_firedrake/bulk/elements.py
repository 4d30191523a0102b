"""Lagrange elements on the cells of the body."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from pf_firedrake.bulk.assembly import Assembler
from pf_firedrake.bulk.cells import BulkCells
from pf_firedrake.bulk.cuts import CellRule
from pf_firedrake.bulk.sampling import Sampling
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase

# Values at a rule's points, of the shape (cells, points). A matrix has the axes (dim, dim) before those.
AtPoints = Callable[[CellRule], Array]

_CHUNK_CELLS = 1 << 12
# The stiffness matrix has the mass matrix's penalty, times this and the diffusion over the squared side.
_STIFF_PENALTY = 100


class BulkElements:
    """A function is an array of its values at the nodes that this rank owns. All ranks call each method.

    A cut cell has nodes outside the body, on which the integrals have little hold. So both matrices have a
    small penalty on the bends of the cell's polynomial, in proportion to the volume that lies outside. It is
    0 for a constant, and so changes no total.
    """

    def __init__(self, cells: BulkCells, degree: int) -> None:
        self.cells, self.degree, self.comm, self.cuts = cells, degree, cells.comm, cells.cuts
        with phase("assemble"):
            self.nodes = Nodes(cells.simplices, degree, self.comm)
            self.assembler = Assembler(self.cuts, self.nodes, cells.resolution)
            self.moments = self.assembler.truncated(cells.moments)
            self._outside = self.cuts.is_cut * np.maximum(self.cuts.volumes - self.moments[:, 0], 0)
            self.mass = self.weighted_mass(self.moments)
        # The integral of each owned node's basis function.
        self.weights = self.mass.times(np.ones(self.nodes.owned))

    def weighted_mass(self, moments: Array) -> CellMatrices:
        """The mass matrix of another rule, which has these moments."""
        return self._matrix(lambda part: self.assembler.mass(moments[part]), self._outside)

    def stiffness(self, diffusion: AtPoints | None = None, is_matrix: bool = False) -> CellMatrices:
        """By default that of the diffusion 1."""
        moments, dim = self.moments, self.nodes.dim
        if diffusion is not None:
            with collectively(self.comm):
                rules = chain(self.cuts.in_whole_cells(), self.cuts.in_cut_cells())
                moments = self.cuts.moments(rules, 2 * self.degree - 2, diffusion, (dim, dim) * is_matrix)
        totals = np.trace(moments[..., 0]) / dim if is_matrix else moments[:, 0]
        means = np.abs(totals / np.where(self.moments[:, 0], self.moments[:, 0], np.inf))
        moments = self.assembler.truncated(moments, 2 * self.degree - 2)
        return self._matrix(
            lambda part: self.assembler.stiffness(moments[..., part, :], part),
            _STIFF_PENALTY * means * self._outside / self.cells.sides**2,
        )

    @cached_property
    def surface_mass(self) -> CellMatrices:
        """The matrix of ∫ u v over the surface."""
        moments = self.assembler.truncated(self.cells.surface_moments)
        return self._matrix(lambda part: self.assembler.mass(moments[part]), 0 * self._outside)

    @cached_property
    def cell_weights(self) -> Array:
        """The integral of each of a cell's basis functions over that cell's part inside."""
        return np.asarray(
            self.assembler.truncated(self.moments, self.degree) @ self.nodes.basis.coefficients.T
        )

    @cached_property
    def surface_weights(self) -> Array:
        return self.surface_mass.times(np.ones(self.nodes.owned))

    @cached_property
    def points(self) -> Array:
        """Those of the owned nodes."""
        return self.nodes.points[: self.nodes.owned]

    @cached_property
    def is_outer(self) -> Array:
        """Marks the nodes, ghosts included, that only cut cells have."""
        held = self.nodes.of_cells[~self.cuts.is_cut]
        return np.asarray(self.nodes.halo.extended(self.nodes.summed(held, np.ones(held.shape))) == 0)

    def samples(self) -> Iterator[CellRule]:
        """A cheap rule with positive weights, for norms and for fits."""
        return chain(self.cuts.in_whole_cells(), self.cuts.in_pieces(3))

    def at(self, values: Array, rule: CellRule) -> Array:
        """A function at the rule's points, from its values at all of this rank's nodes, ghosts included."""
        table = self.nodes.basis.tabulate(rule.reference.reshape(-1, self.nodes.dim))
        by_cell = values[self.nodes.of_cells[rule.cells]]
        if rule.reference.ndim == 2:
            return np.asarray(by_cell @ table)
        return np.asarray(np.einsum("ca,acq->cq", by_cell, table.reshape(len(table), *rule.weights.shape)))

    def sampling(self, rules: Sequence[CellRule]) -> Sampling:
        """At the points of rules in cut cells, one after another."""
        nodes = self.nodes
        cells = np.concatenate([[], *(np.repeat(each.cells, each.weights.shape[1]) for each in rules)])
        points = np.vstack(
            [np.empty((0, nodes.dim)), *(each.reference.reshape(-1, nodes.dim) for each in rules)]
        )
        numbers = nodes.halo.numbers[nodes.of_cells[cells.astype(int)]]
        return Sampling(nodes, numbers, nodes.basis.tabulate(points).T)

    def _matrix(self, of_cells: Callable[[slice], Array], penalties: Array) -> CellMatrices:
        matrix, may_be_negative = CellMatrices(self.nodes), self.cuts.has_negative_weights & (penalties > 0)
        for start in range(0, len(penalties), _CHUNK_CELLS):
            part = slice(start, start + _CHUNK_CELLS)
            entries, rows = of_cells(part), may_be_negative[part]
            entries[rows] += self.assembler.lifts(entries[rows], penalties[part][rows])
            entries += np.outer(penalties[part], self.assembler.penalty)
            groups = np.pad(entries, [(0, -len(entries) % GROUP), (0, 0)]).reshape(
                -1, GROUP, entries.shape[1]
            )
            matrix.blocks[start // GROUP : start // GROUP + len(groups)] = groups.swapaxes(1, 2)
        return matrix
