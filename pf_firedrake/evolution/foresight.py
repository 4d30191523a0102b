"""What a pass must resolve from the start, since no indicator could see it in time: jumps and narrow data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.first_guess import limits_for
from pf_firedrake.kinetics.jumps import Smoothing, located, switches
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.method.grading import SizeLimits

# The nodes are this many times a smoothed step's width apart.
_NODES_APART = 1.0
# A step has this share of the width at which it would use up the whole accuracy.
_MARGIN = 0.75
# A jump's small cells spread to either side, so that each cube along it brings about so many more.
_CUBES_BESIDE = 6


class Smoothings(NamedTuple):
    """Of the jumps in the initial values, and of those in the data that acts after the start."""

    initial: Smoothing
    lasting: Smoothing
    # For the initial values of species that do not diffuse, whose jumps stay and so must be far sharper.
    immobile: Smoothing = Smoothing()

    def widened(self) -> "Smoothings":
        return Smoothings(*(each.widened() for each in self))


class Foresight:
    """The limits on the cells at the start and throughout, and the smoothing that goes with them."""

    def __init__(
        self,
        survey: Survey,
        accuracy: float,
        degree: int,
        most_cubes: float,
        most_at_start: float,
        spacing: float | None,
    ) -> None:
        """With a `spacing`, the cells are given. Otherwise about `most_cubes` may cover the surface.

        For the initial jumps of species that diffuse, the limit is `most_at_start`.
        """
        self._survey, self._accuracy, self._degree = survey, accuracy, degree
        self._spacing = spacing
        model, surface = survey.model, survey.model.surface
        terms, algebra = model.system.terms, model.algebra
        # The side below which cells cannot follow a jump that diffusion does not smooth, and whose it is.
        self.finest, self.unresolved = 0.0, ""
        # A kernel of fourth order errs by (width/length)⁴ in an initial value. In a rate it leaves a thin
        # layer, whose error is (width/length)^2.5. The length is that of the diffusion.
        # What a rate magnifies before the first output counts as soon as it does so.
        times = np.minimum(survey.first_interval, 1 / np.maximum(survey.growths, 1e-300))
        lengths = np.sqrt(survey.diffusions * times)
        (initial, at_start), (immobile, at_immobile) = (
            self._jumps(
                [[each.initial] * bool(mark) for each, mark in zip(terms, marks, strict=True)],
                lengths,
                (4 * accuracy) ** 0.25,
                most,
                is_initial=True,
            )
            for marks, most in ((~survey.is_immobile, most_at_start), (survey.is_immobile, most_cubes))
        )
        # A jump in a rate that lasts errs equally at all times, while the species has the whole run to grow.
        times = times if survey.depends_on_time else np.full(len(terms), survey.span)
        lengths = np.sqrt(survey.diffusions * np.minimum(times, 1 / np.maximum(survey.stiffnesses, 1e-300)))
        acting = [[each.rate, each.influx, *model.system.velocity] for each in terms]
        lasting, throughout = self._jumps(acting, lengths, 1.5 * accuracy**0.4, most_cubes)
        # A jump of the diffusion makes a kink, which the elements miss by about their size.
        lengths = np.where(survey.diffusions > 0, surface.radius, 0)
        of_diffusion, at_kinks = self._jumps(
            [each.diffusion for each in terms], lengths, accuracy, most_cubes
        )
        self.has_kinks = bool(of_diffusion.width)
        if of_diffusion.width and not lasting.width:
            lasting = of_diffusion
        self.smoothings = Smoothings(initial, lasting, immobile)
        self.has_jumps = bool(switches(algebra, [*model.searched, *(each.initial for each in terms)]))
        self.initial = self.lasting = throughout
        if not spacing:
            narrow = limits_for(surface, survey.lasting_features, accuracy)
            narrow = narrow._replace(sizes=narrow.sizes * min(accuracy / 1e-3, 1) ** (1 / degree))
            self.lasting = throughout.joined(at_kinks, narrow)
            self.initial = self.lasting.joined(
                at_start, at_immobile, limits_for(surface, survey.initial_features, accuracy)
            )

    def _jumps(
        self,
        formulas: Sequence[Sequence[int]],
        lengths: np.ndarray,
        share: float,
        most_cubes: float,
        is_initial: bool = False,
    ) -> tuple[Smoothing, SizeLimits]:
        """For the jumps in some formulas of each species, whose width should be this share of its length."""
        survey, surface, algebra = self._survey, self._survey.model.surface, self._survey.model.algebra
        found = [switches(algebra, each) for each in formulas]
        is_local = [
            bool(each) and place != "pool"
            for each, place in zip(found, survey.model.system.places, strict=True)
        ]
        limits = SizeLimits(np.empty((0, surface.dim)), np.empty(0))
        if not any(found):
            return Smoothing(), limits
        length = lengths[is_local].min(initial=surface.radius)
        # Even if nothing smooths the jump, its error is only the root of the width.
        width = _MARGIN * max(share * length, 2 * self._accuracy**2 * surface.radius)
        wanted = width * self._degree * _NODES_APART
        steepness = 1.0
        if not (side := self._spacing):
            formulas_now = survey.at_all_times([node for each in found for node in each], "a jump")
            most_cubes /= _CUBES_BESIDE * (1 if length else 3)
            # A step errs by about the fourth power of its width over the length in which its switch bends.
            most_bend = _MARGIN * self._degree / 4 * self._accuracy**0.25
            points, side, steepness = located(surface, formulas_now, wanted, most_cubes, most_bend)
            # A moving surface may meet the jump later.
            side = side if len(points) else wanted
            limits = SizeLimits(points, np.full(len(points), side))
        width = side / (self._degree * _NODES_APART)
        if width > length and side > 1.5 * wanted:
            self.finest = max(self.finest, side / 2)
            self.unresolved = survey.model.names[int(np.where(is_local, lengths, np.inf).argmin())]
        if surface.motion and not is_initial:
            # The angle changes as the surface moves.
            steepness = 1
        return Smoothing(width * steepness, is_fourth_order=bool(width < length / 2)), limits
