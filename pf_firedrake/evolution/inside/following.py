"""Decides when the cells in the body no longer suit the solution, and plans others."""

from typing import Any

import numpy as np

from pf_firedrake.bulk.cells import CELLS_OF_CUBE, BulkCells
from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.effort import Effort
from pf_firedrake.evolution.foresight import Smoothings
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.inside.equations import InnerSemidiscrete
from pf_firedrake.evolution.inside.foresight import InnerForesight
from pf_firedrake.evolution.inside.measures import layer_shares
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.pulses import INSTANT
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.method.band_size import finest_spacing
from pf_firedrake.method.grading import SizeLimits
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array

# The slivers allow no higher order than this degree has.
_HIGHEST_DEGREE = 4
# In space that degree is dear. Above this accuracy it is taken only to save so many times the cells.
_MODEST, _WORTH_A_DEGREE = 3e-4, 2.5
# By dimension: the side of the largest cubes, as a share of the surface's radius.
_LARGEST = {2: 0.3, 3: 0.5}
# As shares of the accuracy: the local error at which the cells are changed, and at which new ones aim.
_ALLOWED, _AIM = 1.0, 0.4
# Continuous elements err about so many times as much as the best polynomial in each cell.
_CONTINUITY = 2.5
# Up to this share of the time to the first output, an error counts only as far as diffusion will leave it.
_EARLY = 0.5
# Interpolating the initial values also errs in the amount, which no diffusion removes. So this share stays.
_SURVIVING = 0.05
# The misfit on the surface is that of the slope times about this share of a cell's side.
_REACH = 0.1
# The checks between two attempts to coarsen, and the share of the cells that one must reach to be worth it.
_WAIT, _WORTH_COARSENING = 10, 0.5


