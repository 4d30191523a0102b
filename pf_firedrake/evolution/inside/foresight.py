"""What the cells in the body must resolve from the start: jumps and narrow data, which no node might see."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from pf_firedrake.bulk.cuts import is_inside
from pf_firedrake.evolution.foresight import Smoothings
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.parts import nonpolynomial_nodes
from pf_firedrake.kinetics.algebra import POSITION
from pf_firedrake.kinetics.jumps import Smoothing, crossed_cubes, switches
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.method.band_size import finest_spacing
from pf_firedrake.method.grading import SizeLimits
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# The search starts from cubes of this share of the surface's size.
_COARSEST = 1 / 24
# A part of a formula is resolved in a cube once it departs from linear by less than this share of its range.
_STRAIGHT = 0.5
# Elements of degree k need cells of k times this many such cubes, for the accuracy 1e-3.
_CUBES_OF_DEGREE = 0.9
# Each small cube brings about so many more, in which the size grows again.
_CUBES_BESIDE = 4
# So many points of the narrowest features are watched for pulses.
_WATCHED = 200


class InnerForesight:
    """As `Foresight`, for the formulas that are taken inside. All ranks do the same."""

    def __init__(
        self, survey: Survey, accuracy: float, degree: int, most_cubes: float, spacing: float | None
    ) -> None:
        self._survey, self._surface, self._algebra = survey, survey.model.surface, survey.model.algebra
        self._accuracy, self._degree, self._spacing = accuracy, degree, spacing
        self._most_cubes, system = most_cubes / _CUBES_BESIDE, survey.model.system
        numbers, algebra = system.numbers("bulk"), self._algebra
        terms = [system.terms[number] for number in numbers]
        self._names = [each.name for each in terms]
        # What the cells cannot resolve, in words.
        self.unresolved = ""
        lengths = np.sqrt(survey.diffusions[numbers] * survey.first_interval)
        initial, at_start = self._jumps([[each.initial] for each in terms], lengths, (4 * accuracy) ** 0.25)
        lengths = np.minimum(
            lengths, np.sqrt(survey.diffusions / np.maximum(survey.stiffnesses, 1e-300))[numbers]
        )
        lasting, throughout = self._jumps([[each.rate] for each in terms], lengths, 1.5 * accuracy**0.4)
        lengths = np.full(len(terms), self._surface.radius)
        of_diffusion, at_kinks = self._jumps([each.diffusion for each in terms], lengths, accuracy)
        self.smoothings = Smoothings(initial, lasting if lasting.width else of_diffusion)
        self.has_jumps = any(each.width for each in self.smoothings)
        integrals = map(
            algebra.integral_of, algebra.integrals_in([*system.in_time, *system.observables.values()])
        )
        acting = [each.integrand for each in integrals if each.over == "bulk"]
        acting += survey.model.searched_inside
        self.lasting = throughout.joined(at_kinks, self._narrow(acting))
        self.initial = self.lasting.joined(at_start, self._narrow([each.initial for each in terms]))
        narrow = self.lasting.points
        survey.inner_points = np.concatenate(
            [survey.inner_points, narrow[np.argsort(self.lasting.sizes)[:_WATCHED]]]
        )

    @cached_property
    def _coarsest(self) -> tuple[Array, float]:
        """The centres of cubes that cover the body, and their side."""
        side, seeds = _COARSEST * self._surface.size, self._surface.seeds
        axes = (
            np.arange(low - 0.31 * side, high + side, side)
            for low, high in zip(seeds.min(0), seeds.max(0), strict=True)
        )
        return self._in_body(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, seeds.shape[1]), side), side

    def _in_body(self, centres: Array, side: float) -> Array:
        """Those of the cubes that may reach into the body."""
        surface = self._surface
        values, gradients = surface.level_set.values_and_gradients(centres)
        with np.errstate(all="ignore"):
            is_near = np.abs(values) < side * norm(gradients)
        is_near[is_near] = surface.seed_tree.query(centres[is_near])[0] < side + 2 * surface.resolution
        return np.asarray(centres[is_near | is_inside(surface, centres, 0)])

    def _descended(
        self, marks: Callable[[Array, float], tuple[Array, bool]], start: float
    ) -> tuple[list[tuple[Array, float]], bool]:
        """Halve the cubes that are marked, for as long as `marks` says to go on.

        Return the marked centres and their side for each level, and whether the search came to its own end.
        """
        (centres, side), levels = self._coarsest, []
        corners = np.array(list(product((-0.25, 0.25), repeat=self._surface.dim)))
        while True:
            marked, goes_on = marks(centres, side)
            levels.append((centres := centres[marked], side))
            if not (goes_on and len(centres)):
                return levels, True
            if len(centres) * len(corners) > start or side < finest_spacing(self._surface):
                return levels, False
            centres, side = (
                self._in_body((centres[:, None] + side * corners).reshape(-1, corners.shape[1]), side / 2),
                side / 2,
            )

    def _narrow(self, roots: Sequence[int]) -> SizeLimits:
        """A part counts on its own, since a low spike hardly shows beside larger terms."""
        limits, algebra = _no_limits(self._surface.dim), self._algebra
        if self._spacing:
            return limits
        data = self._survey.without_noise(algebra.largest_data(roots))
        cubes = _CUBES_OF_DEGREE * self._degree * min((self._accuracy / 1e-3) ** (1 / self._degree), 2)
        nodes = {node: None for each in data for node in nonpolynomial_nodes(algebra.graph, each)}
        nodes = {
            node: None
            for node in nodes
            if algebra.variables(node) & POSITION and not switches(algebra, [node])
        }
        for part in self._survey.at_all_times(list(nodes), "a rate"):
            levels, is_complete = self._descended(
                _Bends(part, self._surface), self._most_cubes * max(cubes, 1) ** self._surface.dim
            )
            limits = limits.joined(
                *(SizeLimits(each, np.full(len(each), cubes * side / 2)) for each, side in levels)
            )
            if not is_complete and len(levels[-1][0]) > 100:
                self.unresolved = "the data inside the surface has more fine detail than the cells can follow"
        return limits

    def _jumps(
        self, formulas: Sequence[Sequence[int]], lengths: Array, share: float
    ) -> tuple[Smoothing, SizeLimits]:
        """For the jumps in some formulas of each species, whose width should be this share of its length."""
        surface, found = self._surface, [switches(self._algebra, each) for each in formulas]
        limits = _no_limits(surface.dim)
        if not any(found):
            return Smoothing(), limits
        lengths = np.where(list(map(bool, found)), np.minimum(lengths, surface.radius), np.inf)
        length = float(lengths.min())
        wanted = max(share * length, self._accuracy**2 * surface.radius) * self._degree
        if not (side := self._spacing):
            now = self._survey.at_all_times([node for each in found for node in each], "a jump")

            def crossed(centres: Array, side: float) -> tuple[Array, bool]:
                marks, is_curved = crossed_cubes(now, centres, side)
                return marks, side > wanted or is_curved

            levels, is_complete = self._descended(crossed, 2 * self._most_cubes)
            points, side = levels[-1]
            # The first cubes may be smaller than the jump needs.
            side = min(wanted, 3 * side) if is_complete and len(levels) == 1 else side
            limits = SizeLimits(points, np.full(len(points), side))
        width = side / self._degree
        if width > length and side > 1.5 * wanted:
            self.unresolved = (
                f"{self._names[lengths.argmin()]} has a jump that it hardly smooths by diffusion"
            )
        return Smoothing(width, is_fourth_order=bool(width < length / 2)), limits


class _Bends:
    """Marks the cubes in which a formula may be far from linear, against its range so far."""

    def __init__(self, formula: Formula, surface: Surface) -> None:
        self._formula, self._surface, self._low, self._high = formula, surface, np.inf, -np.inf
        self._widen(formula.values(surface.samples))

    def __call__(self, centres: Array, side: float) -> tuple[Array, bool]:
        """Only the inside counts for the range, since a layer beneath the surface goes on rising outside."""
        bends = self._formula.bounds(centres, side / 2)[2]
        heights = distances_and_normals(self._surface.level_set, centres)[0]
        self._widen(self._formula.values(centres[heights < 0]))
        # Until a cube's centre has met a spike, only its bounds show how high it is.
        unmet = bends[np.isfinite(bends) & (heights < -side)].max(initial=0) / 4
        return bends > _STRAIGHT * max(self._high - self._low, unmet, 1e-9 * abs(self._high)), True

    def _widen(self, values: Array) -> None:
        values = values[np.isfinite(values)]
        self._low, self._high = values.min(initial=self._low), values.max(initial=self._high)


def _no_limits(dim: int) -> SizeLimits:
    return SizeLimits(np.empty((0, dim)), np.empty(0))
