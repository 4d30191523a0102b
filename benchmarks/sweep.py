"""Sets the tolerance and the estimate against the true error, where solutions or eigenvalues are known.

./run python -m benchmarks.sweep [report | fit] [JOBS] [FAMILY ...]    about an hour with two jobs

`report` has the problems on which nothing was fitted, and `fit` those that were used for tuning.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import known_hidden_features as hidden
from benchmarks import known_problems as problems
from benchmarks import known_spectra as spectra
from benchmarks import known_thin_shapes as thin
from benchmarks import known_wells as wells
from benchmarks.measured import in_processes, print_machine, print_table
from pf_firedrake import PhaseFieldError


class Family(NamedTuple):
    """A kind of problem, of which each seed gives one."""

    title: str
    draw: Callable[[int], problems.KnownProblem | spectra.KnownSpectrum]
    report: Sequence[int]
    fit: Sequence[int]


FAMILIES = {
    "closed": Family("closed", problems.known_problem, problems.REPORTED_SEEDS, problems.FITTING_SEEDS),
    "open": Family("open", problems.known_problem, problems.REPORTED_OPEN_SEEDS, problems.FITTING_OPEN_SEEDS),
    "cut": Family(
        "cut by a random box", problems.known_problem, problems.REPORTED_CUT_SEEDS, problems.FITTING_CUT_SEEDS
    ),
    "hidden": Family(
        "with a hidden feature", hidden.known_hidden_feature, hidden.REPORTED_SEEDS, hidden.FITTING_SEEDS
    ),
    "thin": Family("thin or shallowly cut", thin.known_thin_problem, thin.REPORTED_SEEDS, thin.FITTING_SEEDS),
    "spectra": Family("eigenvalues", spectra.known_spectrum, spectra.REPORTED_SEEDS, spectra.FITTING_SEEDS),
    "wells": Family("eigenvalues, with wells", wells.known_well, wells.REPORTED_SEEDS, wells.FITTING_SEEDS),
    "thin-spectra": Family(
        "eigenvalues, thin or shallowly cut",
        thin.known_thin_spectrum,
        thin.REPORTED_SEEDS,
        thin.FITTING_SEEDS,
    ),
}


class Outcome(NamedTuple):
    """A refusal has NaN for its errors, and so counts as a miss."""

    seed: int
    description: str
    tolerance: float
    estimate: float = np.nan
    error: float = np.nan
    # The estimate over the error. Of eigenvalues, the least such ratio, and the largest errors.
    effectivity: float = np.nan
    dofs: int = 0
    seconds: float = 0


def outcome(family: str, seed: int) -> Outcome:
    problem, start = FAMILIES[family].draw(seed), time.process_time()
    try:
        if isinstance(problem, problems.KnownProblem):
            solution = problem.solve()
            cost = solution.band.dofs, time.process_time() - start
            estimates, errors = np.array([[solution.estimated_error], [problem.error_of(solution)]], float)
        else:
            spectrum = problem.solve()
            cost = spectrum.band.dofs, time.process_time() - start
            estimates = spectrum.estimated_errors / problem.scales
            errors = np.abs(spectrum.values - problem.values) / problem.scales
    except PhaseFieldError as refusal:
        return Outcome(seed, f"{problem.description}; {refusal}", problem.tolerance)
    # A zero eigenvalue may have no error at all.
    effectivity = np.min(estimates[errors > 0] / errors[errors > 0], initial=np.inf)
    measures = estimates.max(), errors.max(), effectivity
    return Outcome(seed, problem.description, problem.tolerance, *measures, *cost)


def _summary(name: str, results: list[Outcome]) -> list[str]:
    row = [name, str(len(results)), str(sum(not r.error <= r.tolerance for r in results))]
    for ratios in [r.tolerance / r.error for r in results], [r.effectivity for r in results]:
        row += [f"{np.nanmin(ratios):.2f}", f"{np.nanmedian(ratios):.1f}"]
    return [*row, f"{np.median([r.seconds for r in results]):.1f}", f"{max(r.seconds for r in results):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", choices=["report", "fit"], default="report")
    parser.add_argument("jobs", nargs="?", type=int, default=1)
    parser.add_argument("families", nargs="*", help=f"of {', '.join(FAMILIES)}; by default all")
    arguments, rows = parser.parse_args(), []
    print_machine()
    for name in arguments.families or FAMILIES:
        seeds, results = getattr(FAMILIES[name], arguments.seeds), []
        for r in in_processes(partial(outcome, name), seeds, arguments.jobs):
            errors = f"tolerance {r.tolerance:.1e}, estimate {r.estimate:.2e}, error {r.error:.2e}"
            cost = f"{r.dofs:,} dofs, {r.seconds:.1f} s"
            print(
                f"{name} {r.seed}: {errors}, ratio {r.effectivity:.2f}, {cost} ({r.description})", flush=True
            )
            results.append(r)
        rows.append(_summary(FAMILIES[name].title, results))
    ratios = [
        f"{name} / error, {which}" for name in ("Tolerance", "Estimate") for which in ("least", "median")
    ]
    print_table(
        "The sweep", ["Problems", "Number", "Misses", *ratios, "Seconds, median", "Seconds, most"], rows
    )


if __name__ == "__main__":
    main()
