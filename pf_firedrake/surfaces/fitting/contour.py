"""A surface as triangles, or a curve as segments: where data lies, and what a fit is measured against."""

import atexit
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pf_firedrake.readers.images import Image
from pf_firedrake.readers.libraries import library
from pf_firedrake.support.arrays import Array, corner_means
from pf_firedrake.surfaces.zero_level import connected, facet_measures


@dataclass(frozen=True, eq=False)
class Contour:
    """Triangles or segments, as rows of indices into shared vertices."""

    vertices: Array
    facets: Array

    @classmethod
    def of(cls, image: Image) -> "Contour":
        """The zero level of an image, which must change sign."""
        measure = library("skimage.measure")
        if image.dim == 3:
            indices, facets = measure.marching_cubes(image.values, 0)[:2]
            return cls(image.points(indices), facets.astype(np.int64))
        paths = measure.find_contours(image.values, 0)
        indices, numbers = np.unique(np.concatenate(paths), axis=0, return_inverse=True)
        chains = np.split(numbers.ravel(), np.cumsum([len(path) for path in paths[:-1]], dtype=int))
        return cls(
            image.points(indices),
            np.concatenate([np.column_stack([chain[:-1], chain[1:]]) for chain in chains]),
        )

    @property
    def dim(self) -> int:
        """The number of coordinates: 2 or 3."""
        return int(self.vertices.shape[1])

    @cached_property
    def measures(self) -> Array:
        """The area or the length of each facet."""
        return facet_measures(self.vertices, self.facets)

    @cached_property
    def vertex_measures(self) -> Array:
        """Each vertex's share of its facets' measures. It is never quite 0."""
        shares = np.repeat(np.maximum(self.measures, 1e-12 * self.measures.mean()) / self.dim, self.dim)
        return np.bincount(self.facets.ravel(), shares, len(self.vertices))

    @cached_property
    def labels(self) -> Array:
        """The number of each vertex's component."""
        return connected(self.edges[0], len(self.vertices))

    def part(self, kept: Array) -> "Contour":
        """The marked facets, and only the vertices that they use."""
        used, numbers = np.unique(self.facets[kept], return_inverse=True)
        return Contour(self.vertices[used], numbers.reshape(-1, self.dim))

    def moved(self, vectors: Array) -> "Contour":
        """The same facets, with a vector added to each vertex."""
        moved = Contour(self.vertices + vectors, self.facets)
        vars(moved)["labels"] = self.labels
        return moved

    def components_near(self, other: "Contour", distance: float) -> "Contour":
        """Those components that come within this distance of another contour."""
        labels = self.labels
        random = np.random.default_rng(0).permutation(len(labels))
        rows = np.concatenate([random[:5000], np.unique(labels, return_index=True)[1]])
        near = labels[rows[other.distances(self.vertices[rows]) < distance]]
        return self.part(np.isin(labels[self.facets[:, 0]], near))

    @property
    def centroids(self) -> Array:
        """The centroid of each facet."""
        return corner_means(self.vertices, self.facets)

    def distances(self, points: Array) -> Array:
        """The unsigned distance from each point to the nearest facet."""
        tree, *mesh = _tree(self)
        return np.sqrt(tree.squared_distance(*mesh, _in_space(points))[0])

    def interpolation(self, points: Array) -> Any:
        """The sparse matrix that takes values at the vertices to those at the nearest point to each point."""
        from scipy.sparse import csr_matrix

        tree, *mesh = _tree(self)
        _, rows, nearest = tree.squared_distance(*mesh, _in_space(points))
        facets = self.facets[rows]
        offsets = self.vertices[facets] - nearest[:, None, : self.dim]
        # A corner's weight is the measure of the facet that the nearest point makes with the other corners.
        others = [np.roll(offsets, -shift, axis=1) for shift in range(1, self.dim)]
        weights = np.linalg.norm(others[0] if self.dim == 2 else np.cross(*others), axis=2) + 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        starts = self.dim * np.arange(len(points) + 1)
        return csr_matrix((weights.ravel(), facets.ravel(), starts), (len(points), len(self.vertices)))

    def sampled(self, count: int) -> Array:
        """So many random points on the facets, uniform by area, and the same on every call."""
        random = np.random.default_rng(0)
        facets = self.facets[random.choice(len(self.facets), count, p=self.measures / self.measures.sum())]
        return np.asarray(
            np.einsum("nk,nki->ni", random.dirichlet([1] * facets.shape[1], count), self.vertices[facets])
        )

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """The distinct edges, as pairs of vertices, and the number of triangles that have each."""
        ends = np.sort([self.facets.ravel(), np.roll(self.facets, 1, axis=1).ravel()], axis=0)
        codes, counts = np.unique(ends[0] * len(self.vertices) + ends[1], return_counts=True)
        return np.column_stack(np.divmod(codes, len(self.vertices))), counts

    @property
    def rims(self) -> Array:
        """The edges that belong to only one triangle, and so border a hole."""
        edges, counts = self.edges
        return np.asarray(edges[counts == 1])

    def topology(self) -> dict[str, int]:
        """The number of components and, for a surface, the sum of their genera. Holes do not count."""
        edges = self.edges[0]
        components = _count_components(edges, len(self.vertices))
        if self.facets.shape[1] == 2:
            return {"components": components}
        characteristic = len(np.unique(edges)) - len(edges) + len(self.facets)
        # Count the holes as the independent cycles of the rims' graph, since two holes may share a vertex.
        holes = len(self.rims) - len(np.unique(self.rims)) + _count_components(self.rims, len(self.vertices))
        return {"components": components, "genus": max((2 * components - characteristic - holes) // 2, 0)}


@lru_cache(4)
def _tree(contour: Contour) -> tuple[Any, Array, Array]:
    """libigl's search tree, with its vertices and triangles.

    libigl takes only triangles in 3D. So each segment of a curve becomes the base of an upright triangle,
    which has the same distance from any point of the plane.
    """
    vertices, facets = contour.vertices, contour.facets
    if facets.shape[1] == 2:
        apexes = np.column_stack([contour.centroids, contour.measures])
        facets = np.column_stack([facets, len(vertices) + np.arange(len(facets))])
        vertices = np.concatenate([_in_space(vertices), apexes])
    tree = library("igl").AABB()
    tree.init(vertices, facets)
    return tree, vertices, facets


# libigl complains at length of any tree that is still alive when Python ends.
atexit.register(_tree.cache_clear)


def _in_space(points: Array) -> Array:
    return np.ascontiguousarray(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))


def _count_components(edges: Array, vertex_count: int) -> int:
    return len(np.unique(connected(edges, vertex_count)[edges]))
