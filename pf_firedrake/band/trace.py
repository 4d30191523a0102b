"""Functions of a band, seen on the exact surface: at points, under a rule, and on a mesh for pictures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from pf_firedrake.band.probe import Probe
from pf_firedrake.discretisation.interface import Probe as AnyProbe
from pf_firedrake.discretisation.interface import probed
from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.parallel import collectively, gathered
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.extremum import climb
from pf_firedrake.surfaces.projection import along_gradient
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.surface_rule import SurfaceRule, facet_chunks, lifted_rule
from pf_firedrake.surfaces.zero_level import facet_measures, is_cut, merge, subdivided, zero_level

_ENOUGH_FACETS = {2: 2_000, 3: 30_000}
_CLIMBS = 12


class BandTrace:
    """The surface within a band's cells. `discretisation/interface.py` describes the methods."""

    def __init__(self, surface: Surface, nodes: Nodes, distances: Array, spacings: Array) -> None:
        """`distances` are those of the nodes, and `spacings` the local ones at the vertices."""
        self._surface, self._simplices, self._comm, self._degree = (
            surface,
            nodes.simplices,
            nodes.comm,
            nodes.degree,
        )
        self._spacing = max(self._comm.allgather(float(spacings.max(initial=0))))
        self._finest = min(self._comm.allgather(float(spacings.min(initial=np.inf))))
        vertices, cells = nodes.simplices.vertices, nodes.simplices.cells
        sizes = np.abs(nodes.at_vertices(distances))
        # Pushing the values away from zero keeps facets from collapsing at a vertex on the surface.
        values = np.where(surface.level_set.values(vertices) < 0, -1, 1) * (sizes + 0.02 * spacings)
        searched = is_cut(values, cells) | (sizes < 0.75 * spacings)[cells].any(axis=1)
        self._probe = Probe(vertices, cells, nodes.of_cells, nodes.basis, searched, self._finest, self._comm)
        self._level = zero_level(vertices, cells, values)
        self._points = self._level.interpolate(vertices)

    @property
    def probe(self) -> AnyProbe:
        return self._probe

    def at(self, values: Array, points: Sequence[Sequence[float]] | Array) -> Array:
        with collectively(self._comm):
            feet = self._surface.original.project(points)
        return probed(self.probe, values, feet)

    @property
    def facets(self) -> tuple[Array, Array]:
        return self._points[self._level.facets], self._level.cells

    def lifted(self, corners: Array, cells: Array, rule: QuadratureRule) -> SurfaceRule:
        points = corners.reshape(-1, self._surface.dim)
        facets = np.arange(len(points)).reshape(corners.shape[:2])
        with collectively(self._comm):
            lifted = lifted_rule(
                self._surface.level_set, points, facets, rule, self._spacing, self._surface.boundary
            )
        return replace(lifted, cells=np.repeat(cells, len(rule.weights)))

    def rules(self, extra_degree: int = 0, sizing: Sizing | None = None) -> Iterator[SurfaceRule]:
        rule = simplex_rule(self._surface.dim - 1, 2 * self._degree + 2 + extra_degree)
        points, facets, cells = self._facets_within(sizing)
        for part in facet_chunks(rule, max(self._comm.allgather(len(facets)))):
            yield self.lifted(points[facets[part]], cells[part], rule)

    def boundary_rule(self, extra_degree: int = 0, sizing: Sizing | None = None) -> SurfaceRule:
        boundary, dim = self._surface.boundary, self._surface.dim
        assert boundary is not None
        rule = (
            simplex_rule(1, 2 * self._degree + 2 + extra_degree)
            if dim == 3
            else QuadratureRule(np.ones((1, 1)), np.ones(1), 0)
        )
        points, facets, cells = self._facets_within(sizing)
        sides = facets[:, [[0, 1], [1, 2], [2, 0]] if dim == 3 else [[0], [1]]].reshape(-1, dim - 1)
        in_faces = np.asarray(boundary.end_the_band(points)[sides].all(axis=1))
        rows = np.flatnonzero(in_faces.any(axis=1))
        lifted = self.lifted(points[sides[rows]], cells[rows // dim], rule)
        if dim == 2:
            return lifted
        # Near an edge of the box the facets' sides may zigzag, so that some run backwards along the boundary.
        # Those count negatively, or that piece of the boundary would be counted three times.
        faces = np.array([face.number for face in boundary.faces])[in_faces[rows].argmax(axis=1)]
        faces, conormals = np.repeat(faces, len(rule.weights)), np.cross(lifted.edges[0][1], lifted.normals)
        outwards = -((-1) ** faces) * conormals[np.arange(len(faces)), faces // 2]
        return replace(lifted, weights=np.copysign(lifted.weights, outwards))

    def _facets_within(self, sizing: Sizing | None) -> tuple[Array, Array, Array]:
        """Points, facets that are no larger than the sizing, and the cell of each facet."""
        if sizing is None or not sizing.depth:
            return self._facets_of_rules

        def is_large(corners: Array) -> Array:
            undo = self._surface.stretch.undo
            centres = undo(self._onto_surface(corners.mean(axis=1)))
            lengths = longest_sides(undo(corners.reshape(-1, centres.shape[1])).reshape(corners.shape))
            return np.asarray(lengths > 1.5 * sizing(centres, lengths / 2))

        return self._halved_while(is_large, *self._facets_of_rules)

    @property
    def _facets_of_rules(self) -> tuple[Array, Array, Array]:
        return self._points, self._level.facets, self._level.cells

    def _halved_while(
        self, is_large: Callable[[Array], Array], points: Array, facets: Array, cells: Array
    ) -> tuple[Array, Array, Array]:
        """`is_large` takes the facets' corners."""
        finished = []
        with collectively(self._comm):
            while len(facets):
                large = is_large(points[facets])
                finished.append((facets[~large], cells[~large]))
                points, facets = subdivided(points, facets[large])
                cells = np.repeat(cells[large], 2 ** (self._surface.dim - 1))
        facets, cells = map(np.concatenate, zip((facets, cells), *finished, strict=True))
        return points, facets, cells

    @cached_property
    def mesh(self) -> tuple[Array, Array]:
        keys = self._simplices.keys[self._level.edges]
        facets, points = merge(self._comm, keys, self._level.facets, self._points)
        with collectively(self._comm):
            points = self._onto_surface(points)
            while self._looks_faceted(points, facets):
                points, facets = subdivided(points, facets)
                points = self._onto_surface(points)
        return self._surface.original.clipped(self._surface.stretch.undo(points)), facets

    def _looks_faceted(self, points: Array, facets: Array) -> bool:
        """Most facets of a graded band are tiny, so it is their mean size by area that counts."""
        measures, enough = facet_measures(points, facets), _ENOUGH_FACETS[self._surface.dim]
        return 0 < len(facets) < 5 * enough and measures.sum() ** 2 < 0.6 * enough * (measures @ measures)

    def extremes(self, u: Array) -> tuple[float, float]:
        with collectively(self._comm):
            points = self._onto_surface(self._points)
        cells = np.empty(len(points), int)
        cells[self._level.facets] = self._level.cells[:, None]
        values = self._probe([u], points, cells)[0][0]

        def greatest(sign: int) -> float:
            starts = self._best_of_all_ranks(points, sign * values)
            search = climb(
                self._surface.level_set,
                self._surface.onto,
                lambda x: sign * self._probe([u], x)[0][0],
                starts,
                self._spacing / 2,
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
        surface = self._surface
        feet = along_gradient(surface.level_set, points, self._spacing, surface.boundary)
        return surface.clipped(require_finite(feet, "the level set", points))


def longest_sides(corners: Array) -> Array:
    return np.asarray(norm(corners - np.roll(corners, 1, axis=1)).max(axis=1))
