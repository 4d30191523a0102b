"""Sets `fit_error` against the true error, on images of known shapes.

./run python -m benchmarks.fit_error [report | tune] [2 | 3]

`report` has the seeds on which nothing was fitted, and `tune` those for the estimate's constants. The last
argument chooses curves or surfaces, and by default both run.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np

import pf_firedrake as pf
from benchmarks.known_masks import COUNT, REPORTED_SEEDS, TUNING_SEEDS, KnownMask
from benchmarks.measured import print_machine, print_table
from pf_firedrake.support.arrays import Array


class Outcome(NamedTuple):
    """Relative errors and their estimates: first of u, and then of each eigenvalue above 0."""

    group: str
    errors: Array
    fit_errors: Array
    # The elements' estimates, at the default tolerance.
    estimated_errors: Array


def outcome(known: KnownMask) -> Outcome:
    """What a user gets with no settings. So the true errors include those of the elements."""
    surface, true = known.surface(), known.reference
    solution, spectrum = pf.solve(surface, known.source, reaction=known.reaction), pf.eigen(surface, COUNT)

    error, size = np.sqrt(np.array([solution.at(true.points) - true.u, true.u]) ** 2 @ true.weights)
    sizes = np.r_[size, true.eigenvalues[1:]]
    return Outcome(
        f"{known.group}, {known.dim}D",
        np.r_[error, np.abs(spectrum.values - true.eigenvalues)[1:]] / sizes,
        np.r_[solution.fit_error, spectrum.fit_errors[1:]] / sizes,
        np.r_[solution.estimated_error, spectrum.estimated_errors[1:]] / sizes,
    )


def _rows(name: str, outcomes: list[Outcome]) -> list[list[str]]:
    errors, estimates = np.array([[each.errors, each.fit_errors] for each in outcomes]).swapaxes(0, 1)
    rows = []
    for quantity, columns in ("u", slice(1)), ("eigenvalues", slice(1, None)):
        true, ratios = errors[:, columns], (estimates / errors)[:, columns]
        counts = len(outcomes), np.sum(~(ratios.min(axis=1) >= 1))
        figures = (
            f"{ratios.min():.2f}",
            f"{np.median(ratios):.1f}",
            f"{np.median(true):.2%}",
            f"{true.max():.1%}",
        )
        rows.append([name, quantity, *map(str, counts), *figures])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", choices=["report", "tune"], default="report")
    parser.add_argument("dim", nargs="?", type=int, choices=[2, 3])
    arguments, outcomes = parser.parse_args(), []
    print_machine()
    for dim in [arguments.dim] if arguments.dim else [2, 3]:
        for seed in (TUNING_SEEDS if arguments.seeds == "tune" else REPORTED_SEEDS)[dim]:
            start, known = time.process_time(), KnownMask(seed)
            outcomes.append(result := outcome(known))
            ratios = result.fit_errors / result.errors
            print(
                f"{seed}: errors {result.errors[0]:.2%} and at most {result.errors[1:].max():.2%}; "
                f"estimate / error {ratios[0]:.2f} and at least {ratios[1:].min():.2f}; "
                f"{time.process_time() - start:.1f} s ({known.description})",
                flush=True,
            )
    groups = {name: [r for r in outcomes if r.group == name] for name in sorted({r.group for r in outcomes})}
    rows = [row for name, members in (groups | {"all": outcomes}).items() for row in _rows(name, members)]
    ratios_and_errors = ["Estimate / error, least", "Median", "Error, median", "Largest"]
    print_table("The fit's error", ["Images", "Result", "Number", "Misses", *ratios_and_errors], rows)


if __name__ == "__main__":
    main()
