"""From a config's entry to its cases, and from their outcomes to the table. Nothing is solved."""

import pandas as pd
import pytest

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.sweeps.cases import read_sweep
from pf_firedrake.sweeps.files import anchor_files
from pf_firedrake.sweeps.plot import draw_sweep
from pf_firedrake.sweeps.table import write_table

RING = """
parameters: {R: 1, area: 2R}
level_set: x^2 + y^2 = R^2
box: [[-2R, 2R], [-2R, 2R]]
source: x
tolerance: 1e-3
observables: {total: integral(u)}
"""


@pytest.fixture
def folder(tmp_path):
    """Its name would be a pattern too."""
    (folder := tmp_path / "run [1]").mkdir()
    (folder / "ring.yaml").write_text(RING)
    return folder


@pytest.fixture
def sweep(folder):
    def read(vary=None, **keys):
        entry = {"file": "ring.yaml", "vary": vary} | keys
        anchor_files(entry, folder)
        return read_sweep("it", entry)

    return read


def values(sweep):
    return [tuple(case.values.values()) for case in sweep.cases]


def test_all_combinations_run_and_dependent_values_follow(sweep):
    read = sweep({"spacing": ["1/8", 0.1], "R": {"from": 0.5, "to": 2, "count": 3, "log": True}})
    assert values(read) == [(spacing, R) for spacing in (0.125, 0.1) for R in (0.5, 1, 2)]
    last = read.cases[-1].problem
    assert (last.parameters["area"], last.box[0], last.spacing, last.tolerance) == (4, (-4, 4), 0.1, None)


def test_the_papers_settings_can_be_varied(sweep):
    read = sweep({"scheme": "paper", "q": [4, None], "gamma": [6, 8]})
    schemes = [(case.problem.scheme.q, case.problem.scheme.gamma) for case in read.cases]
    assert schemes == [(4, 6), (4, 8), (6, 6), (6, 8)]


def test_a_denser_range_has_the_same_values_again(sweep):
    few, many = (values(sweep({"area": {"from": -0.3, "to": 0.6, "count": n}})) for n in (4, 10))
    assert few == many[::3] == [(-0.3,), (0,), (0.3,), (0.6,)]


@pytest.mark.parametrize("vary", [{"source.image": "data/*.npy"}, {"source": {"image": "data/*.npy"}}])
def test_a_pattern_varies_over_files_in_their_natural_order(sweep, folder, vary):
    (folder / "data").mkdir()
    for name in "cell10.npy", "cell2.npy", "notes.txt", "._cell2.npy":
        (folder / "data" / name).write_text(name)
    read = sweep(vary)
    assert values(read) == [("data/cell2.npy",), ("data/cell10.npy",)]
    assert [case.problem.files[0].path.name for case in read.cases] == ["cell2.npy", "cell10.npy"]


def test_a_bad_file_or_value_fails_its_own_case_alone(sweep, folder):
    (folder / "ring2.yaml").write_text("level_set: [")
    read = sweep({"R": [1, -1]}, file="ring*.yaml")
    assert values(read) == [(file, R) for file in ("ring.yaml", "ring2.yaml") for R in (1, -1)]
    assert [case.problem is None for case in read.cases] == [False, True, True, True]
    assert "low must be less" in read.cases[1].refusal and "not valid YAML" in read.cases[2].refusal


@pytest.mark.parametrize(
    ("vary", "keys", "cause"),
    [
        (None, {}, "nothing is varied"),
        ({"r": [1]}, {}, "Did you mean 'R'"),
        ({"R": []}, {}, "vary.R: the list of values is empty"),
        ({"R": [0, 5, 1, 5]}, {}, "5 is repeated"),
        ({"R": [float("nan")]}, {}, "finite"),
        ({"R": ["one"]}, {}, "no case can be read. With R = one"),
        ({"R": {"from": 1, "to": 2}}, {}, "'count' is missing"),
        ({"R": {"from": 1, "to": 2, "step": 0.5}}, {}, "unknown key 'step'"),
        ({"R": {"from": 1, "to": 2, "count": 2.5}}, {}, "whole number"),
        ({"R": {"from": 0, "to": 2, "count": 3, "log": True}}, {}, "must be positive"),
        ({"R": {"from": 1, "to": 2, "count": 10**15}}, {}, "at most 10,000 cases"),
        (
            {name: {"from": 1, "to": 2, "count": 1000} for name in ("R", "area", "reaction")},
            {},
            "1,000,000,000 cases",
        ),
        ({"source.image": "none/*.tif"}, {}, r"no file matches 'none/\*.tif'"),
        ({"R": [1]}, {"levels": 3}, "levels belongs with command: converge"),
        ({"R": [1]}, {"file": "nowhere.yaml"}, "no such file"),
    ],
)
def test_a_sweep_that_makes_no_sense_is_refused(sweep, vary, keys, cause):
    with pytest.raises(PhaseFieldError, match=cause):
        sweep(vary, **keys)


def test_the_users_names_come_first_and_their_text_stays_text(sweep, tmp_path):
    read = sweep({"area": [3], "spacing": [0.1], "source": ["-x", "max(x, $y$)"]})
    row = {"area": 6.28, "spacing": 0.1, "observables": {"total": 0.1 + 0.2}}
    outcomes = [{"rows": [row]}, {"failure": '=1+1, "so"\nit failed'}]
    write_table(read, outcomes, tmp_path / "it.csv")
    table = pd.read_csv(tmp_path / "it.csv", dtype=str, keep_default_na=False)
    assert table.to_dict("list") == {
        "area": ["3", "3"],
        "spacing": ["0.1", "0.1"],
        "source": ["'-x", "max(x, $y$)"],
        "total": ["0.30000000000000004", ""],
        "estimated_error": ["", ""],
        "area_result": ["6.28", ""],
        "warning": ["", ""],
        "failure": ["", '\'=1+1, "so" it failed'],
    }
    draw_sweep(read, outcomes, tmp_path / "it.png")
    assert (tmp_path / "it.png").stat().st_size > 10_000


@pytest.mark.parametrize("command", ["solve", "converge", "eigen"])
def test_a_sweep_whose_cases_all_failed_has_its_table_and_plot(sweep, tmp_path, command):
    read, outcomes = sweep({"R": [1, 100]}, command=command), [{"failure": "no"}] * 2
    write_table(read, outcomes, tmp_path / "it.csv")
    draw_sweep(read, outcomes, tmp_path / "it.png")
    assert (
        list(pd.read_csv(tmp_path / "it.csv")["failure"]) == ["no", "no"] and (tmp_path / "it.png").exists()
    )
