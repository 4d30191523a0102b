"""Chooses the cells of an octree that reach inside the surface."""

from functools import cached_property
from itertools import chain
from math import ceil, log2
from typing import Self

import numpy as np
from mpi4py import MPI

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.bulk.cuts import DIVISIONS, Cuts, is_inside
from pf_firedrake.bulk.sampling import Finder
from pf_firedrake.meshing.index_range import require_indices
from pf_firedrake.meshing.lattice import Lattice, Simplices, ordered_by_position
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.meshing.octree import Octree
from pf_firedrake.meshing.partition import cubes_near, partition_band
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import MEGABYTES_PER_RANK, size_of
from pf_firedrake.method.grading import SizeLimits
from pf_firedrake.support.arrays import Array, dot
from pf_firedrake.support.errors import TooCoarse, TooLarge
from pf_firedrake.support.parallel import Comm, collectively, total_megabytes
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

CELLS_OF_CUBE = {2: 4, 3: 12}
# How fast the cubes may grow with the distance. It keeps neighbours within one level of each other.
_SLOPE = 0.7
# The lattice is shifted by so many of the band's spacings, so that no vertex lies at a round position, where
# a formula may be singular.
_SHIFT = np.array([0.137, 0.271, 0.083])
# A cell of the body takes about so many times the memory that one of a band does in `solve`.
_MEMORY = 4
_MOST_REPAIRS = 6
# Two normals with a cosine below this belong to different sheets.
_OPPOSED = -0.5


