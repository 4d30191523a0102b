"""The first release's commands, flags and output files."""

import json
import os

import pandas as pd
import pytest


def test_example(command, stored):
    assert {"sphere", "torus", "ellipse", "dziuk", "anisotropic", "step90"} <= set(command("example").split())
    command("example", "torus", "--out", "mine.yaml")
    command("example", "torus")
    assert (stored / "mine.yaml").read_text() == (stored / "torus.yaml").read_text()


def test_solve_gives_the_stored_summary_and_values(command, stored):
    command("solve", "every_key.yaml", "--out", "again", "--at", "points.csv", "--no-plot", "--save")
    old, new = (json.loads((stored / name / "summary.json").read_text()) for name in ("solved", "again"))
    assert set(old) <= set(new) and new["format"] == 1
    assert all(new[key] == old[key] for key in ("problem", "files", "scheme"))
    for key in "spacing", "degree", "epsilon", "cutoff", "cells", "dofs", "area":
        assert new[key] == pytest.approx(old[key], rel=1e-9), key
    assert new["l2_error"] < 1.1 * old["l2_error"]
    old_values, new_values = (pd.read_csv(stored / name / "values.csv") for name in ("solved", "again"))
    pd.testing.assert_frame_equal(new_values, old_values, atol=old["l2_error"])


def test_a_solve_replaces_the_files_that_a_stored_summary_lists(command, stored):
    command("solve", "no_exact.yaml", "--out", "solved")
    files = set(os.listdir(stored / "solved"))
    assert {"summary.json", "surface.png", "surface.vtu"} <= files and not {
        "values.csv",
        "solution.npz",
    } & files
    summary = json.loads((stored / "solved" / "summary.json").read_text())
    assert abs(summary["u_max"] - 0.5) < 2e-3 and summary["estimated_error"] <= summary["tolerance"] == 1e-3


@pytest.mark.parametrize(
    ("file", "columns"),
    [("every_key.yaml", ["error", "order"]), ("no_exact.yaml", ["change", "order", "estimate"])],
)
def test_converge(command, stored, file, columns):
    command("converge", file, "--levels", "2", "--out", "study")
    assert {f"convergence.{suffix}" for suffix in ("csv", "tex", "png")} <= set(os.listdir(stored / "study"))
    wanted = {f"{norm}_{column}" for norm in ("l2", "h1") for column in columns}
    assert wanted | {"level", "spacing", "cells", "dofs"} <= set(
        pd.read_csv(stored / "study" / "convergence.csv")
    )
