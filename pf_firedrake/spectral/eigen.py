"""Finds a spectrum on given cells, or on cells that it chooses for a tolerance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.factors import MOST_LEFT_OUT
from pf_firedrake.adapt.first_guess import DEFAULT_RELATIVE_TOLERANCE, Guess, features_left_out
from pf_firedrake.adapt.levels import space_at_level
from pf_firedrake.adapt.loop import Shortfall, refine_until_accurate
from pf_firedrake.adapt.refinements import band_refinement
from pf_firedrake.adapt.triangles import TriangleRefinement
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.first_iterate import first_iterates
from pf_firedrake.band.rough_data import describe_unresolved
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.fit_error.estimate import SpectrumFit, fit_of_spectrum
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.fronts import Space
from pf_firedrake.spectral.coverage import Coverage
from pf_firedrake.spectral.estimate import ModeEstimate
from pf_firedrake.spectral.left_out import left_out_term
from pf_firedrake.spectral.modes import Modes, Window, modes_on
from pf_firedrake.spectral.on_triangles import TriangleEstimate, TriangleSearch
from pf_firedrake.spectral.spectrum import Spectrum
from pf_firedrake.spectral.terms import LOOSEST_TOLERANCE, ModeTerms, solver_tolerance
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse, joined_warnings
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

_LEAST_TOLERANCE = 1e-10


def spectrum_of(problem: Problem, posed: Eigenproblem) -> Spectrum:
    """With the settings of a problem file."""
    if problem.spacing is None:
        return spectrum_within(posed, problem.scheme, problem.degree, problem.tolerance)
    return spectrum_on(space_at_level(problem, posed.surface, 0), posed)


def spectrum_on(band: Space, problem: Eigenproblem) -> Spectrum:
    if isinstance(band, SharpElements):
        found, warning = TriangleSearch(problem, 1e-9).as_given(band)
        return _spectrum(band, found.modes, found, problem, SpectrumFit(), [warning])
    search, coverage = _Search(problem, 1e-9), Coverage(band, problem.wells)
    modes, terms = search.on(band, coverage)
    if not terms.estimate.are_resolved:
        advice = rounded_down(min(0.6 * band.settings.spacing, 0.5 * band.degree / problem.wave_number))
        raise PhaseFieldError(
            f"the spacing {band.settings.spacing:.3g} is too coarse for {problem.count} modes: "
            f"some would vary across the band. Try a spacing of {advice:g}, or leave it out"
        )
    estimate = search.with_companion(terms.estimate, band)
    resolution = coverage.at(modes.cut)
    warnings = [describe_unresolved(band, problem.equation)]
    warnings += [] if resolution.is_enough else [str(resolution.refusal())]
    estimate = replace(estimate, lowest_lost=resolution.lowest_lost(modes.first_left_out).min(initial=np.inf))
    return _spectrum(band, modes, estimate, problem, fit_of_spectrum(problem, band.comm), warnings)


def spectrum_within(
    problem: Eigenproblem, scheme: Scheme, degree: int | None, tolerance: float | None
) -> Spectrum:
    wanted = tolerance or DEFAULT_RELATIVE_TOLERANCE
    if not _LEAST_TOLERANCE <= wanted < 1:
        raise PhaseFieldError(
            "the tolerance is relative to each eigenvalue, "
            f"and must be from {_LEAST_TOLERANCE:g} to below 1, not {wanted:g}"
        )
    fit = fit_of_spectrum(problem, MPI.COMM_WORLD)
    wanted = min(tolerance or fit.default_tolerance, LOOSEST_TOLERANCE)
    guess = Guess(wanted, wanted, problem.wave_number)
    while True:
        band, modes, estimate = _refined(problem, scheme, degree, guess, tolerance)
        with phase("estimate error"):
            features = features_left_out(problem.equation, guess)
            term = left_out_term(band, problem, features, modes)
        share = (term / estimate.scales)[: modes.wanted].max() / wanted
        if share <= MOST_LEFT_OUT:
            return _spectrum(band, modes, estimate, problem, fit, left_out=term)
        # They matter after all, so the strongest of them are resolved in the next round.
        guess = guess._replace(of_size=features.influences.max() / share)


def _refined(
    problem: Eigenproblem, scheme: Scheme, degree: int | None, guess: Guess, tolerance: float | None
) -> tuple[Space, Modes, ModeEstimate | TriangleEstimate]:
    """The first band on which the estimate passes. The user's `tolerance` is for messages."""
    has_left_out = len(features_left_out(problem.equation, guess).points) > 0
    wanted = guess.of_variation * (1 - MOST_LEFT_OUT * has_left_out)
    if isinstance(problem.surface, Polyhedron):
        with phase("refine"):
            triangles = TriangleRefinement(problem.surface, problem.equation, degree, guess)
        elements, found = refine_until_accurate(triangles, TriangleSearch(problem, wanted).attempt, tolerance)
        return elements, found.modes, found
    search = _Search(problem, wanted)

    def attempt(band: BandDiscretisation) -> tuple[Space, Modes, ModeEstimate] | Shortfall:
        coverage = Coverage(band, problem.wells)
        coverage.require_resolved(search.level)
        modes, terms = search.on(band, coverage)
        estimate = terms.estimate
        if estimate.are_resolved and estimate.worst <= wanted:
            lost = coverage.require_none_lost(search.level, modes, wanted * estimate.scales[modes.wanted - 1])
            estimate = replace(search.with_companion(estimate, band), lowest_lost=lost)
            if estimate.worst <= wanted:
                return band, modes, estimate
        if estimate.is_mostly_rounding:
            raise PhaseFieldError(
                "the lowest eigenvalue is lost in rounding beside the highest; give a larger tolerance"
            )
        return Shortfall(estimate.worst, wanted, terms.by_patch(estimate) if scheme.is_high_order else None)

    refinement = band_refinement(problem.surface, problem.equation, scheme, degree, guess)
    return refine_until_accurate(refinement, attempt, tolerance)


