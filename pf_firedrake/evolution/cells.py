"""Chooses the cells of a run: the first ones, and others whenever the solution has moved on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.first_guess import Guess
from pf_firedrake.adapt.graded import GradedBands
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.patches import summed_by_patch
from pf_firedrake.adapt.planning import ErrorModel, Plan, plan_refinement
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.evolution.foresight import Foresight
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import finest_spacing
from pf_firedrake.method.grading import SizeLimits, columns, graded_to, stretched_limits
from pf_firedrake.method.regime import Regime
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.spacing import spacing_for
from pf_firedrake.method.stretching import stretched_if_useful
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.subdivision import within_sizing
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# The band's own errors, from its edge and its rule, are kept to this share of the accuracy. The companion's
# band is narrower by the second number, so that it errs otherwise and the estimate sees them.
_OWN_SHARE, NARROWER = 0.2, 0.9
# The paper's scheme is of second order in ε, so its companion needs a spacing that is so many times coarser.
_COARSER = 1.6
# New cells are worth their cost if they are at most this share of the present ones.
_WORTH_COARSENING = 0.6
# Where a spot has spread, the cells may become so many times as large at once.
_MOST_GROWTH = 16
_MOST_REFUSALS = 12


class Spaces(NamedTuple):
    """The discretisations of a run and of its companion."""

    main: Any
    companion: Any


class Cells(Protocol):
    """Errors are relative, and are given for each cut cell of a `Gauge` as its part of the mean square."""

    def build(self) -> Spaces: ...

    def saved(self) -> Tree:
        """Plain data that says which cells were built last. It is the same on all ranks."""

    def restore(self, saved: Tree) -> None:
        """Have `build` give those cells again."""

    def sides(self, gauge: Gauge) -> Array:
        """The size of each cut cell."""

    def plan(
        self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool
    ) -> float | None:
        """Choose cells for the target, and return their predicted error. None keeps the present ones.

        That error is larger if the target needs too many cells. `must_shrink` asks for far fewer cells.
        """


def dofs_of_cube(dim: int, degree: int) -> float:
    """About how many a band has for each cube that covers the surface."""
    return 5.0 * (degree + 0.3) ** 3 if dim == 3 else 12.0 * degree**2


def first_degree(surface: Surface, accuracy: float) -> int:
    """Many cells are needed for an intricate shape alone, and then a lower degree will do."""
    accuracy = float(accuracy)
    if isinstance(surface, Polyhedron):
        count = len(surface.triangulation)
        return 2 + (count < 30_000) + (count < 3_000) + (accuracy < 3e-5)
    if surface.dim == 2:
        return 3 + (accuracy < 5e-3) + (accuracy < 3e-5)
    is_intricate = np.mean(surface.curvatures**2) * surface.radius**2 > 12
    return max(3 + (accuracy < 3e-3) + (accuracy < 3e-5) - int(is_intricate), 3)


def loosened(
    planned: Callable[[float], Any], dofs: Callable[[Any], float], target: float, most: float
) -> Any:
    """The plan for the target, or for a larger error if that needs more than the `most` dofs."""
    plan = planned(target)
    for _ in range(8):
        if dofs(plan) <= most:
            break
        target *= min(max((dofs(plan) / most) ** 2, 1.5), 10)
        plan = planned(target)
    return plan


def may_shrink(errors: LocalErrors, degree: int, target: float, largest: float) -> bool:
    """A quick test of whether a band of this degree could meet the target with far fewer cubes."""
    wanted = ErrorModel(errors, max(degree - 1, 1)).wanted_sides(target)
    sides = np.minimum(np.minimum(wanted, _MOST_GROWTH * errors.sides), largest)
    return _cubes(errors, sides) <= _WORTH_COARSENING * _cubes(errors, errors.sides)


def _cubes(errors: LocalErrors, sides: Array) -> float:
    return float((errors.areas / sides ** (errors.points.shape[1] - 1)).sum())


class GivenCells:
    """Those of the user's spacing. They stay."""

    def __init__(self, surface: Surface, scheme: Scheme, spacing: float, degree: int, level: int) -> None:
        self._surface, self._scheme, self._spacing, self._degree, self._level = (
            surface,
            scheme,
            spacing,
            degree,
            level,
        )

    def build(self) -> Spaces:
        surface, comm = self._surface, MPI.COMM_WORLD
        if isinstance(surface, Polyhedron):
            return _with_companion(
                SharpElements.at_spacing(surface, self._spacing, self._degree, comm, self._level)
            )
        main = self._band(1)
        return Spaces(main, main.companion(NARROWER) if self._scheme.is_high_order else self._band(_COARSER))

    def saved(self) -> Tree:
        return {}

    def restore(self, saved: Tree) -> None:
        pass

    def sides(self, gauge: Gauge) -> Array:
        return np.full(len(gauge.cut_cells), self._spacing / 2**self._level)

    def plan(self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool) -> None:
        return None

    def _band(self, factor: float) -> BandDiscretisation:
        settings = self._scheme.settings(self._surface, self._degree, factor * self._spacing / 2**self._level)
        return BandDiscretisation.in_lattice(self._surface, settings)


