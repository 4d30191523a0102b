"""Finds the closest point of a mesh in space."""

import weakref
from typing import Any

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.support.arrays import Array, dot, norm

# A function on a mesh is undefined farther from it than this share of its size.
_REACH = 0.1


class Nearest:
    """Finds the nearest of some triangles or segments in space, by libigl's tree of boxes."""

    def __init__(self, vertices: Array, simplices: Array) -> None:
        self._mesh = np.ascontiguousarray(vertices, float), np.ascontiguousarray(simplices, np.int64)
        self._held = [library("igl").AABB()]
        self._tree.init(*self._mesh)
        # libigl prints a complaint about every tree that is still alive when Python exits.
        weakref.finalize(self, self._held.clear)

    @property
    def _tree(self) -> Any:
        return self._held[0]

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The nearest simplex to each point, and the closest point on it: NaN if the point is not finite."""
        finite = np.isfinite(points).all(axis=1)
        simplices, feet = np.zeros(len(points), int), np.full(points.shape, np.nan)
        if finite.any():
            given = np.ascontiguousarray(points[finite], float)
            _, simplices[finite], feet[finite] = self._tree.squared_distance(*self._mesh, given)
        return simplices, feet

    def first_hits(self, starts: Array, ends: Array) -> Array:
        """The first triangle that each segment passes through, or −1."""
        hits, times, _ = self._tree.intersect_ray_first(*self._mesh, starts, ends - starts, 1.0)
        return np.where(times <= 1, hits, -1)


class TriangleLocator:
    """What `Locator` is for simplices that fill space. A point belongs to the triangle that is closest."""

    def __init__(self, vertices: Array, cells: Array) -> None:
        self._nearest, self._reach = Nearest(vertices, cells), _REACH * norm(np.ptp(vertices, axis=0))
        self._origins, self.inverse_jacobians = vertices[cells[:, 0]], reference_slopes(vertices[cells])

    def reference_points(self, cells: Array, points: Array) -> Array:
        offsets = self._nearest(points)[1] - self._origins[cells]
        return np.asarray(np.einsum("nij,nj->ni", self.inverse_jacobians[cells], offsets))

    def cells_at(self, points: Array) -> Array:
        cells, feet = self._nearest(points)
        return np.where(norm(points - feet) <= self._reach, cells, -1)


def reference_slopes(corners: Array) -> Array:
    """The gradients of each triangle's two reference coordinates, of the shape (triangles, 2, 3)."""
    first, second = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0)
    normals = np.cross(first, second)
    crossing = np.stack([np.cross(second, normals), np.cross(normals, first)], axis=1)
    return np.asarray(crossing / dot(normals, normals)[:, None, None])
