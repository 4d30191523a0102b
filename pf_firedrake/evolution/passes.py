"""Runs a model, and runs it again more accurately if errors grew on the way and that is affordable."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from pf_firedrake.evolution.accuracy import LEAST_TOLERANCE, Accuracy
from pf_firedrake.evolution.cells.budget import first_degree
from pf_firedrake.evolution.effort import GENEROSITY, Effort, dofs_in_memory
from pf_firedrake.evolution.moving.run import run_of
from pf_firedrake.evolution.report import Report
from pf_firedrake.evolution.run import Recorder, Run
from pf_firedrake.evolution.snapshot import restored
from pf_firedrake.evolution.trajectory import LASTING_SHARE
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.schedule import equal_intervals
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.progress import phase, stage

# A further pass aims at this share of the tolerance.
_AIM = 0.45
# It may do this much work, which is some five minutes on one core, or so many times that of the last pass.
_MOST_WORK, _MOST_GROWTH = 1.2e9, 3
# A step costs at least as much as this work, however few the dofs.
_WORK_OF_STEP = 1e5
# The passes end if one does not halve the estimate, unless that is within this factor of the tolerance.
_MOST_PASSES, _NEARLY = 5, 3
# The errors that add up over time, such as that of a front's speed, fall faster than the local one does.
_OF_CELLS = 0.75


def run(model: Model, accuracy: Accuracy, recorder: Recorder, snapshot: Tree | None = None) -> Report:
    """All ranks call it together. If the run goes wrong it raises, after recording each finished output.

    With a `snapshot`, it goes on from there.
    """
    with phase("survey"):
        survey = Survey(model)
        effort: Effort | None = Effort.first(survey, accuracy)
    if snapshot and effort:
        effort = _next_effort(one_pass := _resumed(survey, effort, snapshot, recorder), accuracy)
    while effort is not None:
        with stage(f"pass {effort.passes}") if effort.passes > 1 else nullcontext():
            one_pass = run_of(survey, effort)
            recorder.begin()
            one_pass.finish(recorder)
        effort = _next_effort(one_pass, accuracy)
    if survey.event:
        raise survey.event.error
    return one_pass.report


def _resumed(survey: Survey, first: Effort, snapshot: Tree, recorder: Recorder) -> Run:
    one_pass = restored(survey, first, snapshot)
    recorder.stepped(one_pass)
    one_pass.finish(recorder)
    return one_pass


def _excess(report: Report) -> float:
    """How many times the tolerance the largest estimate is."""
    return float((report.estimates / np.maximum(report.wanted, 1e-300)).max())


def _next_effort(done: Run, asked: Accuracy) -> Effort | None:
    effort, schedule = done.effort, done.model.schedule
    tighter = None
    if (
        effort.tolerance
        and 1 < _excess(done.report) < max(effort.last_excess / 2, _NEARLY)
        and effort.passes < _MOST_PASSES
    ):
        tighter = _tightened(done, asked)
        tighter = tighter and replace(tighter, last_excess=_excess(done.report))
    if schedule.intervals > 1 and effort.times is None:
        end = done.report.time_reached
        times = equal_intervals(end, schedule.intervals)[:-1]
        return replace(tighter or effort, passes=effort.passes + 1, steady_time=end, times=times)
    return tighter


def _tightened(done: Run, asked: Accuracy) -> Effort | None:
    """The effort that should meet the tolerance, or None if that costs too much."""
    effort, report, surface = done.effort, done.report, done.model.surface
    if done.following.foresight.unresolved:
        return None
    # On given cells only the steps can improve, which is of no use unless they may have caused the error.
    if effort.spacing and (
        done.model.schedule.step or done.companion.summed_errors < (effort.tolerance or 1)
    ):
        return None
    # A species that stayed far below the size guessed for it needs no more than its true size as a scale.
    sizes = np.maximum(report.sizes, 1e-12 * effort.floors)
    floors = np.minimum(effort.floors, sizes)
    gain = max(
        float((report.estimates / np.maximum(sizes, done.scales.floors)).max())
        / (_AIM * (effort.tolerance or 1)),
        1,
    )
    # The shape may have needed finer cells than the accuracy did, so the gain counts from what they achieved.
    # If that is little beside the errors of the steps, it is the steps that must improve.
    of_cells, of_steps = done.following.largest_error, LASTING_SHARE * done.companion.summed_errors
    achieved = np.clip(2 * of_cells + of_steps, effort.accuracy / 10, effort.accuracy)
    accuracy, in_time = achieved / gain**_OF_CELLS, effort.accuracy_in_time / gain
    degree = (
        max(effort.degree, first_degree(surface, 3 * accuracy))
        if effort.may_rise and not effort.spacing
        else effort.degree
    )
    more_dofs = 1 if effort.spacing else max(2 * of_cells / accuracy, 1) ** ((surface.dim - 1) / degree)
    work = done.work + _WORK_OF_STEP * done.main.steps
    budget = max(_MOST_WORK * (GENEROSITY if asked.tolerance else 1), _MOST_GROWTH * work)
    fits = more_dofs * report.facts["dofs"] < dofs_in_memory(done.survey)
    if work * more_dofs * gain ** (1 / 6) > budget or not fits or in_time < LEAST_TOLERANCE:
        report.cause = report.cause or (
            ", and more accuracy would take too long. A smaller tolerance puts off that time, and each "
            "observable has an estimate of its own"
        )
        return None
    most_dofs = min(max(effort.most_dofs, 2 * more_dofs * report.facts["dofs"]), dofs_in_memory(done.survey))
    changes = {"floors": floors, "degree": degree, "most_dofs": most_dofs, "passes": effort.passes + 1}
    return replace(effort, accuracy=float(accuracy), accuracy_in_time=in_time, **changes)  # type: ignore[arg-type]
