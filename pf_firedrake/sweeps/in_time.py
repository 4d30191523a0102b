"""What `evolve` gives for one case of a sweep: a row for each output."""

import math
from typing import Any

from pf_firedrake.evolution.accuracy import Accuracy
from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.passes import run
from pf_firedrake.evolution.recording import InMemory
from pf_firedrake.evolution.report import Report
from pf_firedrake.io.from_file import model_of, require_first_level
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.kinetics.model import Model
from pf_firedrake.support.errors import PhaseFieldError

_OF_RUN = ("spacing", "degree", "cells", "dofs", "steps", "uncertain_from", "warning")


class Stopped(PhaseFieldError):
    """A run that went wrong, with the rows of the outputs that it `reached`."""

    reached: list[dict[str, Any]]


def evolve(problem: Problem) -> list[dict[str, Any]]:
    model = model_of(problem)
    if problem.spacing is not None:
        require_first_level(problem, model.surface)
    recorder = _Rows(model)
    try:
        report = run(
            model,
            Accuracy(problem.tolerance, problem.spacing, problem.degree, scheme=problem.scheme),
            recorder,
        )
    except PhaseFieldError as error:
        stopped = Stopped(str(error))
        stopped.reached = recorder.rows
        raise stopped from None
    summary = recorder.finish(report)
    return [row | {key: summary.get(key) for key in _OF_RUN} for row in recorder.rows]


class _Rows(InMemory):
    def __init__(self, model: Model) -> None:
        super().__init__(model, None, {})
        self.rows: list[dict[str, Any]] = []

    def begin(self) -> None:
        super().begin()
        self.rows = []

    def record(self, output: Output, report: Report) -> None:
        super().record(output, report)
        by_kind = {"estimated_error": output.estimated_errors, "error": output.errors, "size": output.sizes}
        # An observable may be undefined at the start.
        defined = {name: value for name, value in output.observables.items() if math.isfinite(value)}
        by_kind["observable_error"] = {name: output.observable_errors[name] for name in defined}
        row = {f"{kind}({name})": value for kind, each in by_kind.items() for name, value in each.items()}
        largest = max(output.estimated_errors.values())
        self.rows.append({"t": output.t, "observables": defined, "estimated_error": largest, **row})
