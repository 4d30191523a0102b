"""Graded bands that follow the solution."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.first_guess import Guess
from pf_firedrake.adapt.graded import GradedBands
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.patches import summed_by_patch
from pf_firedrake.adapt.planning import ErrorModel, Plan, plan_refinement
from pf_firedrake.evolution.cells.budget import MOST_GROWTH, WORTH_COARSENING, dofs_of_cube, loosened
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.foresight import Foresight
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import finest_spacing
from pf_firedrake.method.grading import SizeLimits, columns, graded_to, stretched_limits
from pf_firedrake.method.regime import Regime
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down, spacing_for
from pf_firedrake.method.stretching import stretched_if_useful
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.surfaces.surface import Surface

# The band's own errors, from its edge and its rule, are kept to this share of the accuracy. The companion's
# band is narrower by the second number, so that it errs otherwise and the estimate sees them.
_OWN_SHARE, NARROWER = 0.2, 0.9
_MOST_REFUSALS = 12


def may_shrink(errors: LocalErrors, degree: int, target: float, largest: float) -> bool:
    """A quick test of whether a band of this degree could meet the target with far fewer cubes."""
    wanted = ErrorModel(errors, max(degree - 1, 1)).wanted_sides(target)
    sides = np.minimum(np.minimum(wanted, MOST_GROWTH * errors.sides), largest)
    return _cubes(errors, sides) <= WORTH_COARSENING * _cubes(errors, errors.sides)


def _cubes(errors: LocalErrors, sides: Array) -> float:
    return float((errors.areas / sides ** (errors.points.shape[1] - 1)).sum())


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
        surface = stretched_if_useful(surface, MPI.COMM_WORLD) if may_stretch else surface
        scheme = DEFAULT_SCHEME
        super().__init__(surface, scheme, degree, _OWN_SHARE * accuracy, foresight.lasting)
        self._accuracy, self._most_dofs = accuracy, most_dofs
        self._highest = max(degree, (6 if surface.dim == 2 else 5) * may_rise)
        self._at_start = stretched_limits(surface, foresight.initial)
        self._finest = max(finest_spacing(surface, accuracy), foresight.finest)
        spacing = Guess(accuracy, accuracy).spacing(surface, scheme, max(degree - 1, 1))
        if surface.original.motion:
            # Its steps cost more, and a band that is coarsened later must flow back through the last of them.
            spacing = spacing_for(surface, scheme, max(degree - 1, 1), accuracy, graded=True)
        # Each side is the largest over a power of two, and that rounding is dear all along a jump.
        side = float(self._at_start.sizes.min(initial=spacing))
        spacings = dict.fromkeys([spacing, rounded_down(side * 2 ** np.floor(np.log2(spacing / side)))])
        plans = (graded_to(self._uniform(degree, each), self._shape, self._at_start) for each in spacings)
        self._settings = min(plans, key=lambda plan: plan[1])[0]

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
                    most_growth=MOST_GROWTH,
                )
                for model in models
            )
            return min(plans, key=lambda plan: plan.cost)

        now = _cubes(errors, errors.sides) * dofs_of_cube(dim, degree)
        most = max(self._most_dofs * now / total, now)
        plan: Plan = loosened(planned, lambda each: dofs(each.settings), target, most)
        is_worth = (
            dofs(plan.settings) < WORTH_COARSENING * now if must_shrink else plan.error < 0.7 * errors.total
        )
        if not (is_worth or is_forced):
            return None
        self._settings = plan.settings
        return plan.error

    def _uniform(self, degree: int, spacing: float) -> BandSettings:
        return self._scheme.settings_for_accuracy(self._surface, degree, spacing, _OWN_SHARE * self._accuracy)
