"""Quadrature on the exact surface: a rule on the facets of the zero level, lifted along ∇φ."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, dot, norm, place, tangential
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import distances_and_normals

_CHUNK_POINTS = 1 << 15


@dataclass(frozen=True)
class SurfaceRule:
    """Quadrature points on the surface, with their weights and normals."""

    points: Array
    weights: Array
    normals: Array
    # The cell of a mesh in which each point is likely to lie.
    cells: Array | None = None

    def __getitem__(self, rows: slice) -> "SurfaceRule":
        return SurfaceRule(self.points[rows], self.weights[rows], self.normals[rows])


def facet_chunks(rule: QuadratureRule, most_facets: int) -> Iterator[slice]:
    """Split the facets to bound memory. Ranks that agree on `most_facets` take equally many steps."""
    step = _CHUNK_POINTS // len(rule.weights)
    return (slice(start, start + step) for start in range(0, max(most_facets, 1), step))


@np.errstate(all="ignore")
def lifted_rule(
    level_set: Field, points: Array, facets: Array, rule: QuadratureRule, spacing: float
) -> SurfaceRule:
    """Each point x moves to y = x + t·n(x) on the surface, and its weight takes the exact Jacobian.

    The weights are signed, so that a sliver that the lift turns over cancels and is not counted twice.
    """
    flat = rule.points_in(points, facets)
    values, gradients = level_set.values_and_gradients(flat)
    slopes = norm(gradients)
    directions = gradients / slopes[:, None]
    heights = -values / slopes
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
    images = []
    for corner in range(1, facets.shape[1]):
        edge = np.repeat(points[facets[:, corner]] - points[facets[:, 0]], len(rule.weights), axis=0)
        turn = tangential(np.einsum("nij,nj->ni", hessians, edge), directions) / slopes[:, None]
        moved = edge + heights[:, None] * turn
        images.append(moved - directions * (dot(moved, normals) / dot(directions, normals))[:, None])
    if len(images) == 1:
        jacobians = images[0][:, 1] * normals[:, 0] - images[0][:, 0] * normals[:, 1]
    else:
        jacobians = dot(np.cross(images[0], images[1]), normals) / 2
    return SurfaceRule(lifted, jacobians * np.tile(rule.weights, len(facets)), normals)