class BandCells(GradedBands):
    """Graded bands. The error is that of the companion, whose degree is one less."""

    def __init__(
        self,
        surface: Surface,
        foresight: Foresight,
        accuracy: float,
        degree: int,
        may_rise: bool,
        most_dofs: float,
        may_stretch: bool = True,
    ) -> None:
        surface, scheme = (
            stretched_if_useful(surface, MPI.COMM_WORLD) if may_stretch else surface,
            DEFAULT_SCHEME,
        )
        super().__init__(surface, scheme, degree, _OWN_SHARE * accuracy, foresight.lasting)
        self._accuracy, self._most_dofs = accuracy, most_dofs
        self._highest = max(degree, (6 if surface.dim == 2 else 5) * may_rise)
        self._at_start = stretched_limits(surface, foresight.initial)
        self._finest = max(finest_spacing(surface, accuracy), foresight.finest)
        spacing = Guess(accuracy, accuracy).spacing(surface, scheme, max(degree - 1, 1))
        if surface.original.motion:
            # Its steps cost more, and a band that is coarsened later must flow back through the last of them.
            spacing = spacing_for(surface, scheme, max(degree - 1, 1), accuracy, graded=True)
        self._settings, _ = graded_to(self._uniform(degree, spacing), self._shape, self._at_start)

    def build(self) -> Spaces:  # type: ignore[override]
        for _ in range(_MOST_REFUSALS):
            try:
                main = super().build()
                return Spaces(main, main.companion(NARROWER))
            except TooCoarse as refusal:
                self.refine_where_refused(last := refusal)
        raise last

    def saved(self) -> Tree:
        settings, sizing = self._settings, self._settings.sizing
        assert sizing is not None
        objects = {
            "scheme": None,
            "regime": vars(settings.regime),
            "sizing": (sizing.spacing, sizing.slope, *sizing.limits),
        }
        return {"settings": vars(settings) | objects, "limits": self._limits}

    def restore(self, saved: Tree) -> None:
        settings = saved["settings"]
        objects = {
            "scheme": self._scheme,
            "regime": Regime(**settings["regime"]),
            "sizing": Sizing(*settings["sizing"]),
        }
        self._settings, self._limits = BandSettings(**settings | objects), SizeLimits(*saved["limits"])

    def sides(self, gauge: Gauge) -> Array:
        band: Any = gauge.space
        return np.asarray(
            band.settings.spacing * band.cells.node_scales[band.nodes.of_cells[gauge.cut_cells, 0]]
        )

    def plan(
        self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool
    ) -> float | None:
        band: Any = gauge.space
        surface, nothing = self._surface, np.zeros((len(squares), 2))
        areas = gauge.cell_shares * band.surface.estimated_area
        errors = LocalErrors(
            *summed_by_patch(band, np.column_stack([gauge.cell_points, areas, squares, nothing])), 1
        )
        errors = replace(errors, points=surface.stretch.apply(errors.points), squares=errors.squares + 1e-40)
        if must_shrink and not may_shrink(errors, self._settings.degree, target, self._largest):
            return None
        return self.plan_for(errors, target, band.nodes.total, is_start, must_shrink)

    @property
    def surface(self) -> Surface:
        """The one that the cubes lie around, which may be stretched."""
        return self._surface

    def plan_for(
        self,
        errors: LocalErrors,
        target: float,
        total: int,
        is_start: bool,
        must_shrink: bool,
        is_forced: bool = False,
    ) -> float | None:
        """As `plan`, from the errors of a band with this `total` of dofs. A forced plan is always taken."""
        surface, dim = self._surface, self._surface.dim
        degree, limits = self._settings.degree, self._limits.joined(*[self._at_start] * is_start)
        # What the gauge measures is the error of one degree less.
        present = ErrorModel(errors, degree - 1) if degree > 1 else ErrorModel(errors, 1)
        models = [present, *present.in_other_degrees(self._highest - 1)]

        def dofs(settings: BandSettings) -> float:
            assert settings.sizing is not None
            return columns(settings.sizing, errors.points, errors.areas)[0] * dofs_of_cube(
                dim, settings.degree
            )

        def planned(target: float) -> Plan:
            plans = (
                plan_refinement(
                    surface,
                    model,
                    self._uniform(degree + model.degree - present.degree, self._largest),
                    self._shape,
                    limits,
                    max(target, 1.3 * model.error(np.minimum(self._finest, errors.sides))),
                    self._finest,
                    may_coarsen=True,
                    most_growth=_MOST_GROWTH,
                )
                for model in models
            )
            return min(plans, key=lambda plan: plan.cost)

        now = _cubes(errors, errors.sides) * dofs_of_cube(dim, degree)
        most = max(self._most_dofs * now / total, now)
        plan: Plan = loosened(planned, lambda each: dofs(each.settings), target, most)
        is_worth = (
            dofs(plan.settings) < _WORTH_COARSENING * now if must_shrink else plan.error < 0.7 * errors.total
        )
        if not (is_worth or is_forced):
            return None
        self._settings = plan.settings
        return plan.error

    def _uniform(self, degree: int, spacing: float) -> BandSettings:
        return self._scheme.settings_for_accuracy(self._surface, degree, spacing, _OWN_SHARE * self._accuracy)


