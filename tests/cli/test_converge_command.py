import json
import os

import pandas as pd
import pytest

ELLIPSE = {"level_set": "x^2/2.25 + y^2 - 1", "spacing": 0.08}


def test_errors_and_orders_are_printed_and_written(command, problem, tmp_path):
    name = "=a_b%$\\x.yaml"
    (tmp_path / problem(**ELLIPSE)).rename(tmp_path / name)
    done = command("converge", name, "--levels", 3, "--out", "study", ranks=2)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.count("L2 order") == 1
    assert sorted(os.listdir(tmp_path / "study")) == ["convergence.csv", "convergence.png", "convergence.tex"]
    table = pd.read_csv(tmp_path / "study" / "convergence.csv")
    assert list(table["spacing"]) == [0.08, 0.04, 0.02] and table["l2_error"].iloc[-1] < 1e-6
    assert table[["l2_order", "h1_order"]].iloc[-1].tolist() == pytest.approx([3, 2], abs=0.2)
    assert (
        "\\caption{a b x: the corrected scheme with P2}"
        in (tmp_path / "study" / "convergence.tex").read_text()
    )


def test_with_no_exact_solution_the_estimates_are_close_to_the_true_errors(command, problem, tmp_path):
    assert command("converge", problem(), "--out", "known").returncode == 0
    assert command("converge", problem(exact=None, source="5 x y"), "--out", "unknown").returncode == 0
    known, unknown = (
        pd.read_csv(tmp_path / name / "convergence.csv").iloc[-1] for name in ("known", "unknown")
    )
    for norm in "l2", "h1":
        assert 0.8 < unknown[f"{norm}_estimate"] / known[f"{norm}_error"] < 2


def test_levels_that_cannot_fit_are_refused_before_any_solve(command, problem, tmp_path):
    file = problem(level_set="x^2 + y^2 + z^2 - 1", box=[[-2, 2]] * 3)
    done = command("converge", file, "--levels", 12)
    assert done.returncode == 1 and "--levels 12 is too many" in done.stderr
    assert os.listdir(tmp_path) == [file]


def test_the_papers_settings_reach_the_band_at_every_level(command, problem, tmp_path):
    file = problem(scheme="paper", q=4, gamma=6, profile_power=8, spacing=0.02)
    assert command("solve", file, "--set", "spacing=0.01", "--no-plot").returncode == 0
    summary = json.loads((tmp_path / "problem" / "summary.json").read_text())
    assert (summary["quadrature_degree"], summary["profile_power"]) == (4, 8)
    assert summary["epsilon"] == pytest.approx(6 * 0.01 * 2**0.5) and summary["l2_error"] < 2e-3
    assert command("converge", file, "--levels", 2, "--out", "study").returncode == 0
    finest = pd.read_csv(tmp_path / "study" / "convergence.csv").iloc[-1]
    assert (finest["cells"], finest["l2_error"]) == (summary["cells"], pytest.approx(summary["l2_error"]))
