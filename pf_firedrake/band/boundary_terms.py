"""The quadrature on the flat ends of an open surface's band, which stand for the surface's boundary."""

from dataclasses import replace

import numpy as np

from pf_firedrake.band.cell_quadrature import CellQuadrature
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets, BoundaryQuadrature
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.method.small_matrices import cofactors_and_determinants
from pf_firedrake.support.arrays import Array, norm, tangential
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.projection import distances_and_normals


def boundary_quadrature(
    band: MappedBand, facets: BoundaryFacets, extra_degree: int = 4
) -> BoundaryQuadrature:
    """The rule on each facet is `extra_degree` degrees above the band's."""
    dim = band.surface.dim
    rule = simplex_rule(dim - 1, band.rule.degree + extra_degree)
    weights = np.empty((len(facets.cells), len(rule.weights)))
    points = np.empty((*weights.shape, dim))
    with collectively(band.comm):
        for corner in np.unique(facets.corners):
            rows = np.flatnonzero(facets.corners == corner)
            cells = facets.cells[rows]
            quadrature = CellQuadrature(band, replace(rule, points=np.insert(rule.points, corner, 0, axis=1)))
            _, dS, metric = quadrature.at(cells)
            normal, own_normal = (
                np.moveaxis(slopes[corner - 1] if corner else np.sum(slopes, axis=0), 0, -1)
                for slopes in (metric.cofactors, cofactors_and_determinants(quadrature.edges(cells))[0])
            )
            # Where the projection folds over, some of the boundary is covered three times. The middle layer
            # faces inwards, and counting it as negative leaves the flux counted once.
            lengths = np.copysign(norm(normal), (normal * own_normal).sum(axis=-1))
            # Nanson's formula turns the measure of the cell into that of its facet.
            weights[rows] = dS * dim * lengths / metric.density

            # Data is taken on the exact boundary, and not interpolated, as it may jump.
            near = quadrature.values.T @ band.feet[quadrature.nodes[cells]]
            for face, lie_in_it in enumerate(facets.faces[rows].T):
                near[lie_in_it, :, face // 2] = band.surface.box.flat[face]
            feet = band.onto(near.reshape(-1, dim)).reshape(near.shape)
            points[rows] = np.where(np.isfinite(feet), feet, near)
        conormals = _conormals(
            band, points.reshape(-1, dim), np.repeat(facets.faces, len(rule.weights), axis=0)
        )
    return BoundaryQuadrature(
        band.nodes, facets, rule.points, points, conormals.reshape(points.shape), weights
    )


def _conormals(band: MappedBand, points: Array, faces: Array) -> Array:
    """Those of the exact boundary, so that a velocity along it carries nothing across."""
    outward, boundary = np.zeros(points.shape), band.surface.boundary
    if boundary is None or not len(points):
        return outward
    for face, lie_in_it in enumerate(faces.T):
        outward[lie_in_it] += boundary.outward(points[lie_in_it], face)
    outward = tangential(outward, distances_and_normals(band.surface.level_set, points)[1])
    return np.asarray(outward / np.maximum(norm(outward), 1e-300)[:, None])
