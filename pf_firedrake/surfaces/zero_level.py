"""The zero level of a piecewise linear function: segments in 2D, triangles in 3D."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.parallel import Comm, gathered

_FACETS_IN_CACHE = 1 << 14
# Marching simplices. By dimension and the number of negative vertices, which come first in the cell: the
# facets, each as the edges of the cell on which its points lie.
_FACETS = {
    (2, 1): [[(0, 1), (0, 2)]],
    (2, 2): [[(0, 2), (1, 2)]],
    (3, 1): [[(0, 1), (0, 2), (0, 3)]],
    (3, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (3, 3): [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True)
class ZeroLevel:
    """Facets whose normals point to the positive side.

    Point i lies on the mesh's edge between the vertices `edges[i]`, at the share `fractions[i]` of its
    length.
    """

    facets: Array
    # The cell that holds each facet.
    cells: Array
    edges: Array
    fractions: Array

    def interpolate(self, at_vertices: Array) -> Array:
        """Interpolate values at the mesh's vertices to the points. For coordinates, that gives the points."""
        fractions = self.fractions.reshape(-1, *[1] * (at_vertices.ndim - 1))
        start, end = at_vertices[self.edges[:, 0]], at_vertices[self.edges[:, 1]]
        return start + fractions * (end - start)


def is_cut(values: Array, cells: Array) -> Array:
    """Mark the cells in which the values at the vertices change sign.

    A value of 0 counts as positive, which keeps the zero level closed.
    """
    negatives = sum((values < 0).view(np.int8).take(corner) for corner in cells.T)
    return (negatives > 0) & (negatives < cells.shape[1])


def zero_level(vertices: Array, cells: Array, values: Array) -> ZeroLevel:
    """The zero level of the function that is linear on each cell and has these values at the vertices."""
    dim = vertices.shape[1]
    cut = np.flatnonzero(is_cut(values, cells))
    cells = cells[cut]
    # Sorting by position makes the result independent of the numbering, and so of the ranks.
    ranking = np.empty(len(vertices), np.int64)
    ranking[np.lexsort((*vertices.T, values >= 0))] = np.arange(len(vertices))
    cells = np.take_along_axis(cells, np.argsort(ranking[cells], axis=1), axis=1)
    negatives = (values < 0)[cells].sum(axis=1)
    pieces, holders = [], []
    for count in range(1, dim + 1):
        alike = cells[negatives == count]
        reflected = _is_reflected(vertices, alike)
        for facet in _FACETS[dim, count]:
            starts, ends = np.transpose(facet)
            edges = alike[:, starts].astype(np.int64) * len(vertices) + alike[:, ends]
            flipped = reflected != ((dim, count) == (2, 2))
            edges[flipped] = edges[flipped, ::-1]
            pieces.append(edges)
            holders.append(cut[negatives == count])
    codes, facets = np.unique(np.concatenate(pieces), return_inverse=True)
    edges = np.column_stack(np.divmod(codes, max(len(vertices), 1)))
    start, end = values[edges.T]
    return ZeroLevel(facets.reshape(-1, dim), np.concatenate(holders), edges, start / (start - end))


def _is_reflected(vertices: Array, cells: Array) -> Array:
    a, b, *c = (vertices[cells[:, i]] - vertices[cells[:, 0]] for i in range(1, cells.shape[1]))
    if c:
        return np.einsum("ni,ni->n", np.cross(a, b), c[0]) < 0
    return a[:, 0] * b[:, 1] < a[:, 1] * b[:, 0]


def merge(comm: Comm, edge_keys: Array, facets: Array, columns: Array) -> tuple[Array, Array]:
    """Join the ranks' pieces on rank 0: the facets, and one row of `columns` for each point.

    Points are the same if the keys of their edges' ends are. A row with no NaN is preferred.
    """
    offset = comm.exscan(len(edge_keys)) or 0
    edge_keys, facets, columns = (gathered(comm, rows) for rows in (edge_keys, facets + offset, columns))
    order = np.lexsort((np.isnan(columns[:, -1]), *edge_keys.T))
    is_first = np.ones(len(order), bool)
    is_first[1:] = np.diff(edge_keys[order], axis=0).any(axis=1)
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(is_first) - 1
    return numbers[facets], columns[order[is_first]]


def subdivided(points: Array, facets: Array) -> tuple[Array, Array]:
    """Halve every edge, keeping the orientation."""
    following = np.roll(facets, -1, axis=1)
    codes = np.minimum(facets, following).astype(np.int64) * len(points) + np.maximum(facets, following)
    codes, middles = np.unique(codes, return_inverse=True)
    middles = middles.reshape(facets.shape) + len(points)
    points = np.concatenate([points, points[np.array(np.divmod(codes, len(points)))].mean(axis=0)])
    children = [[0, 2], [2, 1]] if facets.shape[1] == 2 else [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
    return points, np.hstack([facets, middles])[:, children].reshape(-1, facets.shape[1])


def facet_measures(points: Array, facets: Array) -> Array:
    """The length of each segment, or the area of each triangle."""
    parts = np.array_split(facets, len(facets) // _FACETS_IN_CACHE + 1)
    return np.concatenate([np.linalg.norm(facet_normals(points, part), axis=1) for part in parts])


def facet_normals(points: Array, facets: Array) -> Array:
    """The normal of each facet, scaled by the facet's length or area."""
    first = points[facets[:, 1]] - points[facets[:, 0]]
    if points.shape[1] == 2:
        return np.column_stack([first[:, 1], -first[:, 0]])
    return np.cross(first, points[facets[:, 2]] - points[facets[:, 0]]) / 2


def genus(points: Array, triangles: Array) -> int:
    """The genus of a closed, connected triangle mesh, from Euler's formula with 3 edges for every 2 faces."""
    return (2 - len(points) + len(triangles) // 2) // 2


def connected(pairs: Array, count: int) -> Array:
    """The connected component of each of `count` things, of which these pairs are joined."""
    from scipy.sparse import coo_matrix, csgraph

    graph = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def vertex_normals(points: Array, facets: Array) -> Array:
    """At each point, the mean direction of its facets' normals."""
    of_facets = np.repeat(facet_normals(points, facets), facets.shape[1], axis=0)
    sums = np.column_stack([np.bincount(facets.ravel(), each, len(points)) for each in of_facets.T])
    return np.asarray(sums / np.maximum(norm(sums), np.finfo(float).tiny)[:, None])
