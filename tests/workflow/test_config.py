"""The layers of the config, and what is refused."""

import pytest

from pf_firedrake.paper.paper_set import is_printed
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.workflow.config import left_out, load_config
from pf_firedrake.workflow.plan import Plan

CIRCLE = "level_set: x^2 + y^2 - 1\nbox: [[-2, 2], [-2, 2]]\nexact: x*y\nspacing: 0.1\n"


@pytest.fixture
def plan(checkout, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def build(text=None, files=(), **overrides):
        if text is not None:
            (tmp_path / "config.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return Plan(load_config(checkout, files, overrides))

    return build


def test_the_bundled_config_is_the_papers_set(plan):
    paper = plan()
    assert paper.is_paper_set
    assert {table: len(cases) for table, cases in paper.tables.items()} == {1: 5, 2: 5, 3: 4, 4: 4, 5: 5}
    last = paper.jobs["table4/level3"].spec
    assert (last["h"], last["epsilon"], last["q"]) == (0.009375, 0.05, 6)


def test_max_level_keeps_the_first_rows_alone(plan):
    assert set(plan(max_level=0).jobs) == {"corrected/level0", *(f"table{n}/level0" for n in range(1, 6))}
    assert [len(cases) for cases in plan(max_level=4).tables.values()] == [5, 5, 4, 4, 5]


def test_gamma_keeps_epsilon_and_sets_h(plan):
    changed = plan(gamma=8)
    assert [(cases[1].h, cases[1].epsilon) for cases in changed.tables.values()] == [
        *[(0.0125, 0.1)] * 2,
        *[(0.025, 0.2)] * 2,
        (0.00625, 0.1),
    ]
    assert not any(map(changed.has_paper_cases, changed.tables))


@pytest.mark.parametrize(
    ("text", "is_paper_set"),
    [
        ("ranks: 3", True),
        ("gamma: 5.333333333333333", True),
        ("tables: {table3: {solver: jacobi, mesh: submesh}}", True),
        ("max_level: 9", False),
        ("gamma: 5.3", False),
        ("tables: {table3: null}", False),
        ("tables: {table1: {levels: 6}}", False),
        ("tables: {table1: {q: 4}}", False),
        ("example3: {h: 0.03}", False),
        ("example3: {reactions: [100]}", False),
        ("theorem: null", False),
    ],
)
def test_which_runs_are_the_papers(plan, text, is_paper_set):
    assert plan(text).is_paper_set == is_paper_set


def test_later_layers_override_single_keys(plan, tmp_path):
    (tmp_path / "more.yaml").write_text("tables: {table1: {q: 6, levels: 3}}")
    overrides = {"table1": {"levels": "2"}, "table2": "null"}
    layered = plan("tables: {table1: {h: 0.05, q: 4}}", [tmp_path / "more.yaml"], tables=overrides)
    assert [(case.h, case.q, case.epsilon) for case in layered.tables[1]] == [(0.05, 6, 0.2), (0.025, 6, 0.1)]
    assert list(layered.tables) == [1, 3, 4, 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_as_windows_saves_it(plan, encoding):
    assert plan("tables:\r\n  table1: {h: 1e-2}\r\n".encode(encoding)).tables[1][0].h == 0.01


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("maxlevel: 1", "unknown key 'maxlevel'. Did you mean 'max_level'"),
        ("tables: {table1: {epsilom: 0.1}}", "'tables.table1.epsilom'. Did you mean 'epsilon'"),
        ("ranks: 1\nranks: 2", "line 2: the key 'ranks' is repeated"),
        ("tables: {table2: {h: 0.2}}", r"tables\.table2\.h: .*epsilon"),
        ("tables: {table3: {q: 5}}", r"tables\.table3\.q: there is no rule"),
        ("tables: {table1: {levels: -1}}", r"tables\.table1\.levels must be at least 1, but is -1"),
        ("tables: {table1: {solver: jacoby}}", "solver must be one of .* Did you mean 'jacobi'"),
        ("tables: {table1: {h: null}}", r"tables\.table1\.h must be a number, but is empty"),
        ("tables: [1, 2]", "tables must be a mapping"),
        ("example3: {reactions: [1, 1.0]}", "example3.reactions must not repeat"),
        ("example3: {q: 5}", r"example3\.q: there is no rule"),
        ("theorem: {qs: [5]}", r"theorem\.qs.*no rule"),
        ("theorem: {gammas: [2, 1]}", r"theorem\.gammas\[1\] must be greater than 1"),
        ("max_level: -1", "max_level must be at least 0"),
        ("max_level: 1.5", "max_level must be a whole number"),
        ("max_level: true", "max_level must be a whole number"),
        ("ranks: 0", "ranks must be at least 1"),
        ("gamma: 1", "gamma = 1 does not suit table1"),
        ("gamma: .nan", "gamma must be a number"),
        ("gamma: 1e300", "gamma must be at most"),
        ("problems: {a: {file: a.yaml}}", r"problems\.a lacks the key 'levels'"),
        ("problems: {a: {file: a.yaml, levels: 2}}", r"problems\.a: .*a\.yaml"),
        ("problems: {../a: {file: a.yaml, levels: 2}}", "'../a' cannot name a study"),
    ],
)
def test_a_bad_config_is_refused_by_its_key(plan, text, message):
    with pytest.raises(PhaseFieldError, match=message):
        plan(text)


def test_an_empty_setting_does_not_start_the_full_run(plan):
    with pytest.raises(PhaseFieldError, match="max_level has no value"):
        plan(max_level=None)


def test_a_problem_file_lies_beside_the_config_that_names_it(plan, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "circle.yaml").write_text(CIRCLE)
    (tmp_path / "mine" / "c.yaml").write_text("problems: {round: {file: circle.yaml, levels: 3}}")
    study = plan(files=[tmp_path / "mine" / "c.yaml"]).studies["round"]
    assert [(job.spec["level"], job.spec["problem"]["spacing"]) for job in study] == [
        (n, 0.1) for n in range(3)
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--config", "gama=8"], "--config: unknown key 'gama'. Did you mean 'gamma'?"),
        (["--configfile", "twice.yaml"], "twice.yaml, line 2: the key 'ranks' is repeated"),
        (["figure1", "--config", "max_level=0"], "nothing to do for the target figure1"),
        (["table4", "--config", "gamma=500"], "MB, and this machine has"),
    ],
)
def test_snakemake_refuses_before_any_solve(real, arguments, message):
    (real.path / "twice.yaml").write_text("ranks: 1\nranks: 2\n")
    output = real.run("--cores", "1", *arguments, succeeds=False)
    assert message in output
    assert "Traceback" not in output
    assert not (real.path / "results").exists()


