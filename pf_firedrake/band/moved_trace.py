"""Functions of a moved band, seen on the surface where it now is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pf_firedrake.band.map import BandMap
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.interface import Probe, probed
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.support.arrays import Array, dot, norm, place, tangent_bases, tangential
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import along_gradient, distances_and_normals
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.surface_rule import SurfaceRule

_MOST_ITERATIONS = 30
# In cells: Newton's method ends after a step this short, and has failed if it stays this far away.
_SHORT_STEP, _TOO_FAR = 1e-5, 0.05


class MovedTrace:
    """`discretisation/interface.py` describes the methods.

    The cells still lie around the surface that the band `start` was built for. A point of that surface is the
    *origin* of the point of Γ(t) to which the interpolated feet take it. So rules and meshes are those of the
    start, pushed forward, and a point's values are those at its origin. The flat facets stay where they were.
    """

    def __init__(
        self, start: MappedBand, surface: Surface, band_map: BandMap, growth: float, layer: Array
    ) -> None:
        """The `layer` are those of the owned nodes that lie nearest to the surface."""
        self._rows = layer
        self._start, self._surface, self._map, self._growth = start, surface, band_map, growth
        self._comm, self._coordinates = start.comm, list(np.ascontiguousarray(band_map.feet.T))
        # The points of the last rule, which are likely to be probed next, and their origins.
        self._pushed_last: tuple[Array | None, Array] = None, np.empty(0)

    @property
    def probe(self) -> Probe:
        return self._at_points

    def at(self, values: Array, points: Sequence[Sequence[float]] | Array) -> Array:
        with collectively(self._comm):
            feet = self._surface.project(points)
        return probed(self.probe, values, feet)

    @property
    def facets(self) -> tuple[Array, Array]:
        return self._start.trace.facets

    def lifted(self, corners: Array, cells: Array, rule: QuadratureRule) -> SurfaceRule:
        return self._pushed_rule(self._start.trace.lifted(corners, cells, rule))

    def rules(self, extra_degree: int = 0, sizing: Sizing | None = None) -> Iterator[SurfaceRule]:
        return map(self._pushed_rule, self._start.trace.rules(extra_degree, self._at_start(sizing)))

    def boundary_rule(self, extra_degree: int = 0, sizing: Sizing | None = None) -> SurfaceRule:
        return self._pushed_rule(self._start.trace.boundary_rule(extra_degree, self._at_start(sizing)))

    def extremes(self, u: Array) -> tuple[float, float]:
        return self._start.trace.extremes(u)

    @cached_property
    def mesh(self) -> tuple[Array, Array]:
        origins, facets = self._start.trace.mesh
        return self.pushed(origins)[0], facets

    def pushed(self, origins: Array, guesses: Array | None = None) -> tuple[Array, Array]:
        """Where this rank's origins are now, and the derivative of that, of the shape (points, dim, dim)."""
        surface, (near, slopes) = self._surface, self._start.trace.probe(self._coordinates, origins, guesses)
        length = self._growth * self._start.settings.spacing
        points = surface.clipped(along_gradient(surface.level_set, near.T, length, surface.boundary))
        self._pushed_last = points, origins
        return points, slopes.swapaxes(0, 1)

    def pushed_with_areas(self, origins: Array, guesses: Array | None = None) -> tuple[Array, Array]:
        """Where the origins are now, and the factor by which the area around each has grown."""
        points, slopes = self.pushed(origins, guesses)
        maps = _on_tangents(slopes, self._normals_at_start(origins), self._normals(points))[0]
        return points, _determinants(maps)

    def beside(self, functions: Sequence[Array], points: Array, origins: Array, guesses: Array) -> Array:
        """The values at points whose origins are very near these, by one step of Newton's method."""
        dim = points.shape[1]
        values, slopes = self._start.trace.probe([*self._coordinates, *functions], origins, guesses)
        maps, before, after = _on_tangents(
            slopes[:dim].swapaxes(0, 1), self._normals_at_start(origins), self._normals(points)
        )
        steps = np.einsum("na,nai->ni", _solved(maps, dot(after, (points - values[:dim].T)[:, None])), before)
        return np.asarray(values[dim:] + dot(slopes[dim:], steps))

    def origins(self, points: Array) -> Array:
        """Those of this rank's points of Γ(t), by Newton's method. All ranks call it together."""
        if points is self._pushed_last[0]:
            return self._pushed_last[1]
        start, normals = self._start, self._normals(points)
        origins, sides = self._nearest_origins(points, normals)
        rows, best, least = np.arange(len(points)), origins.copy(), np.full(len(points), np.inf)
        from_best = np.zeros(origins.shape)
        for _ in range(_MOST_ITERATIONS):
            near, slopes = start.trace.probe(self._coordinates, origins[rows])
            distances = norm(tangential(points[rows] - near.T, normals[rows]))
            is_nearer = distances < least[rows]
            best[rows[is_nearer]], least[rows] = origins[rows[is_nearer]], np.fmin(distances, least[rows])
            maps, before, after = _on_tangents(
                slopes.swapaxes(0, 1), self._normals_at_start(origins[rows]), normals[rows]
            )
            misses = np.einsum("nai,ni->na", after, points[rows] - near.T)
            steps = np.einsum("na,nai->ni", _solved(maps, misses), before)
            steps /= np.maximum(norm(steps) / sides[rows], 1)[:, None]
            # Where the stretch changes within a cell, whole steps overshoot and circle. Those are halved.
            steps = from_best[rows] = np.where(is_nearer[:, None], steps, from_best[rows] / 2)
            trials = start.onto(best[rows] + steps)
            origins[rows] = np.where(np.isfinite(trials), trials, best[rows])
            rows = rows[~(norm(steps) <= _SHORT_STEP * sides[rows])]
            if not self._comm.allreduce(len(rows)):
                break
        # At a rim that is sharper than the cells the method may not converge, and its nearest try will do.
        origins[rows] = best[rows]
        with collectively(self._comm):
            if len(lost := np.flatnonzero(~(least < _TOO_FAR * self._growth * sides))):
                raise PhaseFieldError(
                    f"the motion has distorted the band too far to find {place(points[lost][0])} on it"
                )
        return origins

    def sides_at(self, points: Array) -> Array:
        """About the side that the cubes at these points of Γ(t) have grown to. All ranks call it together."""
        return self._growth * self._nearest_origins(points, self._normals(points))[1]

    def _at_points(
        self, functions: Sequence[Array], points: Array, guesses: Array | None = None
    ) -> tuple[Array, Array]:
        """The gradient is that on Γ × ℝ, so its normal part is the slope along the fibre."""
        origins, dim = self.origins(points), points.shape[1]
        values, slopes = self._start.trace.probe([*self._coordinates, *functions], origins, guesses)
        first, normals = self._normals_at_start(origins), self._normals(points)
        maps, before, after = _on_tangents(slopes[:dim].swapaxes(0, 1), first, normals)
        along = dot(slopes[dim:, :, None], before)
        gradients = np.einsum("fna,nai->fni", _solved(maps.swapaxes(1, 2), along), after)
        across = dot(slopes[dim:], self._start.fibres(origins, first)) / self._growth
        return values[dim:], gradients + across[..., None] * normals

    def _pushed_rule(self, rule: SurfaceRule) -> SurfaceRule:
        points, slopes = self.pushed(rule.points, rule.cells)
        normals = self._normals(points)

        def images(vectors: Array) -> Array:
            return tangential(np.einsum("nij,nj->ni", slopes, vectors), normals)

        edges = [(edge, images(image)) for edge, image in rule.edges]
        if len(edges) == 2:
            ratios = _determinants(_on_tangents(slopes, rule.normals, normals)[0])
        else:
            # The facets are pieces of a curve or of a surface's boundary, or else the end points of a curve.
            ratios = norm(edges[0][1]) / (norm(rule.edges[0][1]) + 1e-300) if edges else np.ones(len(points))
        return replace(rule, points=points, weights=rule.weights * ratios, normals=normals, edges=edges)

    def _at_start(self, sizing: Sizing | None) -> Sizing | None:
        if sizing is None:
            return None
        points, sizes = sizing.limits
        return Sizing(sizing.spacing / self._growth, sizing.slope, self.origins(points), sizes / self._growth)

    def _normals(self, points: Array) -> Array:
        return distances_and_normals(self._surface.level_set, points)[1]

    def _normals_at_start(self, origins: Array) -> Array:
        return distances_and_normals(self._start.surface.level_set, origins)[1]

    @cached_property
    def _layer(self) -> tuple[Any, Array, Array, Array]:
        """For one layer of all ranks' nodes: a tree of the feet, the normals, the origins and the sides."""
        start, spacing, rows = self._start, self._start.settings.spacing, self._rows
        own = self._map.feet[rows], self._map.normals[rows], start.feet[rows], start.cells.node_scales[rows]
        feet, normals, origins, scales = map(np.concatenate, zip(*self._comm.allgather(own), strict=True))
        return point_tree(feet, built_fast=True), normals, origins, spacing * scales

    def _nearest_origins(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """Another sheet may have come nearer than the nodes are to each other, but it faces the other way."""
        tree, known_normals, origins, sides = self._layer
        nearest = tree.query(points)[1]
        if len(rows := np.flatnonzero(dot(known_normals[nearest], normals) < 0)):
            others = tree.query(points[rows], min(32, tree.n))[1]
            are_alike = dot(known_normals[others], normals[rows, None]) > 0
            nearest[rows] = others[np.arange(len(rows)), are_alike.argmax(axis=1)]
        return origins[nearest], sides[nearest]


def _on_tangents(slopes: Array, first_normals: Array, normals: Array) -> tuple[Array, Array, Array]:
    """The map's derivative as a matrix between orthonormal tangents, and those at the origins and now."""
    before, after = tangent_bases(first_normals), tangent_bases(normals)
    images = np.einsum("nij,nbj->nbi", slopes, before)
    return np.einsum("nai,nbi->nab", after, images), before, after


def _determinants(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return matrices[:, 0, 0]
    return np.asarray(matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0])


def _solved(matrices: Array, vectors: Array) -> Array:
    """By Cramer's rule, which for many systems of size 1 or 2 is far faster than LAPACK."""
    if matrices.shape[-1] == 1:
        return vectors / matrices[..., 0]
    (a, b), (c, d), u, v = *np.moveaxis(matrices, 0, -1), vectors[..., 0], vectors[..., 1]
    return np.asarray(np.stack([d * u - b * v, a * v - c * u], axis=-1) / _determinants(matrices)[:, None])
