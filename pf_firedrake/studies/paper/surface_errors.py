"""E3 and E4: the errors on the circle or the sphere, as the paper samples them and converged."""

from collections.abc import Iterator, Sequence

import firedrake as fd
import numpy as np

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.fields import dot, norm
from pf_firedrake.geometry.surface_rule import SurfaceRule, facet_chunks, flat_rule, lifted_rule
from pf_firedrake.geometry.zero_level import zero_level
from pf_firedrake.method.meshes import vertices_and_cells
from pf_firedrake.method.probe import Probe
from pf_firedrake.method.rules import simplex_rule
from pf_firedrake.studies.paper.band import PaperBand
from pf_firedrake.studies.paper.surfaces import exact_gradient, exact_solution

PARTS = ("value", "tangential", "normal", "full")
DIFFERENCES = ("u - u_h", "I_h u - u_h", "u - I_h u")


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
    points = np.column_stack(
        [np.cos(azimuth) * np.sin(polar), np.sin(azimuth) * np.sin(polar), np.cos(polar)]
    )
    weights = (np.pi / L) ** 2 * np.outer(azimuth_copies, polar_copies).ravel() * np.sin(polar)
    return SurfaceRule(points, weights, points)


class SurfaceErrors:
    """Squared norms over the whole surface, of the shape (solutions, DIFFERENCES, PARTS)."""

    def __init__(self, band: PaperBand, interpolant: fd.Function, solutions: Sequence[fd.Function]) -> None:
        self._band, self._functions = band, [interpolant, *solutions]
        vertices, cells = vertices_and_cells(band.mesh)
        phi = band.surface.level_set.values(vertices)
        # φ ≤ I_h φ ≤ φ + h², so only these cells can meet the surface.
        searched = (phi >= -1e-6)[cells].any(axis=1) & (phi <= band.case.h**2)[cells].any(axis=1)
        self._probe = Probe(band.space, np.asarray(searched), band.case.h)
        level = zero_level(vertices, cells[: band.mesh.cell_set.size], phi)
        self._points, self._facets = level.interpolate(vertices), level.facets

    def sampled(self, L: int) -> Array:
        rule = paper_samples(self._band.surface.dim, L)
        mine = slice(self._band.comm.rank, None, self._band.comm.size)
        return self._norms(iter([SurfaceRule(rule.points[mine], rule.weights[mine], rule.normals[mine])]))

    def converged(self, extra_degree: int = 0) -> Array:
        band = self._band
        # The square of the leading error term has the degree 2k + 2. On the circle more is cheap.
        degree = 2 * band.case.degree + (2 if band.surface.dim == 3 else 6) + extra_degree
        rule = simplex_rule(band.surface.dim - 1, degree)
        chunks = facet_chunks(self._facets, rule, max(band.comm.allgather(len(self._facets))))
        rules = (
            lifted_rule(band.surface.level_set, self._points, part, rule, band.case.h) for part in chunks
        )
        return band.surface.copies * self._norms(rules)

    def on_zero_level(self) -> Array:
        band = self._band
        rule = simplex_rule(band.surface.dim - 1, 1 if band.surface.dim == 3 else 6)
        chunks = facet_chunks(self._facets, rule, max(band.comm.allgather(len(self._facets))))
        rules = (flat_rule(band.surface.level_set, self._points, part, rule) for part in chunks)
        return band.surface.copies * self._norms(rules)

    def _norms(self, rules: Iterator[SurfaceRule]) -> Array:
        sums = np.zeros((len(self._functions) - 1, len(DIFFERENCES), len(PARTS)))
        for rule in rules:
            exact = exact_solution(rule.points), exact_gradient(rule.points)
            interpolant, *solutions = zip(*self._probe(self._functions, rule.points), strict=True)
            for row, solution in zip(sums, solutions, strict=True):
                for parts, (a, b) in zip(
                    row, [(exact, solution), (interpolant, solution), (exact, interpolant)], strict=True
                ):
                    gradient = a[1] - b[1]
                    full, normal = norm(gradient) ** 2, dot(gradient, rule.normals) ** 2
                    parts += np.array([(a[0] - b[0]) ** 2, full - normal, normal, full]) @ rule.weights
        return np.asarray(self._band.comm.allreduce(sums))