@pytest.mark.parametrize(
    "text",
    ["tables:\n  table3:\n    # solver: jacobi\n", "tables:\n", "example3:\ntheorem:\n", "# nothing\n"],
)
def test_an_empty_entry_changes_nothing(plan, text):
    assert plan(text).is_paper_set and left_out(plan(text).config) == []


def test_what_null_leaves_out_is_said(mock):
    (mock.path / "mine.yaml").write_text("tables: {table3: null}\ntheorem: ~\n")
    output = mock.run("--dry-run", "--configfile", "mine.yaml")
    assert "theorem, tables.table3." in output
    assert "table3/level0" not in output and "table4/level0" in output


def test_a_solver_may_be_named_in_capitals(plan):
    assert plan("tables: {table3: {solver: JACOBI}}").tables[3][0].solver == "jacobi"


def test_gamma_is_said_not_to_reach_a_study(real):
    (real.path / "circle.yaml").write_text(CIRCLE)
    (real.path / "config.yaml").write_text("problems: {round: {file: circle.yaml, levels: 2}}")
    output = real.run("--dry-run", "studies", "--config", "gamma=10")
    assert "gamma = 10 changes the tables alone, and has no effect on problems.round" in output


def test_every_row_of_the_default_run_keeps_its_recovered_sums(plan):
    rows = {name: job.spec for name, job in plan().jobs.items() if job.kind == "table_row"}
    assert len(rows) == 23 and all(map(is_printed, rows.values()))
    assert not is_printed(plan("tables: {table3: {levels: 5}}").jobs["table3/level4"].spec)
