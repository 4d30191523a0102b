"""Decides when the cells no longer suit the solution."""

import numpy as np

from pf_firedrake.evolution.cells.bands import BandCells
from pf_firedrake.evolution.cells.budget import dofs_of_cube
from pf_firedrake.evolution.cells.given import GivenCells
from pf_firedrake.evolution.cells.interface import Cells, Spaces
from pf_firedrake.evolution.cells.triangles import TriangleCells
from pf_firedrake.evolution.effort import Effort, dofs_at_start
from pf_firedrake.evolution.foresight import Foresight
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.inside.following import InnerFollowing, defects_of_bulk
from pf_firedrake.evolution.leading_edge import errors_to_come
from pf_firedrake.evolution.scales import Scales
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

# As shares of the accuracy: the local error at which the cells are changed, and at which new ones aim.
_ALLOWED, _AIM = 1.0, 0.35
# Before the first output, diffusion removes an error of short wavelength, but for this share.
_SURVIVING = 0.05
# The checks between two attempts to coarsen. It doubles after each that fails.
_FIRST_WAIT = 5
_MOST_ROUNDS_AT_START = 8
# A large solution whose steps are under this share of the time so far may be blowing up.
# No cells can follow that.
_SUDDEN = 1e-4
# The ripples of a layer at the boundary reach so many cells far.
_LAYER = 4


def foresight_for(survey: Survey, effort: Effort) -> Foresight:
    surface, spacing = survey.model.surface, effort.spacing and effort.spacing / 2**effort.level
    of_cube = effort.degree**2 if surface.is_polyhedron else dofs_of_cube(surface.dim, effort.degree)
    most_cubes = effort.most_dofs / of_cube, dofs_at_start(survey, effort) / of_cube
    return Foresight(survey, effort.accuracy, effort.degree, *most_cubes, spacing)


