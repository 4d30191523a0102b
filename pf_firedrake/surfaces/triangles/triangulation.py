"""Triangles in space that meet along whole edges, and their subdivision."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pf_firedrake.expressions.nearest import Nearest
from pf_firedrake.support.arrays import Array, corner_means, dot, norm
from pf_firedrake.surfaces.zero_level import connected, facet_normals, subdivided


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Vertices, and triangles as rows of their indices. Side i of a triangle runs from its corner i to i + 1.

    All ranks hold the whole of it.
    """

    vertices: Array
    triangles: Array

    def __len__(self) -> int:
        return len(self.triangles)

    @cached_property
    def _scaled_normals(self) -> Array:
        return facet_normals(self.vertices, self.triangles)

    @cached_property
    def areas(self) -> Array:
        return norm(self._scaled_normals)

    @cached_property
    def normals(self) -> Array:
        return np.asarray(self._scaled_normals / np.where(self.areas > 0, self.areas, 1)[:, None])

    @cached_property
    def centroids(self) -> Array:
        return corner_means(self.vertices, self.triangles)

    @cached_property
    def _numbered_edges(self) -> tuple[Array, Array, Array]:
        starts, ends, count = self.triangles, np.roll(self.triangles, -1, axis=1), len(self.vertices)
        codes = np.minimum(starts, ends).astype(np.int64) * count + np.maximum(starts, ends)
        codes, numbers, counts = np.unique(codes, return_inverse=True, return_counts=True)
        return np.column_stack(np.divmod(codes, count)), numbers.reshape(-1, 3), counts

    @property
    def edges(self) -> Array:
        """The two vertices of each edge."""
        return self._numbered_edges[0]

    @property
    def sides(self) -> Array:
        """The three edges of each triangle."""
        return self._numbered_edges[1]

    @property
    def sharing(self) -> Array:
        """The number of triangles at each edge."""
        return self._numbered_edges[2]

    @cached_property
    def lengths(self) -> Array:
        """Of each edge."""
        return norm(self.vertices[self.edges[:, 1]] - self.vertices[self.edges[:, 0]])

    @cached_property
    def diameters(self) -> Array:
        """The longest side of each triangle."""
        return np.asarray(self.lengths[self.sides].max(axis=1))

    @cached_property
    def rim(self) -> tuple[Array, Array]:
        """For each edge that only one triangle has: that triangle, and the edge's start and end in it."""
        holders, places = np.nonzero(self.sharing[self.sides] == 1)
        return holders, self.triangles[holders[:, None], (places[:, None] + np.arange(2)) % 3]

    @cached_property
    def conormals(self) -> Array:
        """For each edge of the rim, the unit vector that points out of its triangle, in that one's plane."""
        holders, ends = self.rim
        outward = np.cross(self.vertices[ends[:, 1]] - self.vertices[ends[:, 0]], self.normals[holders])
        return np.asarray(outward / norm(outward)[:, None])

    @cached_property
    def angle_sums(self) -> Array:
        """At each vertex, the sum of its triangles' angles. Where the surface is flat, that is 2π."""
        corners = self.vertices[self.triangles]
        cosines = dot(np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners)
        angles = np.arctan2(2 * self.areas[:, None], cosines)
        return np.bincount(self.triangles.ravel(), angles.ravel(), len(self.vertices))

    @cached_property
    def components(self) -> Array:
        """For each triangle, the number of its connected component."""
        return np.asarray(connected(self.edges, len(self.vertices))[self.triangles[:, 0]])

    @cached_property
    def nearest(self) -> Nearest:
        return Nearest(self.vertices, self.triangles)

    def quartered(self) -> "Triangulation":
        """Each triangle cut into four of its own shape."""
        return Triangulation(*subdivided(self.vertices, self.triangles))

    def bisected(self, marks: Array) -> tuple["Triangulation", Array]:
        """A finer one in which the marked triangles are smaller, and the parent of each new triangle.

        A triangle is always cut through its longest side first, and so its angles never fall below half of
        its least one (Rivara's rule). The vertices keep their numbers.
        """
        lengths, rows = self.lengths[self.sides], np.arange(len(self))
        # Turn each triangle so that its longest side is the first.
        turned = rows[:, None], (lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3
        triangles, sides = self.triangles[turned], self.sides[turned]
        is_cut = np.zeros(len(self.edges), bool)
        # Cutting both long sides of a needle leaves needles. Cutting one would leave an angle near 180°.
        is_cut[self.sides[marks[:, None] & (lengths > 0.8 * self.diameters[:, None])]] = True
        while len(spreading := rows[(is_cut[sides[rows, 1]] | is_cut[sides[rows, 2]])]):
            is_cut[sides[spreading, 0]] = True
            rows = rows[~is_cut[sides[rows, 0]]]
        middles = np.where(is_cut, len(self.vertices) + np.cumsum(is_cut) - 1, -1)[sides]
        vertices = np.concatenate([self.vertices, self.vertices[self.edges[is_cut]].mean(axis=1)])
        parents = np.arange(len(self))
        for _ in range(2):
            cut = middles[:, 0] >= 0
            (a, b, c), (m, on_bc, on_ca), none = triangles[cut].T, middles[cut].T, np.full(cut.sum(), -1)
            # Each half has its parent's other side as its first, to be cut in the second pass.
            triangles = np.vstack([triangles[~cut], np.column_stack([c, a, m]), np.column_stack([b, c, m])])
            halves = (np.column_stack([middle, none, none]) for middle in (on_ca, on_bc))
            middles = np.vstack([middles[~cut], *halves])
            parents = np.concatenate([parents[~cut], parents[cut], parents[cut]])
        return Triangulation(vertices, triangles), parents
