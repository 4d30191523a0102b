import json
from math import pi

import pandas as pd
import pytest

from pf_firedrake.cli.settings import problem_with
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.support.errors import PhaseFieldError

RING = {
    "parameters": "{R: 1, twice: 2R}",
    "level_set": "x^2 + y^2 = R^2",
    "box": "[[-twice, twice], [-twice, twice]]",
    "observables": "{length: area, square: mean(u^2), spot: 'integral(hypot(x - R, y) < 1e-4)'}",
}


@pytest.mark.parametrize("ranks", [1, 2])
def test_solve_takes_settings_and_gives_observables(command, problem, tmp_path, ranks):
    settings = ["--set", "R=3/2", "--set", "tolerance = 1e-6"]
    done = command("solve", problem(**RING), *settings, "--no-plot", ranks=ranks)
    assert (done.returncode, done.stderr) == (0, "") and "Observables: length = 9.42478," in done.stdout
    summary = json.loads((tmp_path / "problem" / "summary.json").read_text())
    assert summary["problem"]["parameters"] == {"R": 1.5, "twice": 3} and summary["tolerance"] == 1e-6
    expected = {"length": 3 * pi, "square": 1.5**4 / 8, "spot": 2e-4}
    assert summary["observables"] == pytest.approx(expected, rel=1e-5)


def test_converge_gives_the_observables_at_each_level(command, problem, tmp_path):
    done = command("converge", problem(**RING), "--set", "R=2", "--levels", 2, "--out", "study")
    table = pd.read_csv(tmp_path / "study" / "observables.csv")
    assert list(table) == ["level", "spacing", "length", "square", "spot"] and "square" in done.stdout
    coarse, fine = abs(table["square"] - 2)
    assert fine < coarse / 4 < 1e-4
    assert command("converge", problem(), "--levels", 2, "--out", "study").returncode == 0
    assert not (tmp_path / "study" / "observables.csv").exists()


def test_eigen_gives_the_observables_that_need_no_solution(command, problem, tmp_path):
    assert command("eigen", problem(**RING), "--set", "R=2", "--count", 2, "--no-plot").returncode == 0
    out = tmp_path / "problem-eigen"
    assert pd.read_csv(out / "eigenvalues.csv")["eigenvalue"][1] == pytest.approx(0.25, rel=1e-4)
    observables = json.loads((out / "summary.json").read_text())["observables"]
    assert observables == pytest.approx({"length": 4 * pi, "spot": 2e-4}, rel=1e-5)


def test_a_parameter_wins_over_a_key_of_its_name(problem, tmp_path):
    changed = problem_with(tmp_path / problem(parameters="{degree: 1}"), ["degree=9"])
    assert (changed.parameters, changed.degree) == ({"degree": 9}, None)


def test_observables_survive_as_plain_data(problem, tmp_path):
    changed = problem_with(tmp_path / problem(**RING), ["R=2"])
    assert problem_from_mapping(json.loads(json.dumps(changed.as_mapping()))) == changed


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        (["R"], "takes NAME=VALUE"),
        (["R="], "takes NAME=VALUE"),
        (["r=2"], "Did you mean 'R'"),
        (["nothing=2"], "neither a parameter .* Its parameters are R, twice"),
        (["R=1", "R=2"], "twice"),
        (["R=0,5"], r"with --set R=0,5: \S+yaml: parameters: R: .*decimal comma"),
        (["R=x"], "expected a number"),
        (["R=-1"], r"with --set R=-1: .*box: .*low must be less"),
        (["spacing=0.1", "tolerance=0.1"], "tolerance chooses the spacing"),
    ],
)
def test_a_bad_setting_is_named(problem, tmp_path, assignments, cause):
    with pytest.raises(PhaseFieldError, match=cause):
        problem_with(tmp_path / problem(**RING), assignments)


@pytest.mark.parametrize(
    ("observables", "cause"),
    [
        ("integral(u)", "expected names with formulas"),
        ("{=A1: area}", "cannot name an observable"),
        ("{total: }", "total: expected a formula"),
        ("{total: u}", "line 5: observables: total: .*inside integral"),
    ],
)
def test_a_bad_observable_is_named(problem, tmp_path, observables, cause):
    with pytest.raises(PhaseFieldError, match=cause):
        problem_with(tmp_path / problem(observables=observables), [])
