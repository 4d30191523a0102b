"""Quadrature on the exact surface: a rule on flat facets near it is *lifted* onto it along ∇φ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot, norm, place, tangential
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.projection import distances_and_normals

_CHUNK_POINTS = 1 << 13


@dataclass(frozen=True)
class SurfaceRule:
    """Quadrature points on the surface, with their weights and normals."""

    points: Array
    weights: Array
    normals: Array
    # The cell of a mesh in which each point is likely to lie.
    cells: Array | None = None
    # For a lifted rule: each point before the lift; and for each edge from a facet's first vertex, that edge
    # and its image under the lift's derivative.
    origins: Array | None = None
    edges: Sequence[tuple[Array, Array]] = ()

    def __getitem__(self, rows: slice | Array) -> "SurfaceRule":
        cells, origins = (None if each is None else each[rows] for each in (self.cells, self.origins))
        return SurfaceRule(self.points[rows], self.weights[rows], self.normals[rows], cells, origins)

    def on_facets(self, vectors: Array) -> Array:
        """Pull tangent vectors of the surface back to the flat facets, by inverting the lift's derivative."""
        if len(self.edges) == 1:
            crossing = [self.normals[:, ::-1] * [-1, 1]]
        else:
            crossing = [np.cross(image, self.normals) for _, image in self.edges[::-1]]
        return np.asarray(
            sum(
                edge * (dot(vectors, across) / dot(image, across))[:, None]
                for (edge, image), across in zip(self.edges, crossing, strict=True)
            )
        )


def facet_chunks(rule: QuadratureRule, most_facets: int) -> Iterator[slice]:
    """Slices of the facets that are small enough to bound the memory.

    `most_facets` is the largest count on any rank, so that all ranks take equally many steps.
    """
    step = _CHUNK_POINTS // len(rule.weights)
    return (slice(start, start + step) for start in range(0, max(most_facets, 1), step))


@np.errstate(all="ignore")
def lifted_rule(
    level_set: Field,
    points: Array,
    facets: Array,
    rule: QuadratureRule,
    spacing: float,
    boundary: Boundary | None = None,
) -> SurfaceRule:
    """Put the rule on each facet, and lift its points onto the surface.

    A point x moves to y = x + t · n(x), and its weight is multiplied by the exact Jacobian of that map. The
    weights are signed, so that a sliver which the lift turns over cancels, and is not counted twice.
    `spacing` is the facets' size, which sets the tolerance.
    """
    flat = rule.points_in(points, facets)
    values, gradients = level_set.values_and_gradients(flat)
    slopes = norm(gradients)
    steepest = gradients / slopes[:, None]
    bends = 1 if boundary is None else boundary.weights(flat)
    directions = bends * steepest
    heights = -values / slopes / dot(directions, steepest)
    tolerance = 1e-13 * spacing + 8 * np.spacing(np.abs(flat).max(initial=0))
    for _ in range(30):
        lifted = flat + heights[:, None] * directions
        distances, normals = distances_and_normals(level_set, lifted)
        if (np.abs(distances) <= tolerance).all():
            break
        heights -= distances / dot(normals, directions)
    lost = ~((np.abs(distances) <= 1e-8 * spacing + tolerance) & (dot(normals, directions) > 0))
    if lost.any():
        cause = f"the surface could not be found from {place(flat[lost][0])} to integrate on it"
        raise TooCoarse(f"{cause}; choose a finer spacing", flat[lost])

    hessians = level_set.hessians(flat)
    edges, images = [], []
    for corner in range(1, facets.shape[1]):
        edge = np.repeat((points[facets[:, corner]] - points[facets[:, 0]]).T, len(rule.weights), axis=1).T
        turn = tangential(np.einsum("nij,nj->ni", hessians, edge), steepest) / slopes[:, None]
        if boundary is not None:
            change = boundary.weights(flat + 1e-5 * edge) - boundary.weights(flat - 1e-5 * edge)
            turn = bends * turn + change / 2e-5 * steepest
        edges.append(edge)
        moved = edge + heights[:, None] * turn
        images.append(moved - directions * (dot(moved, normals) / dot(directions, normals))[:, None])
    if facets.shape[1] < points.shape[1]:
        # The facets are pieces of the boundary: segments on a surface, or the end points of a curve.
        jacobians = norm(images[0]) if images else np.ones(len(flat))
    elif len(images) == 1:
        jacobians = images[0][:, 1] * normals[:, 0] - images[0][:, 0] * normals[:, 1]
    else:
        a, b = images[0].T, images[1].T
        terms = (normals[:, i] * (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) for i in range(3))
        jacobians = np.asarray(sum(terms)) / 2
    lifted = lifted if boundary is None else boundary.clipped(lifted)
    weights = jacobians * np.tile(rule.weights, len(facets))
    return SurfaceRule(lifted, weights, normals, origins=flat, edges=list(zip(edges, images, strict=True)))
