"""Sets the tolerance and the estimate against the true error, on problems with known solutions.

./run python -m benchmarks.sweep [report | fit] [JOBS]      about 13 minutes with two jobs

`report` has 200 problems, on which nothing was fitted. `fit` has the 280 for tuning the estimate's constants.
"""

import argparse
import time
from collections.abc import Iterable, Iterator
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from benchmarks.known_problems import FITTING_SEEDS, REPORTED_SEEDS, known_problem
from benchmarks.measured import print_machine, print_table
from pf_firedrake import PhaseFieldError


class Outcome(NamedTuple):
    seed: int
    dim: int
    description: str
    tolerance: float
    estimate: float
    error: float
    dofs: int
    seconds: float


def outcome(seed: int) -> Outcome:
    """A refusal has NaN for its errors, and so counts as a miss."""
    start, problem = time.perf_counter(), known_problem(seed)
    dim, tolerance = problem.surface.dim, problem.tolerance
    try:
        solution = problem.solve()
    except PhaseFieldError as refusal:
        return Outcome(seed, dim, f"{problem.description}; {refusal}", tolerance, np.nan, np.nan, 0, 0)
    seconds, errors = (
        time.perf_counter() - start,
        (solution.estimated_error or np.nan, problem.error_of(solution)),
    )
    return Outcome(seed, dim, problem.description, tolerance, *errors, solution.band.dofs, seconds)


def outcomes(seeds: Iterable[int], jobs: int) -> Iterator[Outcome]:
    # MPI does not survive a fork.
    with get_context("spawn").Pool(jobs, maxtasksperchild=25) as pool:
        yield from pool.imap(outcome, seeds)


def _summary(name: str, results: list[Outcome]) -> list[str]:
    row = [name, str(len(results)), str(sum(not r.error <= r.tolerance for r in results))]
    for ratios in [r.tolerance / r.error for r in results], [r.estimate / r.error for r in results]:
        row += [f"{np.nanmin(ratios):.2f}", f"{np.nanmedian(ratios):.1f}"]
    return [*row, f"{np.median([r.seconds for r in results]):.1f}", f"{max(r.seconds for r in results):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", choices=["report", "fit"], default="report")
    parser.add_argument("jobs", nargs="?", type=int, default=1)
    arguments = parser.parse_args()
    print_machine()
    results = []
    for r in outcomes(FITTING_SEEDS if arguments.seeds == "fit" else REPORTED_SEEDS, arguments.jobs):
        errors = f"tolerance {r.tolerance:.1e}, estimate {r.estimate:.2e}, error {r.error:.2e}"
        print(f"{r.seed}: {errors}, {r.dofs:,} dofs, {r.seconds:.1f} s ({r.description})", flush=True)
        results.append(r)
    groups = {"curves": (2,), "surfaces": (3,), "all": (2, 3)}
    ratios = [
        f"{name} / error, {which}" for name in ("Tolerance", "Estimate") for which in ("least", "median")
    ]
    print_table(
        "The sweep",
        ["Problems", "Number", "Misses", *ratios, "Seconds, median", "Seconds, most"],
        [_summary(name, [r for r in results if r.dim in dims]) for name, dims in groups.items()],
    )


if __name__ == "__main__":
    main()
