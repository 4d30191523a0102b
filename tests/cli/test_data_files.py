"""Problem files that name an image or a mesh."""

import json

import meshio
import numpy as np
import pandas as pd
import pytest
import trimesh

FROM_A_FILE = {"level_set": None, "box": None, "exact": None, "spacing": None}


def save_disc(path, radius):
    np.save(path, np.hypot(*(np.indices((60, 50)).T - (31.3, 24.6)).T) < radius)


def test_a_mesh_is_solved_on_and_written_onto(command, problem, tmp_path):
    ball = trimesh.creation.icosphere(3)
    ball.export(tmp_path / "ball.ply")
    file = problem(**FROM_A_FILE, mesh="ball.ply", source="3z", smoothing=0.08)
    done = command("solve", file, "--at", "ball.ply", "--no-plot", ranks=2)
    assert done.returncode == 0 and "from the fit to the data, and" in done.stdout, done.stderr
    written = meshio.read(tmp_path / "problem" / "values.vtu")
    assert written.points == pytest.approx(ball.vertices, abs=1e-6)
    assert written.point_data["u"] == pytest.approx(ball.vertices[:, 2], abs=0.01)
    fit = json.loads((tmp_path / "problem" / "summary.json").read_text())["fit"]
    assert fit["smoothing"] == 0.08 and fit["mean_distance"] < fit["largest_distance"] < 0.005


def test_the_error_of_an_image_is_the_sum_of_two_and_its_fit_is_drawn(command, problem, tmp_path):
    save_disc(tmp_path / "disc.npy", 20)
    file = problem(**FROM_A_FILE, image="disc.npy", voxel_size=0.5, reaction=0)
    done = command("eigen", file, "--count", "3", "--out", "out")
    assert done.returncode == 0, done.stderr
    first = pd.read_csv(tmp_path / "out" / "eigenvalues.csv").iloc[1]
    assert (
        abs(first.eigenvalue - 0.01) < first.fit_error < 2e-4 and first.estimated_error < first.fit_error / 4
    )
    headline = float(done.stdout.splitlines()[4].split()[2])
    assert headline == pytest.approx(first.fit_error + first.estimated_error, rel=0.06)
    assert "voxels of 0.5 × 0.5, in no stated unit" in done.stdout
    length = json.loads((tmp_path / "out" / "summary.json").read_text())["area"]
    assert length == pytest.approx(20 * np.pi, rel=2e-3) and f" and {length:.4g}" in done.stdout
    assert (tmp_path / "out" / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_of_an_image_is_run_again_when_the_image_changes(command, problem, tmp_path):
    problem(**FROM_A_FILE | {"spacing": 3}, image="disc.npy", source="x")
    (tmp_path / "config.yaml").write_text("problems: {disc: {file: problem.yaml, levels: 2}}")
    for radius in 20, 15:
        save_disc(tmp_path / "disc.npy", radius)
        done = command("reproduce", "studies")
        assert done.returncode == 0, done.stderr
        record = json.loads((tmp_path / "results/records/studies/disc/level1.json").read_text())
        assert record["area"] == pytest.approx(2 * np.pi * radius, rel=5e-3)


def test_converge_on_an_open_curve(command, problem, tmp_path):
    file = problem(box=[[-2, 2], [0.3, 2]], dirichlet="exact")
    assert command("converge", file, "--out", "out").returncode == 0
    errors = pd.read_csv(tmp_path / "out" / "convergence.csv").l2_error
    assert errors[2] < 1e-6 and np.log2(errors[0] / errors[2]) / 2 > 2.8