class Following:
    """The local error is what the elements of one degree less would miss, relative to the species' scales."""

    def __init__(self, survey: Survey, effort: Effort) -> None:
        self._survey, self._accuracy, surface = survey, effort.accuracy, survey.model.surface
        with phase("survey"):
            self.foresight = foresight = foresight_for(survey, effort)
            self.cells: Cells
            if effort.spacing:
                self.cells = GivenCells(surface, effort.scheme, effort.spacing, effort.degree, effort.level)
            elif isinstance(surface, Polyhedron):
                self.cells = TriangleCells(
                    surface, foresight, effort.accuracy, effort.degree, effort.most_dofs
                )
            else:
                self.cells = BandCells(
                    surface,
                    foresight,
                    effort.accuracy,
                    effort.degree,
                    effort.may_rise,
                    effort.most_dofs,
                    not survey.model.needs_interior,
                )
        self.inside = InnerFollowing(survey, effort) if survey.model.needs_interior else None
        # The cells on the surface, which stay if only those in the body change.
        self.spaces: Spaces | None = None
        # If the accuracy needs too many cells, more is allowed.
        self.allowed = _ALLOWED * effort.accuracy
        self.wait = self.waited = _FIRST_WAIT
        self.rounds_at_start, self.largest_error = 0, 0.0
        # The last time at which the data jumped.
        self.restarted = 0.0

    def build(self) -> Spaces:
        spaces = self.spaces or self.cells.build()
        self.spaces = spaces if self.inside else None
        return spaces

    def wants_other_cells(
        self, gauge: Gauge, equations: Semidiscrete, state: Array, t: float, step: float, scales: Scales
    ) -> bool:
        """If so, they have been planned."""
        self.rounds_at_start += not t
        is_sudden = step < _SUDDEN * t and (scales.sizes > 30 * self._survey.sizes).any()
        if (
            isinstance(self.cells, GivenCells)
            or is_sudden
            or (not t and self.rounds_at_start > _MOST_ROUNDS_AT_START)
        ):
            return False
        with phase("refine"):
            squares = self._squares(gauge, equations, state, t + 4 * step, scales.values)
            error, aim = gauge.space.comm.allreduce(squares.sum()) ** 0.5, _AIM * self._accuracy
            self.waited += 1
            if error > (self.allowed if t else 1.5 * aim):
                planned = self.cells.plan(gauge, squares, aim, not t, must_shrink=False)
                self.allowed = max(_ALLOWED * self._accuracy, 1.5 * (planned or error))
            elif t and self.waited > self.wait:
                planned = self.cells.plan(gauge, squares, max(aim, self.allowed / 3), False, must_shrink=True)
                self.wait, self.waited = _FIRST_WAIT if planned else min(2 * self.wait, 8 * _FIRST_WAIT), 0
            else:
                planned = None
            is_planned_inside = self.inside and self.inside.wants_other_cells(
                equations, state, t, step, scales.values
            )
        if planned:
            self.waited, self.spaces = 0, None
        else:
            self.largest_error = max(
                self.largest_error, error, self.inside.largest_error if self.inside else 0
            )
        return planned is not None or bool(is_planned_inside)

    def plan_anew(
        self, gauge: Gauge, equations: Semidiscrete, state: Array, t: float, scales: Scales
    ) -> None:
        """For cells that must be replaced whatever their errors are."""
        with phase("refine"):
            squares = self._squares(gauge, equations, state, t, scales.values)
            planned = self.cells.plan(gauge, squares, _AIM * self._accuracy, False, must_shrink=False)
        self.allowed, self.waited = max(_ALLOWED * self._accuracy, 1.5 * (planned or 0)), 0

    def _squares(self, gauge: Gauge, equations: Semidiscrete, state: Array, t: float, scales: Array) -> Array:
        sites, survey = equations.sites, self._survey
        numbers, squares = [*sites.on_surface, *sites.in_bulk], gauge.defects(sites.with_ghosts(state))
        if sites.in_bulk:
            squares = np.concatenate([squares, defects_of_bulk(gauge, sites, state, t)])
        squares = squares / scales[numbers, None] ** 2
        if (left := survey.first_interval - t) > 0:
            # What a rate can amplify sooner than that still counts.
            growth = np.einsum("iin->in", equations.reactions.jacobian(t, state).local).max(initial=0)
            left = min(left, 1 / max(*sites.comm.allgather(growth), 1e-300))
            lengths = np.sqrt(survey.diffusions[numbers, None] * left) * gauge.space.degree
            squares *= np.clip(self.cells.sides(gauge) / np.maximum(lengths, 1e-300), _SURVIVING, 1) ** 2
        if survey.model.surface.boundary:
            squares *= self._surviving_at_boundary(gauge, survey.diffusions[numbers, None], t) ** 2
        to_come = errors_to_come(
            survey, gauge, equations, t, state, self.cells.sides(gauge), self._accuracy * scales
        )
        return np.asarray(squares.sum(axis=0) + to_come)

    def _surviving_at_boundary(self, gauge: Gauge, diffusions: Array, t: float) -> Array:
        """Boundary data that jumps in time makes a layer, which no cells can resolve at first.

        The elements get its moments right all the same, so what is left of its error at the next output is of
        their full order.
        """
        survey, boundary, degree = self._survey, self._survey.model.surface.boundary, gauge.space.degree
        assert boundary is not None
        due = next((each for each in survey.model.schedule.times if each > self.restarted), np.inf)
        left, sides = max(min(due, self.restarted + survey.span) - t, 0), self.cells.sides(gauge)
        distances = np.min(
            [boundary.distances(gauge.cell_points, face.number) for face in boundary.faces], axis=0
        )
        # Once the layer is wider than the cells, what they miss there is something else.
        is_layer = (distances < _LAYER * sides) & (diffusions * (t - self.restarted) < sides**2)
        lengths = np.maximum(np.sqrt(diffusions * left) * degree, sides)
        return np.where(is_layer, (sides / lengths) ** (degree - 1), 1)
