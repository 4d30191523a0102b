"""Functions of a band, seen on the exact surface: at points, under a rule, and on a mesh for pictures."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry

from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.meshing.meshes import vertex_numbers, vertices_and_cells
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.lagrange import at_vertices
from pf_firedrake.method.probe import Probe
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.parallel import collectively, gathered
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.extremum import climb
from pf_firedrake.surfaces.projection import along_gradient
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.surface_rule import SurfaceRule, facet_chunks, lifted_rule
from pf_firedrake.surfaces.zero_level import facet_measures, is_cut, merge, subdivided, zero_level

_ENOUGH_FACETS = {2: 2_000, 3: 30_000}
_CLIMBS = 12


class Trace:
    """The surface within a band's cells."""

    def __init__(self, surface: Surface, space: WithGeometry, distances: Array, spacings: Array) -> None:
        """`distances` are those of the nodes, and `spacings` the local ones at the vertices."""
        self._surface, self._mesh = surface, space.mesh()
        self._comm, self._degree = self._mesh.comm, space.ufl_element().degree()
        self._spacing = max(self._comm.allgather(float(spacings.max(initial=0))))
        self._finest = min(self._comm.allgather(float(spacings.min(initial=np.inf))))
        vertices, cells = vertices_and_cells(self._mesh)
        sizes = np.abs(at_vertices(space, distances))
        # Pushing the values away from zero keeps facets from collapsing at a vertex on the surface.
        values = np.where(surface.level_set.values(vertices) < 0, -1, 1) * (sizes + 0.02 * spacings)
        searched = is_cut(values, cells) | (sizes < 0.75 * spacings)[cells].any(axis=1)
        self.probe = Probe(space, searched, self._finest)
        self._level = zero_level(vertices, cells[: self._mesh.cell_set.size], values)
        self._points = self._level.interpolate(vertices)

    def rules(self, extra_degree: int = 0, sizing: Sizing | None = None) -> Iterator[SurfaceRule]:
        """This rank's part of a rule on the surface, in equally many pieces on all ranks.

        It integrates the square of the leading term of the error exactly on each facet. Facets are halved
        until they are no larger than the sizing, if one is given.
        """
        rule = simplex_rule(self._surface.dim - 1, 2 * self._degree + 2 + extra_degree)
        points, facets, cells = self._points, self._level.facets, self._level.cells
        if sizing is not None and sizing.depth:
            with collectively(self._comm):
                points, facets, cells = self._halved_to(sizing)
        for part in facet_chunks(rule, max(self._comm.allgather(len(facets)))):
            with collectively(self._comm):
                lifted = lifted_rule(self._surface.level_set, points, facets[part], rule, self._spacing)
            yield replace(lifted, cells=np.repeat(cells[part], len(rule.weights)))

    def _halved_to(self, sizing: Sizing) -> tuple[Array, Array, Array]:
        """Points, facets, and the cell of each facet."""
        points, facets, cells, finished = self._points, self._level.facets, self._level.cells, []
        while len(facets):
            corners = points[facets]
            lengths = norm(corners - np.roll(corners, 1, axis=1)).max(axis=1)
            large = lengths > 1.5 * sizing(self._onto_surface(corners.mean(axis=1)), lengths / 2)
            finished.append((facets[~large], cells[~large]))
            points, facets = subdivided(points, facets[large])
            cells = np.repeat(cells[large], 2 ** (self._surface.dim - 1))
        facets, cells = map(np.concatenate, zip((facets, cells), *finished, strict=True))
        return points, facets, cells

    def mesh(self) -> tuple[Array, Array]:
        """On rank 0, points on the surface and outward facets, fine enough for a smooth picture."""
        keys = vertex_numbers(self._mesh)[self._level.edges]
        facets, points = merge(self._comm, keys, self._level.facets, self._points)
        with collectively(self._comm):
            points = self._onto_surface(points)
            while self._looks_faceted(points, facets):
                points, facets = subdivided(points, facets)
                points = self._onto_surface(points)
        return points, facets

    def _looks_faceted(self, points: Array, facets: Array) -> bool:
        """Most facets of a graded band are tiny, so it is their mean size by area that counts."""
        measures, enough = facet_measures(points, facets), _ENOUGH_FACETS[self._surface.dim]
        return 0 < len(facets) < 5 * enough and measures.sum() ** 2 < 0.6 * enough * (measures @ measures)

    def extremes(self, u: fd.Function) -> tuple[float, float]:
        """The least and the greatest value on the surface."""
        with collectively(self._comm):
            points = self._onto_surface(self._points)
        values = self.probe([u], points)[0][0]

        def greatest(sign: int) -> float:
            starts = self._best_of_all_ranks(points, sign * values)
            search = climb(
                self._surface.level_set, lambda x: sign * self.probe([u], x)[0][0], starts, self._spacing / 2
            )
            _, best = next(islice(search, 6 + round(np.log2(self._spacing / self._finest)), None))
            return float(max(self._comm.allgather(best.max(initial=-np.inf))))

        return -greatest(-1), greatest(1)

    def _best_of_all_ranks(self, points: Array, values: Array) -> Array:
        """On rank 0, the same points however the band is shared. Each may lead to another local maximum."""
        best = np.argsort(values)[-_CLIMBS:]
        rows = gathered(self._comm, np.column_stack([points[best], values[best]]))
        # Ranks that share an edge both have its point.
        nearby = point_tree(rows[:, :-1]).query_pairs(1e-6 * self._finest, output_type="ndarray")
        rows = np.delete(rows, nearby[:, 1], axis=0)
        return rows[np.argsort(rows[:, -1])[-_CLIMBS:], :-1]

    def _onto_surface(self, points: Array) -> Array:
        return require_finite(
            along_gradient(self._surface.level_set, points, self._spacing), "the level set", points
        )
