"""E3 and E4, the errors on the surface: as the paper defines them, converged, and recovered."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np

from pf_firedrake.band.probe import Probe
from pf_firedrake.expressions.fields import Field
from pf_firedrake.expressions.tensor_field import TensorField
from pf_firedrake.internals.numbering import vertices_and_cells
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.paper.band import PaperBand
from pf_firedrake.paper.recovered import RecoveredSum, on_sphere
from pf_firedrake.paper.surfaces import EXACT
from pf_firedrake.support.arrays import Array, dot, tangential
from pf_firedrake.support.monomials import MonomialBasis, reference_nodes
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface_rule import SurfaceRule, facet_chunks, lifted_rule
from pf_firedrake.surfaces.zero_level import zero_level


def paper_samples(dim: int, L: int) -> SurfaceRule:
    """The paper's points x_l or x_{k,l}. The sphere's are folded into the octant, as u and u_h are even."""
    if dim == 2:
        angles = 2 * np.pi * np.arange(L) / L
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        return SurfaceRule(points, np.full(L, 2 * np.pi / L), points)

    def folded(count: int) -> tuple[Array, Array]:
        steps = np.arange(count) % L
        distinct, copies = np.unique(np.minimum(steps, L - steps), return_counts=True)
        return distinct * np.pi / L, copies

    (azimuths, azimuth_copies), (polars, polar_copies) = folded(2 * L), folded(L)
    azimuth, polar = (grid.ravel() for grid in np.meshgrid(azimuths, polars, indexing="ij"))
    points = on_sphere(azimuth, polar)
    weights = (np.pi / L) ** 2 * np.outer(azimuth_copies, polar_copies).ravel() * np.sin(polar)
    return SurfaceRule(points, weights, points)


class SurfaceErrors:
    """Sums of the squared errors of some solutions. Each has a row (E3, E4) for every solution."""

    def __init__(
        self, band: PaperBand, solutions: Sequence[fd.Function], exact: Field | TensorField = EXACT
    ) -> None:
        self._exact = exact
        self._band, self._solutions = band, [u.dat.data_ro_with_halos for u in solutions]
        vertices, cells = vertices_and_cells(band.mesh)
        phi = band.surface.level_set.values(vertices)
        searched: Any = np.ones(len(cells), bool)
        if band.surface.is_unit_sphere:
            # φ ≤ I_h φ ≤ φ + h², so only these cells can meet the surface.
            searched = (phi >= -1e-6)[cells].any(axis=1) & (phi <= band.case.h**2)[cells].any(axis=1)
        nodes, basis = (
            band.space.cell_node_map().values_with_halo,
            MonomialBasis(reference_nodes(band.space.finat_element)),
        )
        self._probe = Probe(vertices, cells, nodes, basis, np.asarray(searched), band.case.h, band.comm)
        self._level = zero_level(vertices, cells[: band.mesh.cell_set.size], phi)
        self._points = self._level.interpolate(vertices)
        self._mine = slice(band.comm.rank, None, band.comm.size)

    def require_points(self, points: Array) -> None:
        """Raise if the band misses one, as it would on a part of the surface that no cell's vertex sees."""
        self._probe(self._solutions, points[self._mine])

    def sampled(self, L: int) -> Array:
        rule = paper_samples(self._band.surface.dim, L)[self._mine]
        return self._sums(rule, rule.points)

    def recovered(self, recovered: RecoveredSum) -> Array:
        rule, beside = recovered.samples(self._band.surface.dim, self._band.case.h)
        # The offsets keep these points off the facets, and a nudge could carry them across.
        return self._sums(rule[self._mine], beside[self._mine], nudged=False)

    def converged(self, extra_degree: int = 0) -> Array:
        band = self._band
        # The square of the leading error term has the degree 2k + 2. On the circle more is cheap.
        degree = 2 * band.case.degree + (2 if band.surface.dim == 3 else 6) + extra_degree
        rule = simplex_rule(band.surface.dim - 1, degree)
        sums = np.zeros((len(self._solutions), 2))
        facets, cells = self._level.facets, self._level.cells
        for part in facet_chunks(rule, max(band.comm.allgather(len(facets)))):
            with collectively(band.comm):
                lifted = lifted_rule(band.surface.level_set, self._points, facets[part], rule, band.case.h)
            sums += self._sums(lifted, lifted.points, np.repeat(cells[part], len(rule.weights)))
        return band.surface.copies * sums

    def _sums(
        self, rule: SurfaceRule, points_of_u_h: Array, guesses: Array | None = None, nudged: bool = True
    ) -> Array:
        values, gradients = self._probe(self._solutions, points_of_u_h, guesses, nudged)
        slopes = np.array(
            [tangential(error, rule.normals) for error in gradients - self._exact.gradients(rule.points)]
        )
        squares = np.array([(values - self._exact.values(rule.points)) ** 2, dot(slopes, slopes)])
        return np.asarray(self._band.comm.allreduce((squares @ rule.weights).T))
