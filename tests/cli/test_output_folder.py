"""What a run leaves behind: after other runs in its folder, when it is killed, and when its pipe closes."""

import json
import os
import signal
import subprocess
import sys

import pytest

from pf_firedrake.io.drafts import draft_in, remove_abandoned
from pf_firedrake.io.output_folder import earlier_files

# Solves, and is sent a signal when its files are half written.
KILLED = """
import os, sys
from pf_firedrake.cli import main, solve
number = int(sys.argv.pop())
solve.write_json = lambda *_: os.kill(os.getpid(), number)
main.main()
"""


def test_a_solve_knows_its_earlier_files_across_an_eigen_run(command, problem, tmp_path):
    (tmp_path / "points.csv").write_text("1,0\n")
    shared = problem(), "--out", "out", "--no-plot"
    command("solve", *shared, "--at", "points.csv", "--save")
    assert "no part of this one: values.csv, solution.npz" in command("eigen", *shared).stdout
    command("solve", *shared)
    assert sorted(os.listdir(tmp_path / "out")) == ["eigenvalues.csv", "summary.json"]
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["earlier_files"] == ["eigenvalues.csv"]


def test_an_earlier_output_stays_if_it_is_an_input(tmp_path):
    names = ["surface.vtu", "surface.png"]
    (tmp_path / "summary.json").write_text(json.dumps({"files": names}))
    for name in names:
        (tmp_path / name).touch()
    assert earlier_files(tmp_path, "solve", names, [], [tmp_path / "surface.vtu"]) == (
        ["surface.png"],
        ["surface.vtu"],
    )


@pytest.mark.parametrize(
    ("summary", "writer"),
    [
        ({}, "solve"),
        ({"files": ["values.csv", "eigenvalues.csv"]}, "eigen"),
        ({"command": "evolve"}, "evolve"),
    ],
)
def test_only_the_command_that_wrote_a_file_removes_it(tmp_path, summary, writer):
    (tmp_path / "summary.json").write_text(json.dumps({"files": ["values.csv"]} | summary))
    (tmp_path / "values.csv").touch()
    for command in "solve", "eigen", "evolve":
        earlier = earlier_files(tmp_path, command, ["values.csv"], [], [])
        assert earlier == ((["values.csv"], []) if command == writer else ([], ["values.csv"]))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_leaves_no_draft_for_long(python, command, problem, tmp_path, number):
    words = "solve", problem(), "--no-plot"
    killed = python(["-c", KILLED, *words, int(number)], 1, tmp_path)
    assert (killed.returncode, killed.stderr) == (-number, "")
    if number == signal.SIGKILL:
        assert len(list(tmp_path.glob(".draft-*"))) == 1
        (tmp_path / "problem").mkdir()
        command(*words)
    assert not list(tmp_path.rglob(".draft-*"))


def test_only_abandoned_drafts_are_removed(tmp_path):
    (tmp_path / ".draft-chapter1").mkdir()
    for name in "recent", "old":
        (tmp_path / f".draft-{name}").mkdir()
        (tmp_path / f".draft-{name}" / "pf-firedrake.lock").write_text("another host")
    os.utime(tmp_path / ".draft-old" / "pf-firedrake.lock", (0, 0))
    with draft_in(tmp_path) as live:
        remove_abandoned(tmp_path)
        assert live.is_dir()
    assert sorted(os.listdir(tmp_path)) == [".draft-chapter1", ".draft-recent"]


@pytest.mark.parametrize("words", [["solve", "problem.yaml", "--no-plot"], ["example"]])
def test_a_closed_pipe_is_no_error(problem, tmp_path, words):
    problem()
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "pf_firedrake", *words], cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "problem" / "summary.json").exists() == (words[0] == "solve")
