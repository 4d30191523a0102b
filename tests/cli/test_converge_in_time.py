"""`converge` on a problem in time."""

import os

import pandas as pd
import pytest


def test_the_orders_in_space_and_in_time_are_shown(command, problem, tmp_path):
    species = "{u: {diffusion: 0.1, rate: -u^2, exact: 2 + sin(x + 3t)}}"
    file = problem(exact=None, species=species, time="{end: 1, outputs: 2}", observables="{m: mean(u)}")
    done = command("converge", file, "--levels", 2, "--out", "study")
    assert (
        (done.returncode, done.stderr) == (0, "") and "In space" in done.stdout and "In time" in done.stdout
    )
    space, time, observables = (
        pd.read_csv(tmp_path / "study" / f"{name}.csv")
        for name in ("convergence", "convergence-in-time", "observables")
    )
    assert list(space["spacing"]) == [0.1, 0.05] and space["order"][1] == pytest.approx(3, abs=0.3)
    assert (space["error"] < space["estimated_error"]).all() and space["error"][1] < 1e-5
    assert list(time["step"]) == [0.05, 0.025] and time["order"][1] == pytest.approx(4, abs=0.4)
    assert list(observables["t"]) == [0, 0.5, 1] * 2 and observables["m"][3] == pytest.approx(2, abs=1e-6)


@pytest.mark.full
def test_a_steady_state_with_no_exact_solution_on_two_ranks(command, problem, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "convergence-in-time.csv").write_text("species,level,step,dofs\n")
    file = problem(
        exact=None, spacing=0.16, species="{u: {diffusion: 1, rate: 2 + x - u^3}}", time="{end: steady}"
    )
    assert command("converge", file, "--out", "study", ranks=2).returncode == 0
    assert sorted(os.listdir(tmp_path / "study")) == ["convergence.csv", "convergence.png", "convergence.tex"]
    table = pd.read_csv(tmp_path / "study" / "convergence.csv")
    assert table["order"][2] == pytest.approx(3, abs=0.4) and table["change"][2] < 1e-5
