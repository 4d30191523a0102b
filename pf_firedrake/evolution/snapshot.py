"""A pass between two steps as plain data, and back. The data does not depend on the number of ranks.

The parts of a run keep what they have learnt in plain attributes, which are saved by their names. All else is
built again from the problem. So to rename such an attribute is to change the format of checkpoints.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.evolution.effort import Effort
from pf_firedrake.evolution.moving.run import run_of
from pf_firedrake.evolution.moving.trajectory import MovingTrajectory
from pf_firedrake.evolution.run import Run, Start
from pf_firedrake.evolution.trajectory import Trajectory
from pf_firedrake.io.node_records import node_record, recorded_rows
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import gathered

_PARTS = ("report", "following", "settling", "scales", "estimator")
_TRAJECTORIES = ("main", "companion")
# The integrator's lists of states.
_HISTORIES = ("states", "amounts")


def snapshot_of(run: Run) -> Tree:
    """It is whole only on rank 0. All ranks call this together."""
    schedule = run.model.schedule
    return {
        "schedule": [schedule.end, schedule.intervals],
        "effort": _attributes(run.effort),
        "cells": run.following.cells.saved(),
        "bodies": _attributes(run.main.equations.sites.bodies, "component_of_nodes"),
        "inside": run.following.inside and _attributes(run.following.inside),
        "run": _attributes(run),
        **{name: _attributes(getattr(run, name)) for name in _PARTS},
        **{name: _saved_trajectory(getattr(run, name)) for name in _TRAJECTORIES},
    }


def restored(survey: Survey, first: Effort, snapshot: Tree) -> Run:
    """The pass as it was, but with the survey's schedule. `first` is the effort that a new run would make."""
    effort, schedule = replace(first, **snapshot["effort"]), survey.model.schedule
    if snapshot["schedule"] != [schedule.end, schedule.intervals]:
        effort = replace(effort, steady_time=None, times=None, last_excess=np.inf)
    bodies = Bodies(np.empty(0, int), **snapshot["bodies"])
    run = run_of(survey, effort, Start(snapshot["cells"], bodies, snapshot["inside"]))
    vars(run).update(snapshot["run"])
    for name in _PARTS:
        vars(getattr(run, name)).update(snapshot[name])
    for name in _TRAJECTORIES:
        _restore_trajectory(getattr(run, name), snapshot[name])
    run.outputs = sum(map(run.main.has_reached, run.times))
    return run


def _saved_trajectory(trajectory: Trajectory) -> Tree:
    sites, bdf = trajectory.equations.sites, trajectory.bdf

    def saved(state: Array) -> Tree:
        surface, bulk = (gathered(sites.comm, each.T) for each in (sites.surface(state), sites.bulk(state)))
        return {"surface": surface, "pools": sites.pools(state), "bulk": bulk}

    return {
        "trajectory": _attributes(trajectory),
        "work": trajectory.equations.work,
        "bdf": _attributes(bdf, *_HISTORIES, "surprise"),
        "nodes": node_record(sites.space),
        **({"flow": trajectory.saved_flow()} if isinstance(trajectory, MovingTrajectory) else {}),
        "inner_nodes": node_record(sites.interior.elements) if sites.in_bulk else None,
        **{name: list(map(saved, getattr(bdf, name))) for name in _HISTORIES},
    }


def _restore_trajectory(trajectory: Trajectory, saved: Tree) -> None:
    sites = trajectory.equations.sites
    rows = recorded_rows(sites.space, saved["nodes"])
    inner = recorded_rows(sites.interior.elements, saved["inner_nodes"]) if sites.in_bulk else slice(0)
    vars(trajectory).update(saved["trajectory"])
    vars(trajectory.bdf).update(saved["bdf"])
    trajectory.equations.work = saved["work"]
    if isinstance(trajectory, MovingTrajectory):
        trajectory.restore_flow(saved["flow"], rows)
    for name in _HISTORIES:
        setattr(
            trajectory.bdf,
            name,
            [
                sites.joined(each["surface"][rows].T, each["pools"], each["bulk"][inner].T)
                for each in saved[name]
            ],
        )


def _attributes(part: object, *left_out: str) -> Tree:
    return {name: value for name, value in vars(part).items() if name not in left_out and _is_plain(value)}


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | str | np.generic | np.ndarray | None)
