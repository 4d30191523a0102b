"""One round of `solve`'s refinement: solve on a band, estimate the error, and accept the result or not."""

from contextlib import closing
from dataclasses import replace

from pf_firedrake.adapt.first_guess import COARSENING, wanted_error
from pf_firedrake.adapt.loop import Shortfall
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.first_iterate import first_iterates
from pf_firedrake.band.rough_data import describe_unresolved
from pf_firedrake.elliptic.estimate import by_patch, estimated, with_companion
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.surface_norms import as_reference, difference
from pf_firedrake.elliptic.system import LinearSystem, solve_equation
from pf_firedrake.elliptic.terms.left_out import left_out_term
from pf_firedrake.equation.equation import Equation
from pf_firedrake.equation.features import Features
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.progress import phase


class AttemptsWithEstimate:
    """For the corrected scheme. Each band starts from the last one's solution."""

    def __init__(self, equation: Equation, left_out: Features, tolerance: float | None) -> None:
        self._equation, self._left_out, self._tolerance = equation, left_out, tolerance
        self._last: tuple[list[Array], BandDiscretisation] | None = None

    def __call__(self, band: BandDiscretisation) -> Solution | Shortfall:
        """The companion costs a solve, so it waits until the other terms pass."""
        equation, guess = self._equation, self._guess(band)
        with band.keeping_feet(), closing(LinearSystem(band, equation)) as system:
            solved = system.solve(guess)
            with phase("estimate error"):
                estimate, on_surface = estimated(band, system, equation, solved)
        # The companion needs the memory of the matrix.
        del system
        wanted = wanted_error(self._tolerance, estimate.size)
        if solved.means is not None and 10 * solved.means.rounding > wanted:
            raise solved.means.refusal("give a larger tolerance")
        of_features = left_out_term(band, equation, self._left_out, solved.values, estimate.size, wanted)
        estimate = replace(estimate, left_out=of_features)
        if estimate.total() <= wanted:
            estimate = with_companion(estimate, band, equation, solved.values)
        if not (error := estimate.total()) <= wanted:
            with phase("estimate error"):
                self._last = [solved.values], band
                return Shortfall(error, wanted, by_patch(estimate, band, on_surface))
        solution = Solution.of(band, solved, error)
        solution._estimate = estimate
        return solution

    def _guess(self, band: BandDiscretisation) -> Array | None:
        """A curve is solved directly, and needs none."""
        last, self._last = self._last, None
        with phase("solve"):
            return next(iter(first_iterates(*last, band)), None) if last and band.surface.dim == 3 else None


def attempt_with_two_spacings(
    equation: Equation, tolerance: float | None, band: BandDiscretisation
) -> Solution | Shortfall:
    """For the paper's scheme, which has no fibres, and so none of the terms of `estimate.py`.

    The solution is compared with one on a coarser lattice. If that errs at least twice as much, then the
    solution's own error is at most the distance between the two.
    """
    surface, settings = band.surface, band.settings
    coarser = settings.scheme.settings(surface, band.degree, COARSENING * settings.spacing)
    coarse_band = BandDiscretisation.in_lattice(surface, coarser)
    coarse, fine = (solve_equation(each, equation) for each in (coarse_band, band))
    with phase("estimate error"):
        gap = difference(band, fine.values, as_reference(coarse_band, coarse.values))
        unresolved = describe_unresolved(band, equation)
    estimate, wanted = gap.l2 / gap.area**0.5, wanted_error(tolerance, gap.size / gap.area**0.5)
    if unresolved and estimate <= 10 * wanted:
        # At a jump, two solves can agree by chance.
        solution = Solution.of(band, fine)
        solution.warning = f"{unresolved}, so the error cannot be estimated"
        if tolerance is not None:
            raise PhaseFieldError(
                f"{solution.warning}. Use the default scheme, or give a spacing and no tolerance"
            )
        return solution
    return Solution.of(band, fine, estimate) if estimate <= wanted else Shortfall(estimate, wanted)
