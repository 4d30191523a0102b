"""Tables by config alone: how they fan out, what is refused, and one real run."""

import re

import numpy as np
import pandas as pd
import pytest

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.workflow.config import load_config
from pf_firedrake.workflow.plan import Plan

EGG = "level_set: x^2/2.25 + y^2 - 1\nbox: [[-2, 2], [-2, 2]]\nexact: x*y\n"
TABLE = "surface: egg.yaml, gamma: 6, epsilon: 0.1, levels: 2"


@pytest.fixture
def plan(checkout, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def build(table=TABLE, egg=EGG, name="egg", **overrides):
        (tmp_path / "egg.yaml").write_text(egg)
        (tmp_path / "config.yaml").write_text(f"tables: {{{name}: {{{table}}}}}")
        return Plan(load_config(checkout, [], overrides))

    return build


def changed(plan, **keys):
    return plan(tables={"egg": keys}).own_tables["egg"]


def test_every_combination_is_a_job_and_the_papers_set_stays(plan):
    lists = "surface: [Circle, egg.yaml], degree: [1, 2], q: [4, 5], gamma: [6, 8], epsilon: 0.1, levels: 3"
    planned = plan(lists)
    rows = planned.own_tables["egg"]
    assert len({row.job_name for row in rows} & set(planned.jobs)) == 48 and planned.is_paper_set
    assert rows[0].columns == {"surface": "circle", "degree": 1, "q": 4, "gamma": 6, "level": 0}
    assert rows[-1].columns == {"surface": "egg.yaml", "degree": 2, "q": 5, "gamma": 8, "level": 2}
    assert (rows[-1].case.epsilon, rows[-1].case.h, rows[-1].case.profile_power) == (0.025, 0.025 / 16, 12)
    assert len(plan(lists, max_level=0).own_tables["egg"]) == 16


def test_one_more_value_leaves_the_other_jobs_as_they_are(plan):
    before, after = (
        {row.job_name: row.case.as_spec() for row in changed(plan, q=qs)} for qs in (["4"], ["2", "4"])
    )
    assert len(after) == 4 and before == {name: after[name] for name in before}


def test_h_and_gamma_replace_each_other_across_layers(plan):
    (first, _), (overall, _) = changed(plan, h="0.02"), plan(gamma=10).own_tables["egg"]
    assert (first.case.h, first.columns["gamma"], overall.case.h) == (0.02, 5, 0.01)
    table1 = plan("gamma: 8", name="table1")
    assert table1.tables[1][0].h == 0.025 and "h" not in table1.config["tables"]["table1"]


def test_a_surface_lies_beside_the_config_that_names_it(checkout, tmp_path, monkeypatch):
    for folder in "a", "b", "work":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "egg.yaml").write_text(EGG.replace("x*y", f"x*y + {len(folder)}"))
    config = tmp_path / "a" / "c.yaml"
    config.write_text("tables: {egg: {surface: [egg.yaml, ../b/egg.yaml], h: 0.02, epsilon: 0.1, levels: 1}}")
    monkeypatch.chdir(tmp_path / "work")
    rows = Plan(load_config(checkout, [config], {})).own_tables["egg"]
    assert [row.case.as_spec()["problem"]["exact"] for row in rows] == ["x*y + 1"] * 2
    assert len({row.job_name for row in rows}) == len({row.columns["surface"] for row in rows}) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"surface": "cirlce"}, r"egg\.surface: there is no file .*cirlce; give circle, sphere or"),
        ({"surface": ["circle", "CIRCLE"]}, "circle is listed twice"),
        ({"q": []}, r"egg\.q must not be empty"),
        ({"q": [4, 4]}, r"egg\.q must not repeat"),
        ({"q": [4, "x"]}, r"egg\.q\[1\] must be a whole number"),
        ({"q": 17}, "no rule for q = 17 in 2D"),
        ({"q": 1, "degree": [1, 2]}, "with degree 2: q: a rule of degree 1 makes the matrix of P2 singular"),
        ({"gamma": [6, 1]}, "gamma: it must exceed 1, and is 1"),
        ({"gamma": 6, "h": 0.01}, "has both h and gamma"),
        ({"epsilon": 0.8}, "stops growing at 1 beside the surface"),
        ({"epsilon": 1e-6}, "cells from the origin"),
        ({"condition": "maybe"}, "condition must be true or false"),
        ({"gamma": list(range(2, 50)), "q": [2, 4], "levels": 12}, "1,152 rows, each a job of its own"),
    ],
)
def test_a_bad_key_is_refused(plan, keys, message):
    with pytest.raises(PhaseFieldError, match=message):
        changed(plan, **keys)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"egg": EGG.replace("exact", "source")}, r"egg\.yaml: .*needs the key `exact`"),
        ({"egg": EGG + "reaction: 0"}, "needs a positive reaction"),
        ({"egg": EGG.replace("[[-2, 2]", "[[0, 2]") + "dirichlet: exact"}, "for closed surfaces"),
        ({"egg": EGG.replace("x^2/2.25 + y^2 - 1", "tanh(x^2 + y^2 - 1)/10")}, "stops growing at 0.07"),
        ({"table": "surface: circle, epsilon: 0.1, levels: 2"}, "lacks the key 'gamma', or 'h'"),
        ({"name": "../egg"}, "cannot name a table"),
        ({"name": "table1"}, "table1 keeps the paper's layout, and cannot take the surface 'egg.yaml'"),
        ({"name": "table1", "table": "q: [2, 4]"}, "cannot take a list for q. A table of another name can"),
    ],
)
def test_a_table_that_the_scheme_or_the_layout_does_not_suit_is_refused(plan, arguments, message):
    with pytest.raises(PhaseFieldError, match=message):
        plan(**arguments)


