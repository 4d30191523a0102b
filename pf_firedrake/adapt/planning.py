"""Plans the next graded band: the cheapest one that is predicted to meet a target error.

The last solve gave an error on each patch of the surface (see `local_errors.py`). `ErrorModel` assumes that
each such error scales with a power of the local cube side, and so predicts the error of any other band.
`plan_refinement` uses it to compare candidate bands, none of which is built.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.method.band_size import band_size
from pf_firedrake.method.grading import ShapeSamples, SizeLimits, columns, grading_cost, sizing_for
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.surface import Surface

# In one round a cube's side shrinks to no less than this share, because the power laws are unreliable further
# from the band that they were measured on.
_LEAST_RATIO = 1 / 4
# One more degree is assumed to divide the elements' error by the first number, and the pollution error by the
# second as well. These are only guesses.
_GAIN_BY_DEGREE, _FURTHER_GAIN = 6.0, 3.5
# The quadrature error of the data scales with one of these powers of the side: for smooth data, at a kink,
# and at a jump.
_DATA_POWERS = (6, 3, 1.5)
# Factors by which a candidate band may loosen the target, loosest first. Sides are rounded down to the
# octree's levels, so a band that was planned for a looser target often meets the true one.
_SLACKS = 2 ** np.arange(8, -2.1, -0.5)


@dataclass(frozen=True)
class ErrorModel:
    """Predicts the error of a band with other cube sides, from the local errors of the last band.

    It starts with the orders of convergence of a smooth problem, and `updated` lowers them if they are not
    observed.
    """

    errors: LocalErrors
    degree: int
    # Whether the elements converge at their full order. If not, the order at a jump of the data is assumed.
    is_smooth: bool = True
    # The present guess among `_DATA_POWERS`.
    data_power: float = _DATA_POWERS[0]
    # Whether, in some earlier round, the elements' error fell far less than was predicted.
    has_converged_slowly: bool = False

    @property
    def terms(self) -> list[tuple[Array, float, float]]:
        """The three terms of the error, each as (values by patch, power, root).

        If each patch's side is multiplied by a ratio, a term becomes (Σ value · ratio^power)^root. The L2
        error of degree k is of order k + 1 and adds in squares. The pollution is of order 2k, like the
        energy.
        """
        errors, k = self.errors, self.degree
        squares, pollution = (2 * k + 2, 2 * k) if self.is_smooth else (3, 1)
        return [
            (errors.squares, squares, 0.5),
            (errors.pollution, pollution, 1),
            (errors.data, self.data_power, 1),
        ]

    def error(self, sides: Array | float) -> float:
        """The predicted error with these cube sides: one for each patch, or one for all."""
        ratios = sides / self.errors.sides
        return float(sum((term @ ratios**power) ** root for term, power, root in self.terms))

    def wanted_sides(self, target: float) -> Array:
        """The side at each patch that meets the target with the fewest cubes.

        Each term gets a share of the target. Minimising the number of cubes under that constraint gives, by a
        Lagrange multiplier, ratios of new to old side that are proportional to (cubes / value)^(1 / (power +
        dim - 1)). Each patch takes the smallest side that any term asks for.
        """
        errors, dim = self.errors, self.errors.points.shape[1]
        totals = sorted(term.sum() ** root for term, _, root in self.terms)
        # The terms share the target equally, but one that is already below its share leaves what it does not
        # need to the others.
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
        """The model for the next round, now that a band with these `sides` has given these `errors`.

        If a term fell more slowly than this model predicted, the new model assumes a lower order for it.
        """
        ratios = sides / self.errors.sides
        expected = sum((term @ ratios**power) ** root for term, power, root in self.terms[:2])
        before, now = self.errors.of_elements, errors.of_elements
        # The elements' error still matters, is well above the prediction, and fell at under half the
        # predicted order.
        fell_slowly = now > max(1.5 * expected, target / 2) and (before / now) ** 2 < before / expected
        # The data's term keeps the highest power that explains its new value.
        powers = (
            power
            for power in _DATA_POWERS
            if power <= self.data_power
            and errors.data.sum() <= max(1.5 * self.errors.data @ ratios**power, target / 4)
        )
        data_power = next(powers, _DATA_POWERS[-1])
        # One slow round does not prove that the solution is rough. The gain from a higher degree is only a
        # guess, and the check by a solve of another degree may have raised the estimate. So the order is
        # lowered only after a second slow round, or if the data's term is slow too.
        is_rough = fell_slowly and (self.has_converged_slowly or data_power < _DATA_POWERS[0])
        ever_slow = bool(self.has_converged_slowly or fell_slowly)
        return ErrorModel(errors, self.degree, self.is_smooth and not is_rough, data_power, ever_slow)

    def in_other_degrees(self, highest: int) -> list["ErrorModel"]:
        """Models for the neighbouring degrees that are worth trying, up to the `highest`.

        A higher degree may pay as long as the error has fallen as predicted. A lower one may pay if most of
        the error comes from a kink or a jump in the data, which no degree reduces.
        """
        is_by_data = (
            self.data_power < _DATA_POWERS[0] and float(self.errors.data.sum()) > self.errors.of_elements
        )
        may_rise = not self.has_converged_slowly and self.degree < highest
        steps = [1] * may_rise + [-1] * (is_by_data and self.degree > 2)
        return [self._in_degree(self.degree + step) for step in steps]

    def _in_degree(self, degree: int) -> "ErrorModel":
        errors = self.errors.scaled(_GAIN_BY_DEGREE ** (self.degree - degree))
        pollution = errors.pollution * _FURTHER_GAIN ** min(self.degree - degree, 0)
        return replace(self, errors=replace(errors, pollution=pollution), degree=degree)


class Plan(NamedTuple):
    """A candidate band, with its cube side at each of the model's patches, its predicted error and cost."""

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
    finest: float,
    may_coarsen: bool,
    most_growth: float = 2,
) -> Plan:
    """The cheapest band of the model's degree that is predicted to meet the `target` error.

    `settings` give the degree, the band's width in spacings, and the largest spacing allowed. Whatever the
    errors are, the cubes stay within the sizes that the `shape` and the `limits` allow. Unless it
    `may_coarsen`, the band is nowhere coarser than the last. No side grows by more than `most_growth`, or
    is under `finest`.

    A candidate is a root spacing, which is the side of the largest cubes, and a choice among `_SLACKS`.
    Evaluating one exactly needs a `Sizing`, which is slow. So each root spacing first gets a quick draft, and
    only those whose drafts are cheaper than the best plan so far are evaluated. If no candidate meets the
    target, the plan's `error` exceeds it.
    """
    errors, geometric = model.errors, shape.limits(settings)
    allowed = geometric.sizes[point_tree(geometric.points).query(errors.points)[1]]
    largest = np.minimum(
        np.minimum(allowed, settings.spacing), (most_growth if may_coarsen else 1.9) * errors.sides
    )
    least = np.minimum(np.maximum(_LEAST_RATIO * errors.sides, finest), largest)
    wanted = model.wanted_sides(target)
    choices = [np.clip(wanted * slack ** (1 / (model.degree + 1)), least, largest) for slack in _SLACKS]

    def sizes(spacing: float, choice: int) -> Array:
        # The sizes to ask for. If the root spacing is unchanged, any size below twice a cube's side is
        # rounded down to that side, so nothing more is needed to prevent coarsening. Asking for the side
        # itself would split the larger cubes next to it, again in every round.
        is_free = may_coarsen or spacing == errors.sides.max()
        return choices[choice] if is_free else np.minimum(choices[choice], errors.sides)

    def cost(count: float, error: float) -> float:
        # A band that misses the target must be followed by a finer one, so add the cost of that.
        penalty = 1 if error <= target else 1 + (error / target) ** ((surface.dim - 1) / (model.degree + 1))
        return band_size(surface, settings, count).seconds * penalty

    def drafted(spacing: float) -> tuple[float, float, int]:
        """(cost, spacing, choice) for the loosest choice that meets the target at this root spacing.

        It ignores the extra cubes in the transitions from small cubes to large ones.
        """

        def on_levels(choice: int) -> Array:
            levels = np.ceil(np.log2(spacing / sizes(spacing, choice)) - 1e-9)
            return np.asarray(spacing / 2 ** np.maximum(levels, 0))

        choice = bisect_left(
            range(len(choices) - 1), True, key=lambda each: model.error(on_levels(each)) <= target
        )
        sides = on_levels(choice)
        count = (errors.areas / sides ** (surface.dim - 1)).sum()
        return cost(count, model.error(sides)), spacing, choice

    @cache
    def planned(spacing: float, choice: int) -> Plan:
        sizing = sizing_for(
            settings, spacing, geometric.joined(limits, SizeLimits(errors.points, sizes(spacing, choice)))
        )
        count, sides = columns(sizing, errors.points, errors.areas)
        error = model.error(sides)
        return Plan(settings.graded(sizing), model, sides, error, cost(count * grading_cost(sizing), error))

    best = Plan(settings, model, errors.sides, np.inf, np.inf)
    for draft_cost, spacing, choice in sorted(
        map(drafted, _root_spacings(model, np.clip(wanted, least, largest), target))
    ):
        if draft_cost < best.cost:
            # The transitions refine the neighbours of each small cube, which lowers the error. So a looser
            # choice than the draft's may meet the target too.
            loosest = bisect_left(
                range(choice), True, key=lambda each: planned(spacing, each).error <= target
            )
            best = min(best, planned(spacing, loosest), key=lambda plan: plan.cost)
    return best


def _root_spacings(model: ErrorModel, wanted: Array, target: float) -> list[float]:
    """Candidates for the side of the largest cubes.

    All other sides are this one over a power of two, so the choice decides how much is lost in rounding. The
    candidates are five that span a factor of two around what the coarsest fifth of the surface wants, the
    present spacing, and the coarsest uniform spacing that meets the target.
    """
    errors, order = model.errors, np.argsort(wanted)
    coarse = wanted[order][np.searchsorted(np.cumsum(errors.areas[order]), 0.8 * errors.areas.sum())]
    present = errors.sides.max()
    spacings = [rounded_down(1.4 * coarse * 2 ** (-step / 4)) for step in range(5)] + [present]
    uniform = (rounded_down(2 * present * 0.95**step) for step in range(42))
    return sorted({*spacings, *islice((spacing for spacing in uniform if model.error(spacing) <= target), 1)})
