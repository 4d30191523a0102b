"""Sets the tolerance and the estimate against the true error, where solutions or eigenvalues are known.

./run python -m benchmarks.sweep [report | fit] [JOBS]      about 18 minutes with two jobs

`report` has the problems on which nothing was fitted. `fit` has those for tuning the estimates' constants.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from benchmarks import known_problems, known_spectra
from benchmarks.measured import print_machine, print_table
from pf_firedrake import PhaseFieldError


class Outcome(NamedTuple):
    """A refusal has NaN for its errors, and so counts as a miss."""

    seed: int
    group: str
    description: str
    tolerance: float
    estimate: float = np.nan
    error: float = np.nan
    # The estimate over the error. Of eigenvalues, the least such ratio, and the largest errors.
    effectivity: float = np.nan
    dofs: int = 0
    seconds: float = 0


def outcome(seed: int) -> Outcome:
    start, problem = time.perf_counter(), known_problems.known_problem(seed)
    surface = problem.surface
    closed = "closed curves" if surface.dim == 2 else "closed surfaces"
    opened = "cut at random" if seed >= known_problems.FITTING_CUT_SEEDS[0] else "open curves and surfaces"
    group = opened if surface.boundary else closed
    try:
        solution = problem.solve()
    except PhaseFieldError as refusal:
        return Outcome(seed, group, f"{problem.description}; {refusal}", problem.tolerance)
    cost = solution.band.dofs, time.perf_counter() - start
    estimate, error = solution.estimated_error or np.nan, problem.error_of(solution)
    return Outcome(
        seed, group, problem.description, problem.tolerance, estimate, error, estimate / error, *cost
    )


def spectrum_outcome(seed: int) -> Outcome:
    start, problem = time.perf_counter(), known_spectra.known_spectrum(seed)
    try:
        spectrum = problem.solve()
    except PhaseFieldError as refusal:
        return Outcome(seed, "eigenvalues", f"{problem.description}; {refusal}", problem.tolerance)
    cost = spectrum.band.dofs, time.perf_counter() - start
    estimates, errors = (
        np.array([spectrum.estimated_errors, abs(spectrum.values - problem.values)]) / problem.scales
    )
    measures = estimates.max(), errors.max(), 1 / (errors / estimates).max()
    return Outcome(seed, "eigenvalues", problem.description, problem.tolerance, *measures, *cost)


def outcomes(solve: Callable[[int], Outcome], seeds: Iterable[int], jobs: int) -> Iterator[Outcome]:
    # MPI does not survive a fork.
    with get_context("spawn").Pool(jobs, maxtasksperchild=25) as pool:
        for r in pool.imap(solve, seeds):
            errors = f"tolerance {r.tolerance:.1e}, estimate {r.estimate:.2e}, error {r.error:.2e}"
            print(f"{r.seed}: {errors}, {r.dofs:,} dofs, {r.seconds:.1f} s ({r.description})", flush=True)
            yield r


def _summary(name: str, results: list[Outcome]) -> list[str]:
    row = [name, str(len(results)), str(sum(not r.error <= r.tolerance for r in results))]
    for ratios in [r.tolerance / r.error for r in results], [r.effectivity for r in results]:
        row += [f"{np.nanmin(ratios):.2f}", f"{np.nanmedian(ratios):.1f}"]
    return [*row, f"{np.median([r.seconds for r in results]):.1f}", f"{max(r.seconds for r in results):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", choices=["report", "fit"], default="report")
    parser.add_argument("jobs", nargs="?", type=int, default=1)
    arguments = parser.parse_args()
    print_machine()
    prefix = "FITTING" if arguments.seeds == "fit" else "REPORTED"
    closed, patches, cuts = (
        getattr(known_problems, f"{prefix}{kind}_SEEDS") for kind in ("", "_OPEN", "_CUT")
    )
    spectra = getattr(known_spectra, f"{prefix}_SEEDS")
    results = list(outcomes(outcome, closed, arguments.jobs))
    rows = [
        _summary(name, [r for r in results if r.group == name]) for name in sorted({r.group for r in results})
    ]
    rows.append(_summary("both", results))
    for solve, seeds in (outcome, patches), (outcome, cuts), (spectrum_outcome, spectra):
        results = list(outcomes(solve, seeds, arguments.jobs))
        rows.append(_summary(results[0].group, results))
    ratios = [
        f"{name} / error, {which}" for name in ("Tolerance", "Estimate") for which in ("least", "median")
    ]
    print_table(
        "The sweep", ["Problems", "Number", "Misses", *ratios, "Seconds, median", "Seconds, most"], rows
    )


if __name__ == "__main__":
    main()