class BulkCells:
    """This rank's cells of the body. At the surface they are no larger than the band's.

    They follow from the band, the side `spacing` of the largest cubes, and further `limits` on the size.
    """

    def __init__(self, band: MappedBand, spacing: float, limits: SizeLimits, degree: int) -> None:
        """`degree` is the highest that elements on them may have."""
        assert not band.stretch
        self.surface, self.comm, self.limits, self.degree = band.surface, band.comm, limits, degree
        # The band's spacing is one of the octree's levels.
        at_surface = band.settings.spacing
        self.spacing = at_surface * 2.0 ** ceil(log2(spacing / at_surface) - 0.5)
        cover = np.concatenate(self.comm.allgather(band.trace.facets[0].mean(axis=1)))
        self._of_band = SizeLimits(cover, np.full(len(cover), at_surface))
        if band.settings.sizing is not None:
            self._of_band = self._of_band.joined(SizeLimits(*band.settings.sizing.limits))
        self.sizing = Sizing(self.spacing, _SLOPE, *limits.joined(self._of_band))

        origin = self.surface.samples[0] + at_surface * _SHIFT[: self.surface.dim]
        with phase("select cells"):
            self.simplices = self._chosen(origin, cover, at_surface)
        self.count = int(self.comm.allreduce(len(self.simplices.cells)))
        with phase("cut cells"), collectively(self.comm):
            self.cuts = cuts = Cuts(self.surface, self.simplices, self.sizing.finest, degree)
            self._require_one_sheet()
            rules = chain(cuts.in_whole_cells(), cuts.in_cut_cells())
            self.moments = cuts.moments(rules, 2 * degree)
            self.surface_moments = cuts.moments(cuts.on_surface(), 2 * degree)
        self.resolution = at_surface / self.surface.radius

    @classmethod
    def repaired(cls, band: MappedBand, spacing: float, limits: SizeLimits, degree: int) -> Self:
        """The same, but finer wherever the cells would not resolve the surface."""
        for repairs in range(1, _MOST_REPAIRS):
            try:
                return cls(band, spacing, limits, degree)
            except TooCoarse as refusal:
                sizing = band.settings.sizing
                sizes = np.full(len(refusal.points), band.settings.spacing)
                sizes = sizes if sizing is None else sizing.leaf_sides(refusal.points)
                limits = limits.joined(SizeLimits(refusal.points, sizes / 2**repairs))
        return cls(band, spacing, limits, degree)

    @cached_property
    def find(self) -> Finder:
        return Finder(self.simplices, self.comm)

    @cached_property
    def centroids(self) -> Array:
        return np.asarray(self.cuts.origins + self.cuts.edges.sum(axis=1) / (self.surface.dim + 1))

    @cached_property
    def sides(self) -> Array:
        """For each cell, the side of the smallest cube that it lies in."""
        dim = self.surface.dim
        sides = (CELLS_OF_CUBE[dim] * self.cuts.volumes) ** (1 / dim)
        return np.asarray(self.spacing * 2 ** np.floor(np.log2(sides / self.spacing) + 0.1))

    @cached_property
    def is_held(self) -> Array:
        """Marks the cells that the band alone would make as small as they are."""
        return np.asarray(
            Sizing(self.spacing, _SLOPE, *self._of_band)(self.centroids, self.sides)
            < 2 * self.sides * (1 - 1e-9)
        )

    def feet(self, points: Array) -> Array:
        """Of points near the surface. One on a critical point of φ takes that of the survey's nearest."""
        surface, feet = self.surface, self.surface.along_gradient(points)
        if (is_lost := np.isnan(feet[:, 0])).any():
            feet[is_lost] = surface.along_gradient(surface.seeds[surface.seed_tree.query(points[is_lost])[1]])
        return feet

    def _chosen(self, origin: Array, cover: Array, gap: float) -> Simplices:
        """Every point of the surface is within `gap` of the `cover`."""
        surface, comm, dim, finest = self.surface, self.comm, self.surface.dim, self.sizing.finest
        tree = point_tree(cover, built_fast=True)

        def is_near(centres: Array, side: float = self.spacing) -> Array:
            reach = side * dim**0.5 / 2 + gap
            is_beside = np.isfinite(tree.query(centres, distance_upper_bound=reach)[0])
            return np.asarray(is_beside | is_inside(surface, centres, finest))

        def reaches_inside(vertices: Array, cells: Array) -> Array:
            marks = np.asarray(is_inside(surface, vertices, finest)[cells].any(axis=1))
            rest = ordered_by_position(Simplices(vertices, cells[~marks], np.arange(len(vertices))))
            grid = Nodes(rest, DIVISIONS[dim], MPI.COMM_SELF)
            marks[~marks] = is_inside(surface, grid.points, finest)[grid.of_cells].any(axis=1)
            return np.asarray(marks)

        _require_room(surface, _inside_volume(surface) / self.spacing**dim, self.degree, comm)
        roots = cubes_near(Lattice(origin, self.spacing), cover, is_near, comm)
        octree = Octree(origin, self.sizing)
        with collectively(comm):
            leaves = octree.leaves(roots, is_near)
        # Some of the leaves lie outside.
        _require_room(surface, 0.7 * comm.allreduce(len(leaves)), self.degree, comm)
        return ordered_by_position(partition_band(octree, leaves, reaches_inside, comm).band_cells())

    def _require_one_sheet(self) -> None:
        """A cut cell's vertices must face the sheet that cuts it, or the cell may join two across a gap."""
        cuts, crossed = self.cuts, self.simplices.cells[self.cuts.facet_cells]
        normals, used = np.empty(self.simplices.vertices.shape), np.unique(crossed)
        feet = self.feet(self.simplices.vertices[used])
        normals[used] = distances_and_normals(self.surface.level_set, feet)[1]
        opposed = (dot(normals[crossed], cuts.facet_normals[:, None]) < _OPPOSED).any(axis=1)

        if opposed.any():
            raise TooCoarse(
                "the cells of the body would join two sheets of the surface; choose a finer spacing",
                self.centroids[np.unique(cuts.facet_cells[opposed])],
            )


def _inside_volume(surface: Surface) -> float:
    """Roughly, by Gauss's theorem on the samples."""
    heights = dot(surface.samples - surface.samples.mean(axis=0), surface.normals)
    return float(max(surface.estimated_area * heights.mean() / surface.dim, 0))


def _require_room(surface: Surface, cubes: float, degree: int, comm: Comm) -> None:
    cells = cubes * CELLS_OF_CUBE[surface.dim]
    needed, megabytes = _MEMORY * size_of(cells, surface.dim, degree).megabytes, total_megabytes(comm)
    if needed > megabytes - comm.size * MEGABYTES_PER_RANK:
        raise TooLarge(
            f"the body would have about {cells:.2g} cells and need {needed / 1024:.3g} GiB of memory, "
            f"but there are {megabytes / 1024:.3g} GiB. Choose a coarser spacing, a lower degree or a pool"
        )
    require_indices(cells, surface.dim, degree, comm.size, assembled=surface.dim == 2)