class InnerFollowing:
    """The local error is what elements of one degree less would miss, relative to the species' scales."""

    def __init__(self, survey: Survey, effort: Effort) -> None:
        self._survey, self._effort, surface = survey, effort, survey.model.surface
        spacing = effort.spacing and effort.spacing / 2**effort.level
        self._early = _EARLY * survey.first_interval
        self._highest = min(effort.degree, _HIGHEST_DEGREE)
        starts_lower = surface.dim == 3 and effort.may_rise and not spacing and effort.accuracy > _MODEST
        self.degree = min(self._highest, _HIGHEST_DEGREE - starts_lower)
        self.foresight = InnerForesight(survey, effort.accuracy, self.degree, self._most_cubes, spacing)
        self._largest = 2 * spacing if spacing else _LARGEST[surface.dim] * surface.radius
        # The limits on the size of the cells, as plain arrays for a checkpoint.
        self.points, self.sizes = self.foresight.initial
        # If the accuracy needs too many cells, more is allowed.
        self.allowed, self.waited, self.largest_error = _ALLOWED * effort.accuracy, 0, 0.0
        # The cells that the last plan counted. The grading adds more, which no plan can take away.
        self._planned = np.inf

    def has_thin_layer(self, cells: BulkCells) -> bool:
        """Whether a species gets no farther in, by the first output, than these cells' next node.

        Its uptake then starts with an error that falls only like one over the degree, and that stays.
        """
        survey, system = self._survey, self._survey.model.system
        numbers = [n for n in system.numbers("bulk") if system.terms[n].influx != system.algebra.zero]
        depths = np.sqrt(survey.diffusions[numbers] * self._early / _EARLY)
        side = max(cells.comm.allgather(cells.sides[cells.surface_moments[:, 0] != 0].max(initial=0)))
        return bool((depths < side / self.degree).any())

    @property
    def _most_cubes(self) -> float:
        dim = self._survey.model.surface.dim
        return float(self._effort.most_dofs / (2 * self.degree**dim))

    def equations(
        self, spaces: Spaces, smoothings: Smoothings, earlier: Bodies | None
    ) -> tuple[Semidiscrete, Semidiscrete]:
        """Those of the run and of its companion, which have the same cells in the body."""
        survey, degree, inner = (
            self._survey,
            self.degree,
            self.foresight.smoothings,
        )
        cells = BulkCells.repaired(
            spaces.main, self._largest, SizeLimits(self.points, self.sizes), max(degree, 2)
        )

        def on(
            space: Any, degree: int, smoothings: Smoothings, inner: Smoothings, bodies: Bodies | None
        ) -> Semidiscrete:
            arguments = survey, space, smoothings, bodies, BulkElements(cells, degree)
            has_bulk = survey.model.system.numbers("bulk")
            return (
                InnerSemidiscrete(*arguments, inner_smoothings=inner)
                if has_bulk
                else Semidiscrete(*arguments)
            )

        main = on(spaces.main, degree, smoothings, inner, earlier)
        return main, on(
            spaces.companion, degree - 1 or 2, smoothings.widened(), inner.widened(), main.sites.bodies
        )

    def wants_other_cells(
        self, equations: Semidiscrete, state: Array, t: float, step: float, scales: Array
    ) -> bool:
        """If so, they have been planned. It is for a run whose cells are not given."""
        if not equations.sites.in_bulk:
            return False
        cells, aim = equations.sites.interior.cells, _AIM * self._effort.accuracy
        is_early = t + 4 * step < self._early
        squares = self._squares(equations, state, t, is_early, scales)
        error = cells.comm.allreduce(squares.sum()) ** 0.5
        self.waited += 1
        must_refine = error > (self.allowed if t else 1.5 * aim)
        if must_refine or (t and not is_early and self.waited > _WAIT):
            halvings, planned, count = self._plan(
                cells, squares, aim if must_refine else max(aim, self.allowed / 3), 1 if is_early and t else 2
            )
            self.waited = 0
            if must_refine and self.degree < self._highest and count > _WORTH_A_DEGREE * cells.count:
                self.degree += 1
                return True
            if must_refine:
                self.allowed = max(
                    _ALLOWED * self._effort.accuracy, 1.5 * (planned if planned < 0.7 * error else error)
                )
            if (
                planned < 0.7 * error
                if must_refine
                else count < _WORTH_COARSENING * min(cells.count, self._planned)
            ):
                base = self.foresight.lasting if t else self.foresight.initial
                self.points, self.sizes = base.joined(_limits(cells, cells.sides / 2.0**halvings))
                self._planned = count
                return True
        self.largest_error = max(self.largest_error, error)
        return False

    def _squares(
        self, equations: Semidiscrete, state: Array, t: float, is_early: bool, scales: Array
    ) -> Array:
        """Each cell's part of the mean square. On the surface, two ways to take a value show its error.

        Early on, their misfit only shows that the initial slope did not fit the influx. That will make a
        layer, so the first cells are charged with what they would miss of it at the first output. Cells that
        came only once the layer showed would be too late: the influx would have been wrong until then, and
        that error stays.
        """
        sites, survey = equations.sites, self._survey
        interior, cells = sites.interior, sites.interior.cells
        nodes, areas = interior.elements.nodes, cells.surface_moments[:, 0] / sites.bodies.areas.sum()
        # At t = 0 these values would ignore the influx, so they are taken an instant later.
        values = sites.surface_values(t or INSTANT * self._early, state)
        # Beside a thin layer, the values on the surface are far larger than their mean over the body.
        heights = np.sqrt(sites.comm.allreduce(values**2 @ sites.node_shares)) / scales[sites.in_bulk]
        departures = values - sites.plain_values(state)
        squares = np.zeros(len(areas))
        for number, u, departure, height in zip(
            sites.in_bulk, sites.bulk(state), departures, heights, strict=True
        ):
            own = _CONTINUITY**2 * interior.local_errors(u) / interior.volume
            at_nodes = nodes.halo.extended(interior.extended(departure))
            misfits = np.abs(areas) * (at_nodes[nodes.of_cells] ** 2).mean(axis=1)
            if is_early:
                depth = np.sqrt(survey.diffusions[number] * self._early)
                own *= np.maximum(_missed(cells, nodes.degree, depth), 0 if t else _SURVIVING) ** 2
                if not t:
                    depth /= _EARLY**0.5
                    of_layer = _missed(cells, nodes.degree, depth) * depth / (_REACH * cells.sides)
                    # Other errors aim low so that they can grow. This one may take all that is allowed.
                    own += layer_shares(sites, depth) * misfits * (_AIM / _ALLOWED * of_layer) ** 2
            else:
                own += misfits / max(height, 1) ** 2
            squares += own / scales[number] ** 2
        return squares

    def _plan(
        self, cells: BulkCells, squares: Array, target: float, most_halvings: int
    ) -> tuple[Array, float, float]:
        """How often to halve each cell, from −1 up, and the error and the number of cells that this gives.

        The fewest cells reach a target when all have the same error.
        """
        comm, dim, order = cells.comm, cells.surface.dim, cells.degree
        ideal = np.log2(squares + 1e-300) / (2 * order + dim)
        # The band holds the cut cells to its own size.
        least = np.where(cells.is_held | (cells.sides >= cells.spacing), 0, -1)
        most = np.clip(np.log2(cells.sides / finest_spacing(cells.surface)).astype(int), 0, most_halvings)
        room = max(self._most_cubes * CELLS_OF_CUBE[dim] / 2, cells.count)

        def planned(threshold: float) -> tuple[Array, float, float]:
            halvings = np.clip(np.ceil(ideal - threshold), least, most)
            square, count = comm.allreduce(
                np.array([squares @ 4.0 ** (-order * halvings), (2.0 ** (dim * halvings)).sum()])
            )
            return halvings, square**0.5, count

        fine, coarse = -40.0, 10.0
        for _ in range(16):
            _, error, count = planned(middle := (fine + coarse) / 2)
            fine, coarse = (middle, coarse) if error < target or count > room else (fine, middle)
        return planned(coarse if planned(fine)[2] > room else fine)


