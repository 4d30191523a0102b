"""A run that was broken off goes on to the result of an unbroken one."""

import json
import signal

import numpy as np
import pandas as pd
import pytest
import trimesh
import yaml

import pf_firedrake as pf
from pf_firedrake.evolution import recording
from pf_firedrake.io.tree_archive import read_tree, write_tree

CIRCLE = {"level_set": "x^2 + y^2 - 1", "box": [[-2, 2], [-2, 2]]}
DECAY = CIRCLE | {"species": {"u": {"diffusion": 1, "initial": "x"}}, "time": {"end": 1, "outputs": 4}}
DECAY |= {"observables": {"moment": "integral(x u)"}, "at": [[1, 0]], "plot": False}
# Each of two circles has its own pool.
BODIES = {
    "level_set": "min(hypot(x - 2, y) - 1, hypot(x + 2, y) - 0.8)",
    "box": [[-4, 4], [-2, 2]],
    "species": {
        "a": {"diffusion": 1, "rate": "c a", "initial": "(y > 0.4)"},
        "c": {"in": "pool", "influx": "-c a", "initial": 1},
    },
    "time": {"end": 0.6, "outputs": 6},
    "observables": {"total": "integral(a) + c volume"},
    "tolerance": 1e-2,
}
CONSERVED = DECAY | {"observables": {"total": "integral(u)"}}
POINTS = [[2, 1], [2.9, 0.4], [-2, 0.8], [-2.7, 0.3]]
BALL = trimesh.creation.icosphere(1)
CASES = {
    "two bodies": BODIES | {"at": POINTS},
    "other cells": CONSERVED
    | {
        "species": {"u": {"diffusion": 0.5, "initial": "(x < 0.5)"}},
        "time": {"end": 4, "outputs": [0.1, 3, 3.5]},
    },
    "moving": CONSERVED
    | {
        "level_set": "(x - t/2)^2/(1 + t) + y^2 - 1",
        "species": {"u": {"diffusion": 0.1, "initial": "2 + x"}},
        "velocity": ["-y", "x"],
        "tolerance": 1e-2,
    },
    "bulk": CIRCLE
    | {
        "species": {
            "a": {"diffusion": 1, "rate": "c - a", "initial": "1 + x"},
            "c": {"in": "bulk", "diffusion": 1, "influx": "a - c"},
        },
        "time": {"end": 1, "outputs": 4},
        "observables": {"total": "integral(a) + bulk_integral(c)"},
        "at": [[1, 0], [0.3, 0.2]],
        "tolerance": 1e-2,
    },
    "open": DECAY
    | {
        "box": [[-2, 2], [0, 2]],
        "species": {"u": {"diffusion": 1, "dirichlet": "t (1 + x)"}},
        "at": [[0, 1]],
    },
    "triangles": {
        "mesh": (np.array(BALL.vertices).round(6), np.array(BALL.faces)),
        "species": {"u": {"diffusion": 0.1, "rate": "u (1 - u)", "initial": "exp(3z - 3)"}},
        "time": {"end": 1, "outputs": 4},
        "at": [[0, 0, 1], [1, 0, 0]],
    },
    "given cells and steps": DECAY | {"spacing": 0.2, "time": {"end": 1, "outputs": 4, "step": 0.02}},
    "stretched": DECAY | {"level_set": "x^2 + (y/0.02)^2 - 1", "tolerance": 1e-2},
    "steady, in its second pass": DECAY
    | {"species": {"u": {"diffusion": 1, "rate": "2 + x - u^2"}}, "time": {"end": "steady", "outputs": 4}},
}
QUICK = ("other cells",)
# Runs the command with a checkpoint after each output, and is killed outright once it has written an output.
KILLED = """
import os, signal, sys
from pf_firedrake.cli import main
from pf_firedrake.evolution import results_folder
t, add = float(sys.argv.pop()), results_folder.Tables.add

def add_and_die(tables, row):
    add(tables, row)
    if row.t == t:
        os.kill(os.getpid(), signal.SIGKILL)

results_folder.Tables.add = add_and_die
from pf_firedrake.evolution import recording
recording._ALLOWANCE = 1e9
main.main()
"""


@pytest.fixture
def interrupted(monkeypatch, tmp_path):
    """Runs with a checkpoint after each output, and presses Ctrl-C when the output of some number is due."""

    def run(keys, index):
        record = recording.InFolder.record

        def interrupting(self, output, report):
            if output.index == index:
                raise KeyboardInterrupt
            record(self, output, report)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(recording, "_ALLOWANCE", 1e9)
            patch.setattr(recording.InFolder, "record", interrupting)
            pf.evolve(**keys, out=tmp_path)
        return json.loads((tmp_path / "summary.json").read_text())

    return run


def assert_same_values(values, whole):
    for name, estimate in whole.estimated_errors.items():
        assert np.abs(values[name] - whole.values[name]).max() <= estimate, name


