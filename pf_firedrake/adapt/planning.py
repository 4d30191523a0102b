"""Plans the next band from the local errors of the last: the cheapest that is expected to meet a target."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.method.band_size import band_size, finest_spacing
from pf_firedrake.method.grading import ShapeSamples, SizeLimits, columns, grading_cost, sizing_for
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.surface import Surface

# In one step a cube becomes at most this much smaller, since errors are hard to foretell further.
_LEAST_RATIO = 1 / 4
# What one more degree is taken to divide the local error by, and the pollution besides.
_GAIN_BY_DEGREE, _FURTHER_GAIN = 6.0, 3.5
# The power of the side that the rule's error goes with: for smooth data, at a kink, and at a jump.
_DATA_POWERS = (6, 3, 1.5)
# Multiples of the budget to try, loosest first. Rounding sizes down to levels makes up for a loose one.
_SLACKS = 2 ** np.arange(8, -2.1, -0.5)


@dataclass(frozen=True)
class ErrorModel:
    """Foretells the error for other sides of the cubes."""

    errors: LocalErrors
    degree: int
    # Otherwise the errors are taken to fall as they do at a jump.
    is_smooth: bool = True
    data_power: float = _DATA_POWERS[0]
    # Whether the elements' error has once fallen far less than was foretold.
    has_disappointed: bool = False

    @property
    def terms(self) -> list[tuple[Array, float, float]]:
        """Each term by patch, the power of the side that it goes with, and the power of its sum."""
        errors, k = self.errors, self.degree
        squares, pollution = (2 * k + 2, 2 * k) if self.is_smooth else (3, 1)
        return [
            (errors.squares, squares, 0.5),
            (errors.pollution, pollution, 1),
            (errors.data, self.data_power, 1),
        ]

    def error(self, sides: Array | float) -> float:
        ratios = sides / self.errors.sides
        return float(sum((term @ ratios**power) ** root for term, power, root in self.terms))

    def wanted_sides(self, target: float) -> Array:
        """Those with the fewest cubes in all, for each term's share of the target."""
        errors, dim = self.errors, self.errors.points.shape[1]
        totals = sorted(term.sum() ** root for term, _, root in self.terms)
        # A term that is small already leaves the rest of its share to the others.
        share = max((target - sum(totals[:small])) / (3 - small) for small in range(3))
        cubes = np.maximum(errors.areas / errors.sides ** (dim - 1), 0.1)
        ratios = np.full(len(cubes), np.inf)
        for term, power, root in self.terms:
            if term.any():
                shape = (cubes / np.maximum(term, 1e-30 * term.max())) ** (1 / (power + dim - 1))
                ratios = np.minimum(
                    ratios, shape * (share ** (1 / root) / (term @ shape**power)) ** (1 / power)
                )
        return np.asarray(errors.sides * ratios)

    def updated(self, sides: Array, errors: LocalErrors, target: float) -> "ErrorModel":
        """For the errors that these sides have given. A term that fell too slowly gets a lower power."""
        ratios = sides / self.errors.sides
        expected = sum((term @ ratios**power) ** root for term, power, root in self.terms[:2])
        before, now = self.errors.of_elements, errors.of_elements
        fell_slowly = now > max(1.5 * expected, target / 2) and (before / now) ** 2 < before / expected
        powers = (
            power
            for power in _DATA_POWERS
            if power <= self.data_power
            and errors.data.sum() <= max(1.5 * self.errors.data @ ratios**power, target / 4)
        )
        data_power = next(powers, _DATA_POWERS[-1])
        # With smooth data, one slow fall is no sign of a jump: the gain of a degree is only a guess, and the
        # companion may have raised the estimate.
        is_rough = fell_slowly and (self.has_disappointed or data_power < _DATA_POWERS[0])
        is_smooth, has_disappointed = self.is_smooth and not is_rough, self.has_disappointed or fell_slowly
        return ErrorModel(errors, self.degree, is_smooth, data_power, bool(has_disappointed))

    def in_other_degrees(self, highest: int) -> list["ErrorModel"]:
        """A higher degree may pay where all is smooth, and a lower one where the error is the data's."""
        is_by_data = (
            self.data_power < _DATA_POWERS[0] and float(self.errors.data.sum()) > self.errors.of_elements
        )
        may_rise = not self.has_disappointed and self.degree < highest
        steps = [1] * may_rise + [-1] * (is_by_data and self.degree > 2)
        return [self._in_degree(self.degree + step) for step in steps]

    def _in_degree(self, degree: int) -> "ErrorModel":
        errors = self.errors.scaled(_GAIN_BY_DEGREE ** (self.degree - degree))
        pollution = errors.pollution * _FURTHER_GAIN ** min(self.degree - degree, 0)
        return replace(self, errors=replace(errors, pollution=pollution), degree=degree)


