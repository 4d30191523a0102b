"""Data that is given at a mesh's vertices, as a function of position."""

import numpy as np

from pf_firedrake.expressions.fields import DataField
from pf_firedrake.expressions.nearest import Nearest
from pf_firedrake.support.arrays import Array, dot, norm


class VertexField(DataField):
    """Linear on each triangle. Any point takes the value at the closest point of the mesh."""

    def __init__(self, vertices: Array, triangles: Array, values: Array) -> None:
        first, second = (vertices[triangles[:, n]] - vertices[triangles[:, 0]] for n in (1, 2))
        normals = np.cross(first, second)
        squares = dot(normals, normals)
        # A triangle with no area has no gradient, and its neighbours cover it.
        kept = squares > 1e-24 * dot(first, first) * dot(second, second)
        rises = (values[triangles[:, 1:]] - values[triangles[:, :1]]).T[..., None]
        slopes = np.cross(rises[0] * second - rises[1] * first, normals)
        self._slopes = slopes[kept] / squares[kept, None]
        self._vertices, self._triangles, self._at_vertices = vertices, triangles[kept], values
        self._closest = Nearest(self._vertices, self._triangles)
        edge = float(np.median(squares[kept]) ** 0.25)
        super().__init__(self._interpolated, edge, lambda points: self._slopes[self._closest(points)[0]])

    def distances(self, points: Array) -> Array:
        """From each point to the mesh."""
        return norm(points - self._closest(points)[1])

    def _interpolated(self, points: Array) -> Array:
        faces, feet = self._closest(points)
        corners = self._triangles[faces]
        values = self._at_vertices[corners[:, 0]] + dot(
            self._slopes[faces], feet - self._vertices[corners[:, 0]]
        )
        # Rounding must not take data that is zero or more below zero.
        ends = self._at_vertices[corners]
        return np.asarray(np.clip(values, ends.min(axis=1), ends.max(axis=1)))