@pytest.mark.parametrize(
    "case", [case if case in QUICK else pytest.param(case, marks=pytest.mark.full) for case in CASES]
)
def test_a_resumed_run_is_the_unbroken_one(interrupted, tmp_path, case):
    keys = CASES[case] | {"plot": False}
    whole = pf.evolve(**keys)
    summary = interrupted(keys, 3)
    assert (summary["finished"], summary["stopped_by"], summary["outputs"]) == (False, "interrupted", 3)
    resumed = pf.evolve(**keys, out=tmp_path, resume=True)
    assert resumed.summary()["resumed_from"] >= summary["time_reached"] > 0
    assert resumed.times == pytest.approx(whole.times)
    assert_same_values(resumed.values, whole)
    assert resumed.estimated_errors == pytest.approx(whole.estimated_errors, rel=0.5)
    # The preconditioner is set up afresh, after which the steps need not be the very same.
    assert resumed.summary()["steps"] == pytest.approx(whole.summary()["steps"], rel=0.2)
    assert resumed.summary().get("stretched", False) == (case == "stretched")
    assert summary["bands"] > 1 or case != "other cells"
    assert np.ptp(resumed.observables.get("total", 0)) < 1e-10
    # Nothing is left to do, and all is read back.
    again = pf.evolve(**keys, out=tmp_path, resume=True)
    assert again.summary()["steps"] == resumed.summary()["steps"]
    for name, values in again.at(keys["at"]).items():
        assert np.array_equal(again.values[name], resumed.values[name])
        assert values == pytest.approx(resumed.values[name][-1], abs=1e-12)


def test_it_survives_kills_on_one_rank_and_on_two(python, tmp_path):
    (tmp_path / "bodies.yaml").write_text(yaml.safe_dump(BODIES, sort_keys=False))
    np.savetxt(tmp_path / "points.csv", POINTS, delimiter=",")
    words, folder = ["evolve", "bodies.yaml", "--at", "points.csv", "--no-plot"], tmp_path / "bodies"
    assert python(["-c", KILLED, *words, 0.2], 1, tmp_path).returncode == -signal.SIGKILL
    assert python(["-c", KILLED, *words, "--resume", 0.4], 2, tmp_path).returncode
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["finished"], summary["time_reached"], summary["ranks"]) == (False, 0.3, 2)
    done = python(["-m", "pf_firedrake", *words, "--resume"], 1, tmp_path)
    assert "Resumed from the checkpoint at t = 0.3" in done.stdout, done.stderr
    whole, table = pf.evolve(**CASES["two bodies"]), pd.read_csv(folder / "values.csv")
    assert np.array_equal(table["t"], np.repeat(whole.times, len(POINTS)))
    assert_same_values({name: table[name].to_numpy().reshape(-1, len(POINTS)) for name in "ac"}, whole)
    assert np.ptp(pd.read_csv(folder / "observables.csv")["total"]) < 1e-10


@pytest.mark.full
@pytest.mark.parametrize("case", ["bulk", "moving", "triangles", "stretched"])
def test_every_kind_of_cells_goes_on_with_more_ranks(interrupted, on_ranks, tmp_path, case):
    keys = CASES[case] | {"plot": False}
    interrupted(keys, 4)
    values = on_ranks(
        2,
        f"""
        import pf_firedrake as pf
        from numpy import array
        run = pf.evolve(**{" ".join(repr(keys).split())}, out={str(tmp_path)!r}, resume=True)
        result = {{name: each.tolist() for name, each in run.values.items()}}
        """,
    )
    assert_same_values(values, pf.evolve(**keys))


def test_the_end_can_be_put_off_until_the_state_is_steady(tmp_path):
    keys = DECAY | {"out": tmp_path, "species": {"u": {"diffusion": 1, "initial": "1 + x"}}}
    first = pf.evolve(**keys)
    longer = pf.evolve(**keys | {"time": {"end": 3, "outputs": 4}}, resume=True)
    assert longer.times.tolist() == [0, 0.25, 0.5, 0.75, 1, 1.5, 2.25, 3]
    assert np.array_equal(longer.values["u"][:5], first.values["u"])
    assert longer.values["u"][:, 0] == pytest.approx(1 + np.exp(-longer.times), abs=1e-3)
    steady = pf.evolve(**keys | {"time": {"end": "steady"}}, resume=True)
    assert len(steady.times) == 9 and steady.times[-1] > 3
    assert steady.values["u"][-1] == pytest.approx(1, abs=1e-4)


def test_what_cannot_be_resumed_is_named_and_left_alone(tmp_path):
    def refused(cause, **changes):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        with pytest.raises(pf.PhaseFieldError, match=cause):
            pf.evolve(**DECAY | changes, out=tmp_path, resume=True)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

    refused("nothing to resume")
    pf.evolve(**DECAY, out=tmp_path)
    refused("species.u.diffusion was '1' and is '2'", species={"u": {"diffusion": 2, "initial": "x"}})
    refused("tolerance was added", tolerance=1e-4)
    refused("time.step was added", time={"end": 2, "step": 0.1})
    refused("level_set was", level_set="x^2 + y^2 - 2")
    refused("at was removed", at=None)
    refused("reached t = 1, which is after the end 0.5", time={"end": 0.5})
    table, checkpoint = tmp_path / "observables.csv", tmp_path / "checkpoint.npz"
    table.write_text(table.read_text().replace("0.25", "0.26"))
    refused("observables.csv was changed")
    write_tree(checkpoint, read_tree(checkpoint) | {"format": 3})
    refused("needs a newer")
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    refused("is damaged")
