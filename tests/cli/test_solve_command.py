import json
import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import vtk
from vtk.util.numpy_support import vtk_to_numpy

import pf_firedrake

SPHERE = {"level_set": "x^2 + y^2 + z^2 - 1", "box": [[-2, 2]] * 3}


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_solve_writes_its_files_and_a_few_lines(command, problem, tmp_path, ranks):
    (tmp_path / "points.csv").write_text("Z;x;y\n0;0,66;0,88\n0,8;0;0,6\n")
    # The level set is negative outside, and passes through vertices of the lattice.
    file = problem(**SPHERE | {"level_set": "1 = x^2 + y^2 + z^2"}, spacing=0.25)
    done = command("solve", file, "--out", "a/b", "--at", "points.csv", ranks=ranks)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(done.stdout.splitlines()) == 4 and done.stdout.count("Solved") == 1
    out = tmp_path / "a" / "b"
    assert sorted(os.listdir(out)) == [
        "summary.json",
        *(f"surface.{kind}" for kind in ("html", "pdf", "png", "svg", "vtu")),
        "values.csv",
    ]

    summary = json.loads((out / "summary.json").read_text())
    assert {"format", "spacing", "degree", "cells", "dofs", "iterations", "seconds", "epsilon"} <= set(
        summary
    )
    assert summary["ranks"] == ranks and summary["l2_error"] < 2e-3 and summary["h1_error"] < 0.06
    assert [summary[key] for key in ("area", "u_min", "u_max")] == pytest.approx(
        [4 * np.pi, -0.5, 0.5], rel=5e-4, abs=2e-3
    )
    values = pd.read_csv(out / "values.csv")
    assert list(values) == ["x", "y", "z", "u"]
    assert values.to_numpy() == pytest.approx(np.array([[0.66, 0.88, 0, 0.48], [0, 0.6, 0.8, 0]]), abs=2e-3)

    reader, geometry, edges = (
        vtk.vtkXMLUnstructuredGridReader(),
        vtk.vtkGeometryFilter(),
        vtk.vtkFeatureEdges(),
    )
    reader.SetFileName(str(out / "surface.vtu"))
    geometry.SetInputConnection(reader.GetOutputPort())
    edges.SetInputConnection(geometry.GetOutputPort())
    edges.FeatureEdgesOff()
    edges.Update()
    assert edges.GetOutput().GetNumberOfCells() == 0
    surface = geometry.GetOutput()
    points = vtk_to_numpy(surface.GetPoints().GetData())
    triangles = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    directed = {(a, b) for triangle in triangles for a, b in zip(triangle, np.roll(triangle, 1), strict=True)}
    assert len(directed) == 3 * len(triangles) and directed == {(b, a) for a, b in directed}
    assert np.linalg.det(points[triangles]).sum() / 6 == pytest.approx(4 * np.pi / 3, rel=0.01)
    u = vtk_to_numpy(surface.GetPointData().GetArray("u"))
    assert u == pytest.approx(points[:, 0] * points[:, 1], abs=3e-3)


