"""Chooses each new band of a moving surface, round the surface as it then is."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.patches import summed_by_patch
from pf_firedrake.band.choice import graded
from pf_firedrake.band.moved import MovedBand
from pf_firedrake.evolution.cells.bands import NARROWER, BandCells, may_shrink
from pf_firedrake.evolution.cells.given import GivenCells
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.effort import Effort
from pf_firedrake.evolution.following import foresight_for
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.method.grading import SizeLimits, graded_to, sample_shape
from pf_firedrake.support.arrays import Array, tangent_bases
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.surfaces.moving.snapshot import Snapshot
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# In radii, about the side of the largest cubes that any band has.
_LARGEST = 0.45
# The cells miss the data if they are so many times too large at this share of the points that it limits.
_TOO_LARGE, _MISSED_SHARE = 2.2, 0.05
# By dimension: the small cells round data that slides reach twice so many of their sides farther.
_RINGS = {2: 8, 3: 2}


class MovingCells:
    """Graded bands. A gauge belongs to the present band as it was built, and `now` is where that has gone."""

    now: MovedBand

    def __init__(self, survey: Survey, effort: Effort, first: BandCells) -> None:
        self._survey, self._effort, self._present = survey, effort, first
        self.is_forced = False
        # Whether some narrow data was seen to slide out of the small cells that were made for it.
        self.has_sliding_data = False

    def build(self) -> Spaces:
        return self._present.build()

    def saved(self) -> Tree:
        surface = _saved_surface(self._present.surface.original)
        return self._present.saved() | surface | {"has_sliding_data": self.has_sliding_data}

    def restore(self, saved: Tree) -> None:
        if surface := _restored_surface(self._survey, saved):
            self._present = self._around(surface, saved["settings"]["degree"])
        self._present.restore(saved)
        self.has_sliding_data = saved["has_sliding_data"]

    def sides(self, gauge: Gauge) -> Array:
        return np.asarray(self._present.sides(gauge) * self.now.distortion.growth)

    def plan(
        self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool
    ) -> float | None:
        if is_start:
            return self._present.plan(gauge, squares, target, is_start, must_shrink)
        degree, errors = self.now.degree, self._local_errors(gauge, squares)
        if must_shrink and not may_shrink(
            errors, degree, target, _LARGEST * self.now.distortion.growth * self.now.start.surface.radius
        ):
            return None
        cells = self._around(self.now.surface, degree)
        errors = _stretched(errors, cells.surface)
        error = cells.plan_for(errors, target, self.now.nodes.total, False, must_shrink, self.is_forced)
        self._present = self._present if error is None else cells
        return error

    def miss_data(self) -> bool:
        """Whether the data now has a jump or a narrow feature where the cells are too large for it."""
        points, sizes = foresight_for(self._survey.around(self.now.surface), self._effort).lasting
        if not len(points) or np.mean(self.now.trace.sides_at(points) > _TOO_LARGE * sizes) < _MISSED_SHARE:
            return False
        self.has_sliding_data = True
        return True

    def _around(self, surface: Snapshot, degree: int) -> BandCells:
        effort, foresight = self._effort, foresight_for(self._survey.around(surface), self._effort)
        if self.has_sliding_data:
            foresight.initial = foresight.lasting = _widened(foresight.lasting, surface)
        return BandCells(surface, foresight, effort.accuracy, degree, effort.may_rise, effort.most_dofs)

    def _local_errors(self, gauge: Gauge, squares: Array) -> LocalErrors:
        """The patches have gone with the surface, and their cubes have grown with their areas."""
        band: Any = gauge.space
        trace, dim = self.now.trace, band.surface.dim
        areas = gauge.cell_shares * band.surface.estimated_area
        later = areas * trace.pushed_with_areas(gauge.cell_points, gauge.cut_cells)[1]
        rows = np.column_stack([gauge.cell_points, areas, squares, np.abs(later), 0 * areas])
        points, areas, sides, squares, later, nothing = summed_by_patch(band, rows)
        origins = band.onto(points)
        kept = np.isfinite(origins).all(axis=1) & (areas > 0) & (later > 0)
        own = np.array_split(origins[kept], band.comm.size)[band.comm.rank]
        points = np.concatenate(band.comm.allgather(trace.pushed(own)[0]))
        sides = sides[kept] * (later[kept] / areas[kept]) ** (1 / (dim - 1))
        return LocalErrors(points, later[kept], sides, squares[kept] + 1e-40, nothing[kept], nothing[kept], 1)


def _widened(limits: SizeLimits, surface: Surface) -> SizeLimits:
    """With rings of points around each, so that the data can slide for a while."""
    points, sizes = limits
    angles = np.linspace(0, 2 * np.pi, 2 if surface.dim == 2 else 6, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])[:, : surface.dim - 1]
    steps = np.concatenate([2 * ring * directions for ring in range(1, _RINGS[surface.dim] + 1)])
    tangents = tangent_bases(np.nan_to_num(distances_and_normals(surface.level_set, points)[1], nan=1))
    around = surface.onto(
        (points[:, None] + sizes[:, None, None] * (steps @ tangents)).reshape(-1, surface.dim)
    )
    found = np.isfinite(around).all(axis=1)
    return limits.joined(SizeLimits(around[found], np.repeat(sizes, len(steps))[found]))


def _stretched(errors: LocalErrors, surface: Surface) -> LocalErrors:
    """In the space of the cubes."""
    if not surface.stretch:
        return errors
    points = surface.stretch.apply(errors.points)
    ratios = surface.stretch.undone_at(points).true_normals(
        distances_and_normals(surface.level_set, points)[1]
    )[1]
    sides = errors.sides / ratios ** (1 / (surface.dim - 1))
    return replace(errors, points=points, areas=errors.areas / ratios, sides=sides)


def _saved_surface(surface: Surface) -> Tree:
    return {"t": surface.t, "known": surface.known} if isinstance(surface, Snapshot) else {}


def _restored_surface(survey: Survey, saved: Tree) -> Snapshot | None:
    """None for the band of the start."""
    return Snapshot(survey.motion, saved["t"], saved["known"]) if "t" in saved else None


class GivenMovingCells(GivenCells):
    """The user's spacing holds for each new band too. It only shrinks with the surface, or with a bend."""

    def __init__(self, survey: Survey, effort: Effort) -> None:
        assert effort.spacing is not None
        super().__init__(survey.model.surface, effort.scheme, effort.spacing, effort.degree, effort.level)
        self._survey, self._given = survey, effort.spacing

    def go_on_to(self, surface: Snapshot) -> None:
        self._surface = surface
        self._spacing = self._given * min(surface.radius / self._survey.model.surface.radius, 1)

    def saved(self) -> Tree:
        return _saved_surface(self._surface)

    def restore(self, saved: Tree) -> None:
        if surface := _restored_surface(self._survey, saved):
            self.go_on_to(surface)

    def build(self) -> Spaces:
        try:
            return super().build()
        except TooCoarse:
            if self._surface.motion:
                raise
        surface, comm = self._surface, MPI.COMM_WORLD
        settings = self._scheme.settings(surface, self._degree, self._spacing / 2**self._level)
        main = graded(surface, graded_to(settings, sample_shape(surface, settings, comm))[0], comm)
        return Spaces(main, main.companion(NARROWER))
