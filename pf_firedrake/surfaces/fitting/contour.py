"""A surface as triangles, or a curve as segments: where data lies, and what a fit is measured against."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pf_firedrake.readers.images import Image
from pf_firedrake.readers.libraries import library
from pf_firedrake.support.arrays import Array, corner_means
from pf_firedrake.surfaces.zero_level import facet_measures


@dataclass(frozen=True, eq=False)
class Contour:
    """Its facets share their vertices."""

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

    @cached_property
    def measures(self) -> Array:
        return facet_measures(self.vertices, self.facets)

    @property
    def centroids(self) -> Array:
        return corner_means(self.vertices, self.facets)

    @cached_property
    def _tree(self) -> tuple[Any, Array, Array]:
        """libigl takes only triangles in space. So each segment becomes the base of an upright one."""
        vertices, facets = self.vertices, self.facets
        if facets.shape[1] == 2:
            apexes = np.column_stack([self.centroids, self.measures])
            facets = np.column_stack([facets, len(vertices) + np.arange(len(facets))])
            vertices = np.concatenate([_in_space(vertices), apexes])
        tree = library("igl").AABB()
        tree.init(vertices, facets)
        return tree, vertices, facets

    def distances(self, points: Array) -> Array:
        tree, *mesh = self._tree
        return np.sqrt(tree.squared_distance(*mesh, _in_space(points))[0])

    def sampled(self, count: int) -> Array:
        """Points spread evenly over it."""
        random = np.random.default_rng(0)
        facets = self.facets[random.choice(len(self.facets), count, p=self.measures / self.measures.sum())]
        return np.asarray(
            np.einsum("nk,nki->ni", random.dirichlet([1] * facets.shape[1], count), self.vertices[facets])
        )

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """Those of the triangles, and how many triangles have each."""
        ends = np.sort([self.facets.ravel(), np.roll(self.facets, 1, axis=1).ravel()], axis=0)
        codes, counts = np.unique(ends[0] * len(self.vertices) + ends[1], return_counts=True)
        return np.column_stack(np.divmod(codes, len(self.vertices))), counts

    @property
    def rims(self) -> Array:
        """The edges around its holes."""
        edges, counts = self.edges
        return np.asarray(edges[counts == 1])

    def topology(self) -> dict[str, int]:
        """The number of components and, for a surface, the sum of their genera. Holes do not count."""
        edges = self.edges[0]
        components = _count_components(edges, len(self.vertices))
        if self.facets.shape[1] == 2:
            return {"components": components}
        characteristic = len(np.unique(edges)) - len(edges) + len(self.facets)
        # Holes that share a vertex are each a cycle of the rims.
        holes = len(self.rims) - len(np.unique(self.rims)) + _count_components(self.rims, len(self.vertices))
        return {"components": components, "genus": max((2 * components - characteristic - holes) // 2, 0)}


def _in_space(points: Array) -> Array:
    return np.ascontiguousarray(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))


def _count_components(edges: Array, vertex_count: int) -> int:
    from scipy.sparse import coo_matrix, csgraph

    graph = coo_matrix((np.ones(len(edges), bool), tuple(edges.T)), (vertex_count,) * 2)
    return len(np.unique(csgraph.connected_components(graph, directed=False)[1][edges]))