def test_a_second_solve_leaves_none_of_the_first_ones_files_and_all_of_the_users(command, problem, tmp_path):
    assert command("solve", problem(), "--save").returncode == 0
    (tmp_path / "problem" / "values.csv").write_text("mine")
    assert command("solve", problem(spacing=None, tolerance="1e-6"), "--no-plot").returncode == 0
    assert sorted(os.listdir(tmp_path / "problem")) == ["summary.json", "values.csv"]
    summary = json.loads((tmp_path / "problem" / "summary.json").read_text())
    assert (
        summary["l2_error"] / summary["area"] ** 0.5
        < summary["estimated_error"]
        < summary["tolerance"]
        == 1e-6
    )


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({"level_set": "x^2 + y^2 + 1"}, [], "no surface in the box"),
        ({"level_set": "x^2 + y^2 + z^2 - 1"}, [], "2D"),
        ({"spasing": 1}, [], "did you mean 'spacing'"),
        ({"spacing": 3}, [], "would do"),
        ({"spacing": "1e-9"}, [], "GiB of memory"),
        ({"spacing": None, "tolerance": "1e-30"}, [], "lost in rounding"),
        ({"diffusion": [[1, 0], [0, -1]]}, [], "not positive"),
        ({"reaction": 0, "source": "1 + x"}, [], "zero mean"),
        ({}, ["--at", "far.csv"], "row 3, (0, 3), is far from the surface"),
        ({}, ["--at", "out/values.csv"], "would overwrite the input"),
        ({}, ["--out", "far.csv/results"], "cannot write to the output folder"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(command, problem, tmp_path, keys, arguments, message):
    (tmp_path / "far.csv").write_text("x,y\n1,0\n0,3\n")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.json").write_text("earlier")
    (tmp_path / "out" / "values.csv").write_text("x,y\n1,0\n")
    file = problem(**keys)
    before = contents(tmp_path)
    done = command("solve", file, "--out", "out", *arguments)
    assert done.returncode == 1 and message in done.stderr and len(done.stderr.splitlines()) == 1
    assert contents(tmp_path) == before


@pytest.mark.parametrize("keys", [{"spasing": 1}, {"reaction": 0, "source": 1}], ids=["early", "late"])
def test_under_mpi_a_refusal_is_said_once(command, problem, tmp_path, keys):
    done = command("solve", problem(**keys), ranks=2)
    assert done.returncode != 0 and done.stderr.count("error: ") == 1 and "Traceback" not in done.stderr
    assert os.listdir(tmp_path) == ["problem.yaml"]


@pytest.mark.parametrize(
    "arguments", [["--help"], ["solve", "--help"], ["solve", "problem.yaml"], ["example"]]
)
def test_help_and_mistakes_do_without_firedrake(python, problem, tmp_path, arguments):
    problem(level_set="x^2 + y^2 + 1")
    imported = python(["-X", "importtime", "-m", "pf_firedrake", *arguments], 1, tmp_path).stderr
    modules = {line.split("|")[-1].strip() for line in imported.splitlines()}
    assert "pf_firedrake.cli.main" in modules and not modules & {"firedrake", "petsc4py", "matplotlib"}


@pytest.mark.parametrize("launcher", [[], ["mpiexec", "-n", "2"]], ids=["alone", "mpi"])
def test_progress_shows_once_on_a_terminal(problem, tmp_path, launcher):
    reading, terminal = pty.openpty()
    words = [*launcher, sys.executable, "-m", "pf_firedrake", "solve", problem(), "--no-plot"]
    environment = dict(os.environ, TERM="xterm")
    subprocess.run(
        words, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, stderr=terminal, check=True
    )
    os.set_blocking(reading, False)
    shown = os.read(reading, 1 << 16).decode()
    assert shown.count("start Firedrake") == 1 and "assemble" in shown and "\n" not in shown


def test_an_example_is_written_but_never_over_an_edited_file(command, tmp_path):
    assert command("example", "ellipse").returncode == 0
    assert "level_set" in (tmp_path / "ellipse.yaml").read_text()
    (tmp_path / "ellipse.yaml").write_text("mine")
    assert "exists already" in command("example", "ellipse").stderr
    assert (tmp_path / "ellipse.yaml").read_text() == "mine"
    assert "did you mean 'torus'" in command("example", "taurus").stderr


def test_the_version_is_printed(command):
    assert command("--version").stdout == f"pf-firedrake {pf_firedrake.__version__}\n"


def test_a_tolerance_is_reached_with_the_given_degree(command, problem, tmp_path):
    assert command("solve", problem(spacing=None, tolerance=1e-4, degree=2), "--no-plot").returncode == 0
    summary = json.loads((tmp_path / "problem" / "summary.json").read_text())
    assert summary["degree"] == 2 and summary["l2_error"] / summary["area"] ** 0.5 < 1e-4
