"""The demo of a sweep, against the exact solution of its problem."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

DEMO = Path(__file__).parents[2] / "demos" / "trap"


def exact_mean_time(a, strength):
    """In s = (1 - z)/2, which is the share of the area to the north, -(s (1 - s) u')' + k χ u = 1.

    In the trap u is 1/k plus a multiple of a power series. Outside it, u' = 1/s.
    """
    k, edge = (strength / a) ** 2, a**2 / 4
    n = np.arange(60)
    terms = np.cumprod([1, *((n * (n + 1) + k) / (n + 1) ** 2 * edge)])
    at_edge = 1 / k + terms.sum() / (terms @ np.arange(61))
    # All molecules are caught, so k times the trap's integral of u is the whole area.
    return 1 / k + quad(lambda s: at_edge + np.log(s / edge), edge, 1)[0]


@pytest.mark.parametrize(
    "vary", ["{strength: [5], a: [0.1]}", pytest.param(None, marks=pytest.mark.full)], ids=["one", "all"]
)
def test_the_mean_times_are_right_within_their_estimates(python, tmp_path, monkeypatch, vary):
    folder = shutil.copytree(DEMO, tmp_path / "trap", ignore=shutil.ignore_patterns("results", ".snakemake"))
    override = ["--config", f"sweeps={{trap: {{vary: {vary}}}}}"] if vary else []
    done = python(["-m", "pf_firedrake", "reproduce", "sweeps", *override], cwd=folder)
    assert done.returncode == 0, done.stderr
    monkeypatch.chdir(tmp_path)
    table = runpy.run_path(folder / "compare.py")["table"]
    assert len(table) == (1 if vary else 8) and (tmp_path / "trap.png").exists()
    errors = table["mean_time"] - list(map(exact_mean_time, table["a"], table["strength"]))
    assert (errors.abs() < table["estimated_error"]).all() and table["estimated_error"].max() <= 0.01
    assert table.query("a <= 0.1")["difference"].abs().max() < 0.005
    assert list(table["caught"]) == pytest.approx([1] * len(table), abs=0.01)
