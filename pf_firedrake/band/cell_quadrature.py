"""A band's measure and metric at the quadrature points of its cells, as arrays."""

from math import factorial

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.coefficients import Feet
from pf_firedrake.method.metric import ArrayMetric
from pf_firedrake.support.arrays import Array, rows_where
from pf_firedrake.support.quadrature_rule import QuadratureRule

_POINTS_AT_ONCE, _POINTS_IN_BATCH = 1 << 13, 1 << 15
# A batch's feet and data take about 1 MiB.
_MOST_BATCHES_KEPT = 100
# Where the profile is below this, the interpolation error of the data is too lightly weighted to matter.
LEAST_WEIGHT = 1e-4


def rules_and_cells(band: MappedBand) -> list[tuple[QuadratureRule, Array]]:
    """The band's rule with marks of its cells. A rule that differs from its mirror image comes as both."""
    simplices = band.cells.simplices
    if not band.rule.chiral:
        return [(band.rule, np.ones(len(simplices.cells), bool))]
    corners = simplices.vertices[simplices.cells]
    positive = np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0
    return [(band.rule, positive), (band.rule.mirrored(), ~positive)]


class CellQuadrature:
    """The band's rule, with the basis tabulated at its points. Derivatives are along the reference axes."""

    def __init__(self, band: MappedBand, rule: QuadratureRule | None = None) -> None:
        self._band, self.rule = band, rule or band.rule
        basis, points = band.nodes.basis, self.rule.points[:, 1:]
        self.values, self.slopes = basis.tabulate(points), basis.tabulate_slopes(points)
        self.nodes = band.nodes.of_cells
        self.weights = self.rule.weights / factorial(band.surface.dim)
        # Callers work on this many cells at a time, so that the metric stays in the processor's cache.
        self.cells_at_once = max(_POINTS_AT_ONCE // len(self.weights), 1)
        self._vertices, self._cells = band.cells.simplices.vertices, band.cells.simplices.cells

    def corners(self, cells: Array) -> Array:
        """The coordinates of the cells' vertices, of the shape (cells, dim + 1, dim)."""
        return self._vertices[self._cells[cells]]

    def edges(self, cells: Array) -> Array:
        """The edges from each cell's first vertex: the derivatives of x along the reference axes."""
        corners = self.corners(cells)
        return (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)[..., None]

    def orientations(self, cells: Array) -> Array:
        """The sign of each cell's determinant, of the shape (cells, 1). The metric's cofactors carry it."""
        return np.asarray(np.sign(np.linalg.det(self.edges(cells)[..., 0].transpose(2, 0, 1)))[:, None])

    def profile(self, cells: Array) -> Array:
        """The profile ρ at the quadrature points, of the shape (cells, points)."""
        band = self._band
        return band.profile((band.map.heights[self.nodes[cells]] / band.settings.epsilon) @ self.values)

    def at(self, cells: Array) -> tuple[Array, Array, ArrayMetric]:
        """The profile, the weights of dS and the metric, at the quadrature points of these cells."""
        band, nodes = self._band, self.nodes[cells]
        heights, normals = (
            band.map.heights[nodes],
            band.map.area_normals[nodes].transpose(2, 0, 1) @ self.values,
        )
        weights = self.weights / (band.profile.integral * band.settings.epsilon)
        scales: Array | float = 1.0
        if band.cells.is_graded:
            scales = band.cells.vertex_scales[self._cells[cells]] @ self.rule.points.T
            weights = weights / scales
        foot_slopes = (band.feet[nodes] - band.feet[nodes[:, :1]]).transpose(2, 0, 1) @ self.slopes[:, None]
        metric = band.settings.scheme.metric.in_arrays(
            self.edges(cells), foot_slopes, heights @ self.slopes, normals, scales, band.kind
        )
        profile = self.profile(cells)
        return profile, profile * weights * metric.density, metric

    def batches(self, cells: Array) -> list[Array]:
        """Parts whose coefficients stay in the cache. The assembly's kernel works on 16 cells at a time."""
        step = 16 * max(_POINTS_IN_BATCH // len(self.weights) // 16, 1)
        return np.split(cells, range(step, len(cells), step)) if len(cells) else []

    def feet(self, cells: Array, profile: Array | None = None) -> Feet:
        """The exact feet of those quadrature points at which the profile exceeds `LEAST_WEIGHT`."""
        kept, key = self._band.kept_feet if self.rule is self._band.rule else None, cells.tobytes()
        if kept and key in kept:
            return kept[key]
        feet = self._projected(cells, self.profile(cells) if profile is None else profile)
        if kept is not None and len(kept) < _MOST_BATCHES_KEPT:
            kept[key] = feet
        return feet

    def _projected(self, cells: Array, profile: Array) -> Feet:
        heavy = profile > LEAST_WEIGHT
        near = self._band.feet[self.nodes[cells]].transpose(2, 0, 1) @ self.values
        points = self._band.onto(rows_where(heavy.ravel(), near.reshape(len(near), -1).T))
        heavy[heavy] = found = np.asarray(np.isfinite(points).all(axis=1))
        return Feet(heavy, points if found.all() else rows_where(found, points))
