"""Quadrature rules on simplices."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.support.arrays import Array


@dataclass(frozen=True, eq=False)
class QuadratureRule:
    """Barycentric points, and weights that sum to 1.

    A chiral rule differs from its mirror image. Its points refer to a positively oriented cell,
    so that they do not depend on how a mesh happens to order the vertices.
    """

    points: Array
    weights: Array
    degree: int
    chiral: bool = False

    def mirrored(self) -> "QuadratureRule":
        """The rule's mirror image, in which the first two vertices of the cell change places."""
        swap = [1, 0, *range(2, self.points.shape[1])]
        return QuadratureRule(self.points[:, swap], self.weights, self.degree, self.chiral)

    def points_in(self, vertices: Array, cells: Array) -> Array:
        """The coordinates of the rule's points in all the cells, cell by cell."""
        if self.chiral:
            corners = vertices[cells]
            reflected = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
            cells = cells.copy()
            cells[reflected, :2] = cells[reflected, 1::-1]
        return np.array([(axis[cells] @ self.points.T).ravel() for axis in vertices.T]).T
