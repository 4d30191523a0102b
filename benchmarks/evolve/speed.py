"""The time that `evolve` takes on a Turing pattern, in CPU seconds on one core, start-up aside.

./run python -m benchmarks.evolve.speed race [TOLERANCE ...]    against a baseline, at equal true error
./run python -m benchmarks.evolve.speed steps [SPACING ...]     a step's cost against the dofs
"""

import argparse
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from benchmarks.evolve.baseline import TURING, Baseline
from benchmarks.evolve.reference import reference
from benchmarks.evolve.trial import surface_of, tried
from benchmarks.measured import print_machine, print_table
from pf_firedrake.evolution.effort import Accuracy, Effort
from pf_firedrake.evolution.run import Run
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.survey import Survey

TOLERANCES, SPACINGS = (1e-2, 3e-3, 1e-3, 1e-4), (0.26, 0.13, 0.065, 0.033)
# The length of the steps, how many prepare the solver, and how many are then timed.
_STEP, _UNTIMED, _TIMED = 0.005, 4, 4


def race(tolerances: Sequence[float]) -> None:
    truth, baseline, rows = reference(replace(TURING, tolerance=1e-5)), Baseline(5), []
    # This run compiles and imports, and is not counted.
    tried("turing", 0, replace(TURING, tolerance=0.1), truth)
    for tolerance in tolerances:
        result = tried("turing", 0, replace(TURING, tolerance=tolerance), truth)
        if result.failure:
            raise SystemExit(result.failure)
        error = max(each.error / each.size for each in result.species.values())
        estimate = max(each.estimate / each.size for each in result.species.values())
        row = [
            *(f"{each:.1e}" for each in (tolerance, estimate, error)),
            result.cost,
            f"{result.seconds:.1f}",
        ]
        for plan in baseline.cheapest(error), baseline.cheapest(tolerance):
            row += [
                f"{plan.vertices:,}, {plan.steps}",
                f"{plan.seconds:.1f}",
                f"{result.seconds / plan.seconds:.2g}",
            ]
        rows.append(row)
    headers = ["Tolerance", "Estimate", "Error", "Run", "Seconds"]
    for aim in "error", "tolerance":
        headers += [f"Baseline for that {aim}: vertices, steps", "Its seconds", "Ratio"]
    print_table("Against the baseline", headers, rows)
    print_table(
        "The baseline's runs",
        ["Vertices", "Steps", "Error", "By the formula", "Seconds to prepare", "Seconds a step"],
        [
            [f"{N:,}", n, f"{run.error:.2e}", f"{baseline.error(N, n):.2e}", *(f"{s:.3g}" for s in run[2:])]
            for (N, n), run in baseline.runs.items()
        ],
    )


class _Timer:
    """A recorder that notes the clock and the solver's work after each step, and stops the run."""

    def __init__(self) -> None:
        self.marks: list[tuple[float, float]] = []

    def begin(self) -> None:
        pass

    def record(self, output: Any, report: Any) -> None:
        pass

    def stepped(self, run: Run) -> None:
        self.marks.append((time.process_time(), run.main.work / len(run.main.state)))
        if len(self.marks) == _UNTIMED + _TIMED:
            raise StopIteration


def steps(spacings: Sequence[float]) -> None:
    keys = TURING.model_keys
    survey, rows = Survey(Model(surface_of(TURING), **keys | {"time": keys["time"] | {"step": _STEP}})), []
    for spacing in spacings:
        run, timer = Run(survey, Effort.first(survey, Accuracy(1e-3, spacing, 3))), _Timer()
        # A run starts with tiny steps, which are cheaper than the rest.
        for each in run.main, run.companion:
            each.bdf.step = each.fixed_step or _STEP
        with suppress(StopIteration):
            run.finish(timer)
        seconds, iterations = (
            (b - a) / _TIMED for a, b in zip(timer.marks[_UNTIMED - 1], timer.marks[-1], strict=True)
        )
        dofs = run.report.facts["dofs"]
        rows.append(
            [spacing, f"{dofs:,}", f"{seconds:.3f}", f"{1e6 * seconds / dofs:.1f}", f"{iterations:.1f}"]
        )
        del run
    headers = ["Spacing", "Dofs", "Seconds", "Microseconds a dof", "Iterations"]
    print_table("One step in degree 3, with two species and the estimate", headers, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmark", choices=["race", "steps"])
    parser.add_argument("settings", nargs="*", type=float)
    given = parser.parse_args()
    print_machine()
    if given.benchmark == "race":
        race(given.settings or TOLERANCES)
    else:
        steps(given.settings or SPACINGS)