@pytest.mark.parametrize(
    ("name", "owner"), [("studies", "target"), ("Comparison", "file in results/figures")]
)
def test_a_name_that_is_taken_is_refused(real, name, owner):
    table = f"tables={{{name}: {{surface: circle, gamma: 6, epsilon: 0.1, levels: 1}}}}"
    output = real.run("--dry-run", "--config", table, succeeds=False)
    assert f"'{name}' cannot name a table, since another {owner}" in output and "Traceback" not in output


def test_a_table_is_made_by_its_name(real):
    (real.path / "my egg.yaml").write_text(EGG + "diffusion: 2 + x\n")
    table = "surface: [my egg.yaml], q: 6, gamma: 6, epsilon: 0.1, levels: 2, condition: true"
    (real.path / "config.yaml").write_text(f"tables: {{table6: {{{table}}}}}")
    real.run("--cores", "1", "table6")

    figures = real.path / "results" / "figures"
    assert sorted(path.name for path in figures.iterdir()) == [
        f"table6.{end}" for end in ("csv", "md", "png", "tex")
    ]
    frame = pd.read_csv(figures / "table6.csv")
    columns = (
        "surface degree q gamma level h epsilon E1 E2 E3 E4 eoc1 eoc2 eoc3 eoc4 condition condition_scaled"
    )
    assert list(frame) == columns.split()
    assert frame.iloc[1, :7].tolist() == ["my egg.yaml", 1, 6, 6, 1, pytest.approx(0.05 / 6, rel=1e-13), 0.05]
    assert frame.iloc[0, 11:15].isna().all() and frame.eoc4[1] == pytest.approx(
        np.log2(frame.E4[0] / frame.E4[1])
    )
    assert [frame.eoc3[1], frame.eoc4[1]] == pytest.approx([4, 2], abs=0.1) and 1e-5 < frame.E4[1] < 2e-4
    for end in "md", "tex":
        text = (figures / f"table6.{end}").read_text()
        assert f"{frame.E4[1]:.3e}" in text and f"{frame.condition_scaled[1]:.2e}" in text

    assert len(real.would_solve("table6", "--config", "tables={table6: {gamma: [8, 6]}}")) == 2
    (real.path / "my egg.yaml").write_text(EGG)
    assert len(real.would_solve("table6")) == 2


def test_a_files_own_q_is_said_not_to_count(plan):
    (warning,) = plan(egg=EGG + "scheme: paper\nq: 4\n").warnings
    assert "tables.egg does not read q from egg.yaml" in warning


@pytest.mark.full
def test_the_tutorial_gives_the_table_that_it_shows(real):
    page = (real.root / "docs" / "own-table.md").read_text()
    for text, name in re.findall(r"```yaml\n(# (\S+)\n.*?)```", page, re.DOTALL):
        (real.path / name).write_text(text)
    real.run("--cores", "2", "egg")
    frame = pd.read_csv(real.path / "results" / "figures" / "egg.csv").query("level in (1, 3)")
    assert len(frame) == 4
    for row in frame.to_dict("records"):
        errors = (f"{row[f'E{n}']:.2e} | {row[f'eoc{n}']:.2f}" for n in (2, 3, 4))
        assert f"| {row['q']} | {row['level']} | {' | '.join(errors)} |" in page
