"""Finds the cells that hold points."""

import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree

# How far outside a cell, in its own coordinates, a point still counts as inside.
SLACK = 1e-10


class Locator:
    """Finds the simplex that holds a point, by trying the cells in the order of their centroids' distance."""

    def __init__(self, vertices: Array, cells: Array) -> None:
        corners = vertices[cells]
        self._origins = corners[:, 0].copy()
        self.inverse_jacobians = inverses(corners[:, 1:] - corners[:, :1])
        centroids = corners.mean(axis=1)
        radii = np.sqrt(((corners - centroids[:, None]) ** 2).sum(axis=2).max(axis=1))
        # A search must reach as far as the radius of its largest cell. So the cells are grouped by size, with
        # one tree for each group.
        classes = np.log2(1.2 * radii.max(initial=0) / radii).astype(int)
        groups = (np.flatnonzero(classes == number) for number in np.unique(classes))
        self._groups = [
            (group, point_tree(centroids[group], built_fast=True), 1.001 * radii[group].max())
            for group in groups
        ]

    def reference_points(self, cells: Array, points: Array) -> Array:
        """The coordinates of each point in the reference simplex of the cell that is given for it."""
        return np.einsum("nij,nj->ni", self.inverse_jacobians[cells], points - self._origins[cells])

    def cells_at(self, points: Array) -> Array:
        """The cell of each point, or -1. Nothing is extrapolated."""
        found = np.full(len(points), -1)
        for group, tree, radius in self._groups:
            pending, tried = np.flatnonzero(found < 0), 0
            # Nearest centroid first, until the centroids are too far for their cells to reach the point.
            while len(pending):
                ranks = list(range(tried + 1, 4 * tried + 2))
                _, candidates = tree.query(points[pending], ranks, distance_upper_bound=radius)
                for members in candidates.T:
                    untested = (found[pending] < 0) & (members < tree.n)
                    rows, cells = pending[untested], group[members[untested]]
                    inside = self._hold(cells, points[rows])
                    found[rows[inside]] = cells[inside]
                pending = pending[(found[pending] < 0) & (candidates[:, -1] < tree.n)]
                tried = ranks[-1]
        return found

    def _hold(self, cells: Array, points: Array) -> Array:
        reference = list(self.reference_points(cells, points).T)
        return np.asarray((np.minimum.reduce(reference) >= -SLACK) & (sum(reference) <= 1 + SLACK))


def inverses(edges: Array) -> Array:
    """Invert the matrices whose columns are the rows of `edges`; LAPACK is slow on such small ones."""
    if edges.shape[1] == 2:
        rows = edges[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    else:
        rows = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
    return rows / np.einsum("ni,ni->n", rows[:, 0], edges[:, 0])[:, None, None]
