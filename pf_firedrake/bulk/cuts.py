"""Quadrature on the part of each cell that lies inside the surface.

A cell near the surface is divided into smaller simplices, and each is clipped by a plane. That leaves a thin
*sliver* between each flat facet and the exact surface, which is added or taken away along the normals.
Together they fill the body exactly.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from pf_firedrake.bulk.clipping import at_zeros, clipped, subdivision
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.locate import inverses
from pf_firedrake.support.monomials import exponents, monomials
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.surface_rule import lifted_rule
from pf_firedrake.surfaces.zero_level import is_cut, zero_level

# By dimension: into how many parts each edge of a cell is divided.
DIVISIONS = {2: 4, 3: 2}
# A point that is nearer to the surface than this share of the finest cell counts as outside.
_ON_SURFACE = 1e-7
_CHUNK_POINTS = 1 << 14
# Gauss's two points across a sliver.
_ACROSS = 0.5 + np.array([-1, 1]) / 12**0.5


class CellRule(NamedTuple):
    """Equally many points in each of some cells, which are in order and may repeat."""

    cells: Array
    # In each cell's own coordinates: of the shape (cells, points, dim), or (points, dim) if all are alike.
    reference: Array
    weights: Array


@np.errstate(all="ignore")
def is_inside(surface: Surface, points: Array, finest: float) -> Array:
    """Whether φ is negative. It means nothing outside the box."""
    values, gradients = surface.level_set.values_and_gradients(points)
    in_box = ((points > surface.box[:, 0]) & (points < surface.box[:, 1])).all(axis=1)
    return np.asarray(in_box & (values < -_ON_SURFACE * finest * np.nan_to_num(norm(gradients), posinf=0)))


class Cuts:
    """One rank's cells, and where the surface cuts them. Nothing here communicates."""

    def __init__(self, surface: Surface, simplices: Simplices, finest: float, degree: int) -> None:
        """The rules are exact for the product of two polynomials of this degree, but for the slivers."""
        self.dim = dim = surface.dim
        self._surface, self._finest = surface, finest
        self._degree, corners = degree, simplices.vertices[simplices.cells]
        self.origins, self.edges = corners[:, 0].copy(), corners[:, 1:] - corners[:, :1]
        self.inverses, self.volumes = inverses(self.edges), _volumes(corners)
        grid = Nodes(simplices, DIVISIONS[dim], MPI.COMM_SELF)
        points = grid.points
        self.is_cut = ~is_inside(surface, points, finest)[grid.of_cells].all(axis=1)
        small = grid.of_cells[self.is_cut][:, subdivision(grid.hats, grid.degree)].reshape(-1, dim + 1)
        parents = np.repeat(np.flatnonzero(self.is_cut), grid.degree**dim)
        levels = self.levels(points, small)

        ends, holders = clipped(small, levels)
        order = np.argsort(holders, kind="stable")
        self._piece_cells, pieces = parents[holders[order]], at_zeros(points, levels, ends[order])
        self._pieces, self._piece_volumes = self.reference(self._piece_cells, pieces), _volumes(pieces)

        level = zero_level(points, small, levels)
        order = np.argsort(level.cells, kind="stable")
        self.facet_cells = parents[level.cells[order]]
        self._lift(surface, level.interpolate(points)[level.facets[order]])

    def levels(self, points: Array, cells: Array) -> Array:
        """The signed distance of the points of those cells that the surface cuts, and ±1 at the others."""
        levels = np.where(is_inside(self._surface, points, self._finest), -1.0, 1.0)
        near = np.unique(cells[is_cut(levels, cells)])
        distances = norm(points[near] - self._surface.along_gradient(points[near]))
        levels[near] *= np.maximum(np.nan_to_num(distances, nan=self._finest), _ON_SURFACE * self._finest)
        return levels

    def reference(self, cells: Array, points: Array) -> Array:
        """The coordinates in its cell of each row of points, which has the shape (cells, points, dim)."""
        return np.asarray((points - self.origins[cells, None]) @ self.inverses[cells].swapaxes(1, 2))

    def points(self, rule: CellRule) -> Array:
        """Of the shape (cells, points, dim)."""
        return np.asarray(self.origins[rule.cells, None] + rule.reference @ self.edges[rule.cells])

    def in_whole_cells(self) -> Iterator[CellRule]:
        rule, cells = simplex_rule(self.dim, 2 * self._degree), np.flatnonzero(~self.is_cut)
        for part in _chunks(len(cells), len(rule.weights)):
            yield CellRule(cells[part], rule.points[:, 1:], np.outer(self.volumes[cells[part]], rule.weights))

    def in_cut_cells(self) -> Iterator[CellRule]:
        """Some weights are negative."""
        yield from self.in_pieces(2 * self._degree)
        yield from self.in_slivers()

    def simplices_of(self, marks: Array) -> tuple[Array, Array]:
        """Those that fill the marked cells but for the slivers: the cell of each, and its corners in that."""
        whole, rows = np.flatnonzero(marks & ~self.is_cut), marks[self._piece_cells]
        corners = np.tile(np.eye(self.dim + 1)[:, 1:], (len(whole), 1, 1))
        return np.concatenate([whole, self._piece_cells[rows]]), np.concatenate([corners, self._pieces[rows]])

    def in_slivers(self) -> Iterator[CellRule]:
        for part in _chunks(len(self.facet_cells), self._areas.shape[1]):
            for share, weights in zip(_ACROSS, self._slivers, strict=True):
                reference = self._flat[part] + share * (self._lifted[part] - self._flat[part])
                yield CellRule(self.facet_cells[part], reference, weights[part])

    @cached_property
    def has_negative_weights(self) -> Array:
        """Marks the cells from which some sliver is taken away."""
        cells = self.facet_cells[(self._slivers < 0).any(axis=(0, 2))]
        return np.bincount(cells, minlength=len(self.volumes)) > 0

    def in_pieces(self, degree: int) -> Iterator[CellRule]:
        """A rule on the cut cells without the slivers, whose weights are all positive."""
        rule = simplex_rule(self.dim, degree)
        for part in _chunks(len(self._pieces), len(rule.weights)):
            weights = np.outer(self._piece_volumes[part], rule.weights)
            yield CellRule(self._piece_cells[part], rule.points @ self._pieces[part], weights)

    def on_surface(self) -> Iterator[CellRule]:
        for part in _chunks(len(self.facet_cells), self._areas.shape[1]):
            yield CellRule(self.facet_cells[part], self._lifted[part], self._areas[part])

    def moments(
        self,
        rules: Iterable[CellRule],
        degree: int,
        density: Callable[[CellRule], Array] | None = None,
        shape: tuple[int, ...] = (),
    ) -> Array:
        """The integrals of the monomials up to this degree in each cell's coordinates, times a density.

        They have the shape (*shape, cells, monomials), where `shape` is that of the density's values.
        """
        moments = np.zeros((*shape, len(self.volumes), len(exponents(self.dim, degree))))
        for rule in rules:
            weights = rule.weights if density is None else rule.weights * density(rule)
            table = monomials(rule.reference.reshape(-1, self.dim), degree)
            if rule.reference.ndim == 2:
                moments[..., rule.cells, :] += weights @ table.T
            else:
                sums = np.einsum("mcq,...cq->...cm", table.reshape(-1, *rule.weights.shape), weights)
                cells, starts = np.unique(rule.cells, return_index=True)
                moments[..., cells, :] += np.add.reduceat(sums, starts, axis=-2)
        return moments

    def _lift(self, surface: Surface, facets: Array) -> None:
        """Put a rule on each facet, and follow the normals from its points to the surface."""
        dim, rule = self.dim, simplex_rule(self.dim - 1, 2 * self._degree)
        shape = len(facets), len(rule.weights)
        self._flat, self._lifted = np.empty((2, *shape, dim))
        self._areas, self._slivers = np.empty(shape), np.empty((len(_ACROSS), *shape))
        # The unit normal at one point of each facet.
        self.facet_normals = np.empty((len(facets), dim))
        spacing = float(norm(self.edges[self.is_cut]).max(initial=0))
        for part in _chunks(*shape):
            points, cells = facets[part].reshape(-1, dim), self.facet_cells[part]
            lifted = lifted_rule(
                surface.level_set, points, np.arange(len(points)).reshape(-1, dim), rule, spacing
            )
            assert lifted.origins is not None
            self._flat[part], self._lifted[part] = (
                self.reference(cells, each.reshape(len(cells), -1, dim))
                for each in (lifted.origins, lifted.points)
            )
            self._areas[part] = lifted.weights.reshape(len(cells), -1)
            self.facet_normals[part] = lifted.normals[:: shape[1]]
            for share, weights in zip(_ACROSS, self._slivers, strict=True):
                sides = [edge + share * (image - edge) for edge, image in lifted.edges]
                normals = np.cross(*sides) / 2 if dim == 3 else sides[0][:, ::-1] * [1, -1]
                jacobians = dot(lifted.points - lifted.origins, normals).reshape(len(cells), -1)
                weights[part] = jacobians * rule.weights / len(_ACROSS)


def _volumes(corners: Array) -> Array:
    a, b, *c = (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)
    return np.abs(dot(np.cross(a, b), c[0]) / 6 if c else (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2)


def _chunks(count: int, points: int) -> Iterator[slice]:
    step = _CHUNK_POINTS // points
    return (slice(start, start + step) for start in range(0, count, step))