class Plan(NamedTuple):
    """A band, its side at each of a model's patches, the error that the model expects, and the cost."""

    settings: BandSettings
    model: ErrorModel
    sides: Array
    error: float
    cost: float


def plan_refinement(
    surface: Surface,
    model: ErrorModel,
    settings: BandSettings,
    shape: ShapeSamples,
    limits: SizeLimits,
    target: float,
    may_coarsen: bool,
) -> Plan:
    """`settings` give the degree, the relative width and the largest spacing. `limits` hold in any case."""
    errors, geometric = model.errors, shape.limits(settings)
    allowed = geometric.sizes[point_tree(geometric.points).query(errors.points)[1]]
    largest = np.minimum(np.minimum(allowed, settings.spacing), (2 if may_coarsen else 1.9) * errors.sides)
    least = np.minimum(np.maximum(_LEAST_RATIO * errors.sides, finest_spacing(surface)), largest)
    wanted = model.wanted_sides(target)
    choices = [np.clip(wanted * slack ** (1 / (model.degree + 1)), least, largest) for slack in _SLACKS]

    def sizes(spacing: float, choice: int) -> Array:
        # On the present levels, a size below twice the side keeps a cube. To ask for the side itself would
        # split the larger cubes beside it, round after round.
        is_free = may_coarsen or spacing == errors.sides.max()
        return choices[choice] if is_free else np.minimum(choices[choice], errors.sides)

    def cost(spacing: float, count: float, error: float) -> float:
        # A band that falls short is charged for the one that must follow it.
        penalty = 1 if error <= target else 1 + (error / target) ** ((surface.dim - 1) / (model.degree + 1))
        return band_size(surface, settings, count).seconds * penalty

    def drafted(spacing: float) -> tuple[float, float, int]:
        """The cost, without the cubes that lead from one size to another; the spacing; and the choice."""

        def on_levels(choice: int) -> Array:
            levels = np.ceil(np.log2(spacing / sizes(spacing, choice)) - 1e-9)
            return np.asarray(spacing / 2 ** np.maximum(levels, 0))

        choice = bisect_left(
            range(len(choices) - 1), True, key=lambda each: model.error(on_levels(each)) <= target
        )
        sides = on_levels(choice)
        count = (errors.areas / sides ** (surface.dim - 1)).sum()
        return cost(spacing, count, model.error(sides)), spacing, choice

    @cache
    def planned(spacing: float, choice: int) -> Plan:
        sizing = sizing_for(
            settings, spacing, geometric.joined(limits, SizeLimits(errors.points, sizes(spacing, choice)))
        )
        count, sides = columns(sizing, errors.points, errors.areas)
        error = model.error(sides)
        return Plan(
            settings.graded(sizing), model, sides, error, cost(spacing, count * grading_cost(sizing), error)
        )

    best = Plan(settings, model, errors.sides, np.inf, np.inf)
    for draft_cost, spacing, choice in sorted(
        map(drafted, _root_spacings(model, np.clip(wanted, least, largest), target))
    ):
        if draft_cost < best.cost:
            # Each small cube makes its neighbours smaller too, so a looser choice than the draft's may do.
            loosest = bisect_left(
                range(choice), True, key=lambda each: planned(spacing, each).error <= target
            )
            best = min(best, planned(spacing, loosest), key=lambda plan: plan.cost)
    return best


def _root_spacings(model: ErrorModel, wanted: Array, target: float) -> list[float]:
    """A few near what the coarse part of the surface wants, the present one, and a uniform one."""
    errors, order = model.errors, np.argsort(wanted)
    coarse = wanted[order][np.searchsorted(np.cumsum(errors.areas[order]), 0.8 * errors.areas.sum())]
    present = errors.sides.max()
    spacings = [rounded_down(1.4 * coarse * 2 ** (-step / 4)) for step in range(5)] + [present]
    uniform = (rounded_down(2 * present * 0.95**step) for step in range(42))
    return sorted({*spacings, *islice((spacing for spacing in uniform if model.error(spacing) <= target), 1)})