def _missed(cells: BulkCells, degree: int, depth: float) -> Array:
    """About the share that each cell misses of something that diffusion has spread over this depth."""
    return np.asarray(np.minimum(cells.sides / max(2 * depth * degree, 1e-300), 1) ** degree)


def defects_of_bulk(gauge: Gauge, sites: Sites, state: Array, t: float) -> Array:
    """The gauge's defects of the bulk species on the surface, where the band must resolve their influxes.

    They count only as far as they exceed the error of the cells in the body, which no band can lessen.
    """
    values = sites.surface_values(t, state)
    defects = gauge.defects([sites.space.nodes.halo.extended(each) for each in values])
    own, noise = sites.comm.allreduce(
        np.array([defects.sum(axis=1), (values - sites.plain_values(state)) ** 2 @ sites.node_shares])
    )
    shares = np.maximum(own - _CONTINUITY**2 * noise, 0) / np.maximum(own, 1e-300)
    return np.asarray(defects * shares[:, None] * (t > 0))


def _limits(cells: BulkCells, sides: Array) -> SizeLimits:
    """One point for each cube that is wanted, the same on all ranks."""
    rows = np.column_stack([cells.centroids, sides])[
        (sides < cells.spacing) & ~(cells.is_held & (sides == cells.sides))
    ]
    rows = np.concatenate(cells.comm.allgather(rows))
    cubes = np.column_stack(
        [morton.cubes_of((rows[:, :-1] - cells.surface.samples[0]) / rows[:, -1:] * 2), rows[:, -1]]
    )
    cubes = np.unique(cubes, axis=0)
    return SizeLimits(cells.surface.samples[0] + (cubes[:, :-1] + 0.118) * cubes[:, -1:] / 2, cubes[:, -1])