class _Search:
    """Solves on one band after another, and learns the highest eigenvalue as it goes.

    `level` is the eigenvalue up to which the next band must resolve all modes: the cut, once that is sure.
    """

    def __init__(self, problem: Eigenproblem, wanted: float) -> None:
        self._problem, self._wanted = problem, wanted
        self._highest, self.level = problem.highest, problem.wells.level
        self._tolerance = solver_tolerance(wanted)
        # The last band and its modes, from which the next solve starts.
        self._last: tuple[Array, BandDiscretisation] | None = None

    def on(self, band: BandDiscretisation, coverage: Coverage) -> tuple[Modes, ModeTerms]:
        modes, terms = self._solved(band, partial(coverage.window, self.level))
        self.level = coverage.up_to(self.level, modes.cut).level
        return modes, terms

    def with_companion(self, estimate: ModeEstimate, band: BandDiscretisation) -> ModeEstimate:
        try:
            return replace(estimate, companion=self._solved(band.companion())[1].estimate)
        except TooCoarse:
            # A companion that is too coarse for these modes says nothing about them.
            return estimate

    def _solved(self, band: BandDiscretisation, window: Window | None = None) -> tuple[Modes, ModeTerms]:
        guesses = self._last and partial(first_iterates, *self._last, band)
        modes = modes_on(band, self._problem, self._tolerance, self._highest, window, guesses)
        with phase("estimate error"):
            terms = ModeTerms(band, modes, self._problem, self._wanted)
        if terms.estimate.are_resolved:
            self._highest = modes.cut
            # A companion has no window, and its modes are the less accurate ones.
            self._last = (modes.vectors[modes.zeros :], band) if window else self._last
        return modes, terms


def _spectrum(
    band: Space,
    modes: Modes,
    estimate: ModeEstimate | TriangleEstimate,
    problem: Eigenproblem,
    fit: SpectrumFit,
    warnings: Sequence[str | None] = (),
    left_out: Array | None = None,
) -> Spectrum:
    count = problem.count
    vectors, samples = modes.vectors[:count], band.surface.samples
    # A sign that does not depend on the ranks.
    weights = np.random.default_rng(0).random(len(samples[::10]))
    vectors *= np.where(band.trace.probe(list(vectors), samples[::10])[0] ** 3 @ weights < 0, -1, 1)[:, None]
    return Spectrum(
        band,
        modes.values[:count] + problem.offset,
        estimate.total()[:count] + (0 if left_out is None else left_out[:count]),
        modes.area,
        joined_warnings(problem.warning, problem.wells.warning, *warnings, fit.warning),
        vectors,
        modes.solver,
        modes.solves,
        estimate,
        problem.equation.features.searched_width,
        fit,
    )
