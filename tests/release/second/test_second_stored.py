"""The second release's problem files, commands, output files and saved solutions."""

import json
import os

import meshio
import numpy as np
import pandas as pd
import pytest

import pf_firedrake as pf

SETTINGS = ("spacing", "finest_spacing", "degree", "epsilon", "cutoff", "cells", "dofs", "area")


def summaries(stored, old, new):
    """Both summaries, of which the new one has kept every key, and describes the same problem."""
    # A summary names its image or mesh by the full path, which was in /tmp/stored.
    texts = ((stored / name / "summary.json").read_text() for name in (old, new))
    old, new = (json.loads(text.replace(f"{stored.resolve()}/", "/tmp/stored/")) for text in texts)
    assert set(old) <= set(new) and new["format"] == 1
    assert old["problem"].items() <= new["problem"].items()
    return old, new


def assert_same_band(old, new):
    for key in SETTINGS:
        assert new[key] == pytest.approx(old[key], rel=1e-7), key
    for key, value in old.get("fit", {}).items():
        assert new["fit"][key] == pytest.approx(value, rel=1e-6), key


def assert_same_table(stored, old, new, name, tolerance):
    old, new = (pd.read_csv(stored / folder / name) for folder in (old, new))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("name", "points"), [("open", "arc"), ("labelled", "disc"), ("grey", "disc")])
def test_solve_gives_the_stored_summary_and_values(command, stored, name, points):
    command("solve", f"{name}.yaml", "--out", "again", "--at", f"{points}_points.csv", "--no-plot")
    assert_same_band(*summaries(stored, name, "again"))
    assert_same_table(stored, name, "again", "values.csv", 1e-7)


def test_a_solve_on_a_mesh_writes_onto_its_vertices(command, stored):
    command("solve", "mesh.yaml", "--out", "again", "--at", "ball.stl")
    old, new = summaries(stored, "mesh", "again")
    assert_same_band(old, new)
    assert_same_table(stored, "mesh", "again", "values.csv", 1e-5)
    surface_files = {f"surface.{suffix}" for suffix in ("vtu", "png", "pdf", "svg", "html")}
    assert surface_files | set(old["files"]) <= set(os.listdir(stored / "again"))
    on_vertices = meshio.read(stored / "again" / "values.vtu").point_data["u"]
    assert np.allclose(on_vertices, pd.read_csv(stored / "mesh" / "values.csv").u, atol=1e-5)


def test_eigen_gives_the_stored_eigenvalues_and_replaces_their_folder(command, stored):
    command("eigen", "open.yaml", "--count", "4", "--out", "again")
    old, new = summaries(stored, "spectrum", "again")
    assert_same_band(old, new)
    assert new["count"] == 4 and (stored / "again" / "modes.png").read_bytes().startswith(b"\x89PNG")
    assert set(meshio.read(stored / "again" / "modes.vtu").point_data) == {f"mode_{n}" for n in range(4)}
    old, new = (pd.read_csv(stored / folder / "eigenvalues.csv") for folder in ("spectrum", "again"))
    assert list(new.columns[:3]) == list(old.columns) == ["index", "eigenvalue", "estimated_error"]
    assert list(new["index"]) == [0, 1, 2, 3]
    np.testing.assert_allclose(new.eigenvalue, old.eigenvalue, rtol=1e-8)
    assert new.estimated_error.between(0, 10 * old.estimated_error).all()

    command("eigen", "graded.yaml", "--out", "spectrum", "--no-plot")
    # On a closed curve of length L, the eigenvalues are (2 pi k / L)^2.
    values = pd.read_csv(stored / "spectrum" / "eigenvalues.csv").eigenvalue
    assert list(values) == pytest.approx((2 * np.pi * (np.arange(1, 11) // 2) / 13.364893) ** 2, rel=1e-3)


def test_the_version_and_the_open_example(command):
    assert pf.__version__ in command("--version") and "cap" in command("example").split()


@pytest.mark.parametrize(("name", "version"), [("graded", 2), ("open", 3), ("labelled", 3), ("grey", 3)])
def test_a_saved_solution_opens_whole_without_its_sources(stored, name, version):
    for source in "labels.png", "grey.tif", "field.npy":
        (stored / source).unlink()
    arrays = np.load(stored / name / "solution.npz")
    header = json.loads(str(arrays["header"]))
    summary = json.loads((stored / name / "summary.json").read_text())
    values = pd.read_csv(stored / name / "values.csv")
    assert header["format"] == version

    solution = pf.load(stored / name / "solution.npz")
    assert solution.at(values[["x", "y"]].to_numpy()) == pytest.approx(list(values.u), abs=1e-9)
    assert np.array_equal(np.sort(solution.u.dat.data_ro), np.sort(arrays["values"]))
    assert {fact: getattr(solution, fact) for fact in header["facts"]} == header["facts"]
    assert solution.searched_width == header["searched_width"]
    assert_same_band(summary, solution.summary())

    solution.save(stored / "again.npz")
    assert pf.load(stored / "again.npz").at(values[["x", "y"]].to_numpy()) == pytest.approx(list(values.u))


def test_a_loaded_open_band_can_be_solved_on(stored):
    band = pf.load(stored / "open" / "solution.npz").band
    solution = pf.solve(band, reaction=0, dirichlet={"ymin": 0}, neumann={"xmin": "t"})
    assert solution.at([[0, 1]]) == pytest.approx([np.pi], rel=1e-5)