class TriangleCells:
    """A mesh's own triangles, bisected where the solution needs it. Each plan starts again from the mesh."""

    def __init__(
        self, surface: Polyhedron, foresight: Foresight, accuracy: float, degree: int, most_dofs: float
    ) -> None:
        self._surface, self._accuracy, self._degree, self._most_dofs = surface, accuracy, degree, most_dofs
        self._finest = max(1e-8 * surface.size, foresight.finest)
        self._bases = [self._within(limits) for limits in (foresight.lasting, foresight.initial)]
        self._mesh = self._bases[True]

    def build(self) -> Spaces:
        return _with_companion(
            SharpElements(self._surface, self._mesh, self._degree, MPI.COMM_WORLD, self._accuracy)
        )

    def saved(self) -> Tree:
        return {"vertices": self._mesh.vertices, "triangles": self._mesh.triangles}

    def restore(self, saved: Tree) -> None:
        self._mesh = Triangulation(**saved)

    def sides(self, gauge: Gauge) -> Array:
        cells: Any = gauge.space
        return np.asarray(cells.mesh.diameters[cells.mine[gauge.cut_cells]])

    def plan(
        self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool
    ) -> float | None:
        cells: Any = gauge.space
        mesh, by_cell = self._mesh, np.zeros(len(cells.mine))
        by_cell[gauge.cut_cells] = squares
        squares, nothing = cells.on_all_triangles(by_cell) + 1e-40, np.zeros(len(mesh))
        errors = LocalErrors(mesh.centroids, mesh.areas, mesh.diameters, squares, nothing, nothing, 1)
        model, tree = ErrorModel(errors, max(self._degree - 1, 1)), point_tree(mesh.centroids)

        def planned(target: float) -> tuple[Any, Array]:
            least = np.maximum(mesh.diameters / 4, np.minimum(self._finest, mesh.diameters))
            sides, finer = (
                np.clip(1.2 * model.wanted_sides(target), least, _MOST_GROWTH * mesh.diameters),
                self._bases[is_start],
            )
            # The neighbours count too, which leaves a front room to move.
            sides = np.minimum(
                sides, 1.5 * sides[tree.query(mesh.centroids, min(12, len(mesh)))[1]].min(axis=-1)
            )
            while True:
                allowed = sides[tree.query(finer.centroids)[1]]
                np.minimum.at(allowed, holders := finer.nearest(mesh.centroids)[0], sides)
                if not (marks := finer.diameters > 1.001 * allowed).any():
                    return finer, finer.diameters[holders]
                finer = finer.bisected(marks)[0]

        if must_shrink and len(self._bases[False]) > _WORTH_COARSENING * len(mesh):
            return None
        most = max(2 * self._most_dofs / self._degree**2, len(mesh))
        finer, sides = loosened(planned, lambda each: len(each[0]), target, most)
        if not (
            len(finer) < _WORTH_COARSENING * len(mesh)
            if must_shrink
            else model.error(sides) < 0.7 * errors.total
        ):
            return None
        self._mesh = finer
        return model.error(sides)

    def _within(self, limits: SizeLimits) -> Any:
        sizing = Sizing(0.15 * self._surface.size, 0.7, limits.points, 1.4 * limits.sizes)
        return within_sizing(self._surface.triangulation, sizing)


def _with_companion(main: SharpElements) -> Spaces:
    return Spaces(
        main, SharpElements(main.surface, main.mesh, main.degree - 1 or 2, main.comm, main.accuracy)
    )
