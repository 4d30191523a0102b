"""What `evolve` returns and writes, and what it leaves when it fails."""

import errno
import gc
import json
import os
import subprocess
import sys
import tracemalloc
from contextlib import ExitStack
from types import SimpleNamespace

import meshio
import numpy as np
import pandas as pd
import pytest

import pf_firedrake as pf
from pf_firedrake.evolution import recording
from pf_firedrake.evolution.identity import changes, identity_of
from pf_firedrake.evolution.report import Report
from pf_firedrake.io import folder_lock
from pf_firedrake.io.growing_table import GrowingTable

DECAY = {"species": {"u": {"diffusion": 1, "initial": "x"}}, "time": {"end": 1, "outputs": 4}}
DECAY |= {"observables": {"moment": "integral(x u)"}}
FILE = """\
level_set: x^2 + y^2 = 1
box: [[-2, 2], [-2, 2]]
parameters: {D: 2}
species: {u: {diffusion: D, initial: x}, c: {in: pool, rate: 1}}
time: {end: 1, outputs: [0.1, 1/3]}
observables: {moment: integral(x u), c: c}
"""
MAIN = "from pf_firedrake.cli.main import main; raise SystemExit(main())"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_command_writes_its_tables(python, tmp_path):
    (tmp_path / "a.yaml").write_text(FILE)
    (tmp_path / "points.csv").write_text("t,x,y\nfar,-50,0\nnear,0.6,0.8\n")
    words = "evolve", "a.yaml", "--at", "points.csv", "--no-plot", "--set", "D=1"
    done, folder = python(["-m", "pf_firedrake", *words], 1, tmp_path), tmp_path / "a"
    assert (done.returncode, done.stderr) == (0, "") and "Evolved a.yaml to t = 1: 4 outputs" in done.stdout
    summary, times = summary_in(folder), np.array([0, 0.1, 1 / 3, 1])
    assert sorted(os.listdir(folder)) == sorted(summary["files"]) and len(summary["files"]) == 6
    assert [summary[key] for key in ("command", "finished", "outputs", "fit_error")] == ["evolve", True, 4, 0]
    observables, errors, estimates, values = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("observables", "observable_errors", "estimates", "values")
    )
    assert list(observables) == list(errors) == ["t", "moment", "c"] and list(observables["t"]) == list(times)
    assert (np.abs(observables["moment"] - np.pi * np.exp(-times))[1:] <= errors["moment"][1:]).all()
    assert summary["area"] == pytest.approx(2 * np.pi, rel=1e-6)
    assert summary["observables"] == dict(observables.iloc[-1, 1:])
    assert summary["estimated_errors"]["u"] == estimates["estimated_error(u)"].max() < 1e-3
    assert list(values) == ["t", "x", "y", "u", "c", "t_given"] and list(values["x"]) == [-50, 0.6] * 4
    assert list(values["u"]) == pytest.approx(np.outer(np.exp(-times), [-1, 0.6]).ravel(), abs=1e-3)
    assert list(values["c"]) == pytest.approx(list(values["t"]), abs=1e-6)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "u.rate=-uu"], "species: u: rate"),
        (["--set", "tolerance=2"], "tolerance is relative"),
        (["--set", "level_set=x^2 + y^2 + 1"], "level set"),
        (["--resume"], "nothing to resume"),
    ],
)
def test_a_refusal_needs_no_firedrake(tmp_path, words, cause):
    (tmp_path / "a.yaml").write_text(FILE)
    script = "import sys; from pf_firedrake.cli.main import main; print(main(), 'firedrake' in sys.modules)"
    command = [sys.executable, "-c", script, "evolve", "a.yaml", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "1 False\n" and cause in done.stderr and os.listdir(tmp_path) == ["a.yaml"]


def test_the_keys_of_a_file_are_keywords(circle):
    keys = {
        "level_set": "r = R",
        "box": [[-2, 2]] * 2,
        "fields": {"r": "hypot(x, y)"},
        "parameters": {"R": 1},
    }
    run = pf.evolve(**keys, **DECAY, tolerance="1e-3", at=[2, 0])
    assert run.values["u"][:, 0] == pytest.approx(np.exp(-run.times), abs=1e-3)
    assert run.at([[-9, 0]])["u"] == pytest.approx(-np.exp(-1), abs=1e-3)
    for cause, wrong in {
        "did you mean 'tolerance'": {"tolerence": 1},
        "box describes a surface": {"box": keys["box"]},
        "shape": {"at": [[1, 0, 0]]},
        "not finite": {"at": [[1, np.nan]]},
        "needs the folder": {"resume": True},
    }.items():
        with pytest.raises(pf.PhaseFieldError, match=cause):
            pf.evolve(circle, **DECAY, **wrong)
    with pytest.raises(pf.PhaseFieldError, match="'level_set' is missing"):
        pf.evolve(**DECAY)


@pytest.mark.full
def test_an_image_gives_the_surface_the_initial_values_and_the_places(python, tmp_path):
    x, y = np.mgrid[-20:21, -20:21]
    np.save(tmp_path / "disc.npy", np.hypot(x, y) < 15)
    np.save(tmp_path / "dye.npy", 100.0 + x)
    (tmp_path / "a.yaml").write_text(
        "image: disc.npy\nspecies: {u: {diffusion: 225, initial: {image: dye.npy}}}\n"
        "time: {end: 1, outputs: 2}\ntolerance: 1e-2"
    )
    words, folder = ["-m", "pf_firedrake", "evolve", "a.yaml", "--at", "disc.npy"], tmp_path / "a"
    assert "leaves out the fit" in python([*words, "--no-plot"], 1, tmp_path).stdout
    summary, values = summary_in(folder), pd.read_csv(folder / "values.csv")
    assert summary["fit_error"] is None and summary["fit"]["smoothing"] > 0
    last, on_mask = values[values["t"] == 1], np.load(folder / "values.npy")
    assert last["u"].max() == pytest.approx(100 + 15 / np.e, abs=0.2)
    assert on_mask[last["i"], last["j"]] == pytest.approx(last["u"].to_numpy())
    assert "began with --no-plot" in python([*words, "--resume"], 1, tmp_path).stdout
    assert np.array_equal(np.load(folder / "values.npy"), on_mask, equal_nan=True)
    np.save(tmp_path / "dye.npy", 100.0 + y)
    assert "u.initial.image has other contents" in python([*words, "--resume"], 1, tmp_path).stderr


def test_a_blow_up_keeps_its_outputs_and_a_later_run_removes_them(circle, tmp_path):
    keys = {"species": {"u": {"rate": "u^2", "initial": 1}}, "observables": {"u": "mean(u)"}, "out": tmp_path}
    with pytest.raises(pf.PhaseFieldError, match=r"u blows up at t = .*The outputs up to t = 0.8 are in"):
        pf.evolve(circle, **keys, time={"end": 2, "outputs": 5}, at=[[1, 0]])
    summary = summary_in(tmp_path)
    assert (summary["finished"], summary["outputs"]) == (False, 3) and "blows up" in summary["stopped_by"]
    assert list(pd.read_csv(tmp_path / "observables.csv")["u"]) == pytest.approx([1, 1 / 0.6, 5], rel=1e-3)
    assert {"kymograph.png", "observables.png", "surface.pvd"} < set(summary["files"])
    assert sorted(os.listdir(tmp_path)) == sorted([*summary["files"], "frames"])
    assert meshio.read(tmp_path / "frames" / "surface_0002.vtu").point_data["u"] == pytest.approx(5, rel=1e-3)
    (tmp_path / "notes.txt").touch()
    later = pf.evolve(circle, **keys, time={"end": 0.1, "outputs": 1}, plot=False).summary()
    assert sorted(os.listdir(tmp_path)) == sorted([*later["files"], "notes.txt"]) and len(later["files"]) == 5


@pytest.mark.full
def test_a_failure_on_two_ranks_gets_its_pictures_and_one_message(python, tmp_path):
    (tmp_path / "a.yaml").write_text(FILE.replace("c: c}", "c: sqrt(0.2 - t)}"))
    slow = (
        "from pf_firedrake.evolution import results_folder as f; import time; draw = f.write_run_pictures\n"
    )
    slow += "f.write_run_pictures = lambda *a, **k: time.sleep(4) or draw(*a, **k)\n"
    done = python(["-c", slow + MAIN, "evolve", "a.yaml"], 2, tmp_path)
    assert done.returncode and done.stderr.count("c is undefined") == 1
    assert "kymograph.png" in summary_in(tmp_path / "a")["files"]


@pytest.mark.full
def test_a_run_that_is_told_to_end_takes_out_its_unfinished_output(python, tmp_path):
    (tmp_path / "a.yaml").write_text(FILE)
    told = "from pf_firedrake.evolution.tables import Tables as T; import signal; add = T.add\n"
    told += "T.add = lambda self, row: add(self, row) or (row.t == 1 and signal.raise_signal(15))\n"
    done = python(["-c", told + MAIN, "evolve", "a.yaml", "--no-plot"], 1, tmp_path)
    summary = summary_in(tmp_path / "a")
    assert (done.returncode, summary["stopped_by"], summary["outputs"]) == (-15, "told to end", 3)
    assert len(pd.read_csv(tmp_path / "a" / "observables.csv")) == 3


def test_an_earlier_result_outlasts_a_run_that_cannot_start(circle, tmp_path, monkeypatch):
    pf.evolve(circle, **DECAY, out=tmp_path, plot=False)
    before = contents(tmp_path)
    for keys in {"initial": "sqrt(x)"}, {"rate": "log(u)"}, {"rate": "sqrt(-t)"}:
        with pytest.raises(pf.PhaseFieldError):
            pf.evolve(circle, species={"u": keys}, time={"end": 1}, out=tmp_path)
    monkeypatch.setattr(folder_lock, "_PATIENCE_SECONDS", 0)
    with ExitStack() as other_run, pytest.raises(pf.PhaseFieldError, match="another run is still writing"):
        folder_lock.hold_folder(tmp_path, other_run)
        pf.evolve(circle, **DECAY, out=tmp_path)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_whole_outputs(circle, tmp_path, monkeypatch):
    add = GrowingTable.add

    def fills_up(table, header, rows):
        if table.path.name == "observables.csv" and rows.startswith("0.75,"):
            with table.path.open("a") as file:
                file.write(rows[:7])
            raise pf.PhaseFieldError(os.strerror(errno.ENOSPC))
        add(table, header, rows)

    keys = DECAY | {"at": [[1, 0], [0, 1]], "out": tmp_path, "plot": False}
    with monkeypatch.context() as patch, pytest.raises(pf.PhaseFieldError, match="No space left"):
        patch.setattr(GrowingTable, "add", fills_up)
        pf.evolve(circle, **keys)
    assert [len(pd.read_csv(tmp_path / name)) for name in ("observables.csv", "values.csv")] == [3, 6]
    assert summary_in(tmp_path)["time_reached"] == 0.5
    run = pf.evolve(circle, **keys, resume=True)
    assert run.observables["moment"] == pytest.approx(np.pi * np.exp(-np.linspace(0, 1, 5)), rel=1e-3)


def test_memory_does_not_grow_with_the_outputs(circle, tmp_path, monkeypatch):
    record, held = recording.InFolder.record, {}

    def measuring(self, output, report):
        record(self, output, report)
        if output.index == 5:
            tracemalloc.start()
        if output.index in (10, 30):
            gc.collect()
            held[output.index] = tracemalloc.get_traced_memory()[0]

    monkeypatch.setattr(recording.InFolder, "record", measuring)
    keys = DECAY | {"time": {"end": 1, "outputs": [1e-9 * n + 0.5 for n in range(30)]}, "spacing": 0.2}
    try:
        pf.evolve(circle, **keys, at=np.ones((800, 2)), out=tmp_path, plot=False)
    finally:
        tracemalloc.stop()
    # One output's values at the points alone take 6,400 bytes. Python's own caches take a few hundred.
    assert held[30] - held[10] < 20 * 2000


def test_a_report_stays_small_however_often_the_estimate_rises():
    report, times = Report(["u"], 1e-3), np.arange(2000) / 2000
    for index, t in enumerate(times):
        output = SimpleNamespace(index=index, t=t, errors={}, observable_errors={})
        output.sizes, output.estimated_errors = {"u": 1.0}, {"u": 1e-3 * np.exp(4 * t - 2)}
        report.add(output, np.zeros(1), np.ones(1))
    assert len(report.rises) < 30 and report.uncertain_from == times[1001]
    assert report.estimates == output.estimated_errors["u"]


def test_a_file_counts_by_its_contents(tmp_path):
    for name, text in ("a", "1"), ("moved", "1"), ("other", "2"):
        (tmp_path / name).write_text(text)
    first, moved, other = (
        identity_of({"fields": {"R": {"image": str(tmp_path / name)}}, "tolerance": tolerance})
        for name, tolerance in (("a", 0.01), ("moved", "1e-2"), ("other", 0.01))
    )
    assert changes(first, moved) is None and changes(first, other) == "fields.R.image has other contents"
