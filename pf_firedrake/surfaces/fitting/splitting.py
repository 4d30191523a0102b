"""Splits a contour's facets: to make their edges short, or to cut them off at a box."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.surfaces.fitting.contour import Contour


def refined(contour: Contour, longest: Callable[[Array], Array | float], most_vertices: int) -> Contour:
    """Halve the edges until none exceeds what `longest` gives at its middle, or there are enough vertices."""
    while len(contour.vertices) < most_vertices:
        ends = contour.vertices[contour.edges[0]]
        lengths = norm(ends[:, 1] - ends[:, 0])
        excess = lengths / longest(ends.mean(axis=1))
        if excess.max() <= 1:
            break
        # The worst go first, so that a long, thin triangle is cut across and not along.
        contour = _split(contour, np.where(excess > max(excess.max() / 2, 1), 0.5, np.nan))
    return contour


def clipped(contour: Contour, box: Array) -> Contour:
    """The part in the box. Its new vertices lie exactly in the box's faces."""
    for (axis, side), plane in np.ndenumerate(box):
        if not len(contour.facets):
            break
        vertices = contour.vertices.copy()
        # A cut just beside a vertex would leave a facet with almost no area.
        near = 1e-3 * np.mean(contour.measures) ** (1 / (contour.dim - 1))
        vertices[np.abs(vertices[:, axis] - plane) < near, axis] = plane
        first, second = vertices[contour.edges[0].T, axis] - plane
        crosses = np.sign(first) * np.sign(second) < 0
        shares = np.divide(first, first - second, out=np.full(len(first), np.nan), where=crosses)
        contour = _split(Contour(vertices, contour.facets), shares)
        contour.vertices[len(vertices) :, axis] = plane
        contour = contour.part((contour.centroids[:, axis] - plane) * (-1) ** side > 0)
    return contour


def _split(contour: Contour, shares: Array) -> Contour:
    """Put a vertex so far along each of the contour's edges, except where the share is NaN."""
    edges, facets = contour.edges[0][np.isfinite(shares)], contour.facets
    if not len(edges):
        return contour
    starts, ends = contour.vertices[edges.T]
    vertices = np.concatenate(
        [contour.vertices, starts + shares[np.isfinite(shares), None] * (ends - starts)]
    )
    codes, finished = edges @ [len(vertices), 1], []
    # Each round cuts a facet in two, at the longest of its edges that have a new vertex.
    while len(facets):
        following = np.roll(facets, -1, axis=1)
        own = np.minimum(facets, following) * len(vertices) + np.maximum(facets, following)
        numbers = np.minimum(np.searchsorted(codes, own), len(codes) - 1)
        is_cut = codes[numbers] == own
        finished.append(facets[~is_cut.any(axis=1)])
        rows = np.flatnonzero(is_cut.any(axis=1))
        lengths = np.linalg.norm(vertices[facets[rows]] - vertices[following[rows]], axis=2)
        sides = np.where(is_cut[rows], lengths, -1).argmax(axis=1)
        halves = np.array([facets[rows]] * 2)
        for half, corners in zip(halves, (sides, (sides + 1) % contour.dim), strict=True):
            half[np.arange(len(rows)), corners] = len(contour.vertices) + numbers[rows, sides]
        facets = halves.reshape(-1, contour.dim)
    return Contour(vertices, np.concatenate(finished))
