"""Derives the factors of the error estimates, from the problems that are set aside for tuning.

./run python -m benchmarks.fit [JOBS] [N]    about 25 minutes with two jobs; N takes every Nth seed

Each problem is solved once, and keeps the terms of its estimate. A factor is then derived as the least value
with which no estimate falls below `MARGIN` times its true error, while the other factors stay as they are.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.known_problems import KnownProblem
from benchmarks.measured import in_processes, print_table
from benchmarks.sweep import FAMILIES
from pf_firedrake.adapt.factors import FITTED, Factors
from pf_firedrake.elliptic.estimate import DataTerms, ElementTerms
from pf_firedrake.support.arrays import Array

MARGIN = 1.25
# The other families test the search of the data and the choice of the band, which have no factors.
_FAMILIES = ("closed", "open", "spectra")
_GROUPS = 200
# A problem says nothing about a factor if even this multiple of it does not give the margin.
_MOST_RAISED = 4


@dataclass(frozen=True)
class Case:
    """A solved problem: the terms of its estimate, and its true error. A spectrum has one for each mode."""

    name: str
    estimate: Any
    errors: Array

    def effectivity(self, factors: Factors) -> float:
        """The estimate over the true error; of a spectrum, the least such ratio."""
        estimates = np.atleast_1d(self.estimate.total(factors))[: len(self.errors)]
        return float(1 / (self.errors / estimates).max())

    def least_factor(self, name: str) -> float:
        """That with which this estimate just has its margin, or 0 if the factor does not decide that."""

        def excess(value: float) -> float:
            return self.effectivity(replace(FITTED, **{name: value})) - MARGIN

        most = _MOST_RAISED * getattr(FITTED, name)
        return float(brentq(excess, 0, most, rtol=1e-4)) if excess(0) < 0 < excess(most) else 0


def solved_case(family: str, seed: int) -> Case:
    problem, name = FAMILIES[family].draw(seed), f"{family} {seed}"
    if not isinstance(problem, KnownProblem):
        spectrum = problem.solve()
        return Case(name, spectrum._estimate, np.abs(spectrum.values - problem.values))
    solution = problem.solve()
    estimate = solution._estimate
    assert estimate is not None and estimate.companion is not None
    companion, distance = estimate.companion
    estimate = replace(
        estimate,
        elements=_in_groups(estimate.elements),
        data=DataTerms(*(np.pad([term.sum()], (0, _GROUPS - 1)) for term in estimate.data)),
        companion=(_in_groups(companion), distance),
    )
    return Case(name, estimate, np.array([problem.error_of(solution)]))


@np.errstate(all="ignore")
def _in_groups(terms: ElementTerms) -> ElementTerms:
    """The elements' terms, summed over groups of cells so that hundreds of problems fit in memory.

    The cells of a group reach the bound on their pollution at nearly the same factor.
    """
    groups = np.array_split(np.argsort(terms.most_pollution / terms.pollution), _GROUPS)
    sums = ElementTerms(*(np.array([term[group].sum() for group in groups]) for term in terms))
    lengths = {
        name: np.array([np.linalg.norm(getattr(terms, name)[group]) for group in groups])
        for name in ("interpolation", "interpolation_by_chance")
    }
    return sums._replace(**lengths)


def derived(cases: Sequence[Case]) -> dict[str, tuple[float, str]]:
    """For each factor, the least value that all the cases allow, and the case that sets it."""
    return {
        each.name: max((case.least_factor(each.name), case.name) for case in cases)
        for each in fields(Factors)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="?", type=int, default=1)
    parser.add_argument("every", nargs="?", type=int, default=1)
    arguments = parser.parse_args()
    cases = [
        case
        for name in _FAMILIES
        for case in in_processes(
            partial(solved_case, name), FAMILIES[name].fit[:: arguments.every], arguments.jobs
        )
    ]
    rows = [
        [name, f"{getattr(FITTED, name):g}", f"{value:.2f}", case if value else "none"]
        for name, (value, case) in derived(cases).items()
    ]
    print_table(f"The factors, from {len(cases)} problems", ["Factor", "In use", "Derived", "Set by"], rows)
    worst = min(cases, key=lambda case: case.effectivity(FITTED))
    print(f"With those in use, the least estimate / error is {worst.effectivity(FITTED):.2f} ({worst.name}).")


if __name__ == "__main__":
    main()
