"""Sweeps through the workflow, on circles, where u = x/(k + 1/R²) for the source x."""

import json

import numpy as np
import pandas as pd
import pytest

from pf_firedrake.workflow.config import load_config
from pf_firedrake.workflow.launch import EndedBadly
from pf_firedrake.workflow.plan import Plan

RING = """
parameters: {R: 1, k: 1}
level_set: x^2 + y^2 = R^2
box: [[-3, 3], [-3, 3]]
reaction: k
source: x
observables: {moment: mean(x u), length: area}
"""


def moment(table):
    R, k = table.get("R", 1), table.get("k", 1)
    return R**2 / 2 / (k + 1 / R**2)


@pytest.fixture
def folder(real):
    def configure(**sweeps):
        entries = {name: {"file": "ring.yaml"} | entry for name, entry in sweeps.items()}
        (real.path / "config.yaml").write_text(json.dumps({"sweeps": entries}))

    def solved():
        """How many cases each job of the last run solved."""
        jobs = json.loads((real.path / "results" / "provenance" / "run.json").read_text())["solved"]
        return [len(real.record(job["job"])["solved"]) for job in jobs]

    (real.path / "ring.yaml").write_text(RING)
    real.configure, real.solved = configure, solved
    real.table = lambda name: pd.read_csv(real.path / "results" / "sweeps" / f"{name}.csv")
    return real


@pytest.fixture
def batches(folder, monkeypatch):
    """Those that a run would plan."""
    monkeypatch.chdir(folder.path)
    return lambda: Plan(load_config(folder.root, [], {})).sweeps["it"].batches


def test_failed_cases_keep_their_rows_and_only_new_cases_are_solved(folder):
    # With R = 4 the box misses the circle, and k = -1 is refused as the file is read.
    folder.configure(it={"vary": {"k": [2, -1], "R": [1, 4, 2]}})
    output = folder.run("sweeps", "--cores", "1", succeeds=False)
    assert "4 of the 6 cases of the sweep it failed" in output and "Traceback" not in output
    table = folder.table("it")
    assert list(table)[:5] == ["k", "R", "moment", "length", "estimated_error"]
    assert list(table["failure"].isna()) == [True, False, True, False, False, False]
    assert "box" in table["failure"][1] and "negative" in table["failure"][3]
    good = table[table["failure"].isna()]
    assert (abs(good["moment"] - moment(good)) < good["R"] * good["estimated_error"]).all()
    assert good["estimated_error"].max() < 1e-3 and (folder.path / "results" / "sweeps" / "it.png").exists()
    assert folder.solved() == [3]

    folder.configure(it={"vary": {"k": [2], "R": [0.5, 1, 2]}})
    folder.run("sweeps", "--cores", "1")
    table = folder.table("it")
    assert folder.solved() == [1] and list(table["moment"]) == pytest.approx(list(moment(table)), rel=1e-3)
    assert "Nothing to be done" in folder.run("sweeps", "--cores", "1")


@pytest.mark.full
def test_converge_and_eigen_in_a_module_with_a_prefix(folder):
    sweeps = {
        "levels": {"file": "ring.yaml", "command": "converge", "levels": 2, "vary": {"degree": [1, 2]}},
        "modes": {"file": "ring.yaml", "command": "eigen", "count": 3, "vary": {"R": [1, 2]}},
    }
    (folder.path / "Snakefile").write_text(
        f"module pf:\n    snakefile: {str(folder.root / 'Snakefile')!r}\n    config: { {'sweeps': sweeps} }\n"
        "    prefix: 'mine'\n\nuse rule * from pf as pf_*\n"
    )
    folder.location = []
    folder.run("pf_sweeps", "--cores", "1")
    levels, modes = (pd.read_csv(folder.path / f"mine/results/sweeps/{name}.csv") for name in sweeps)
    assert levels[["degree", "level"]].to_numpy().tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]
    finest = levels[levels["level"] == 1]
    assert (abs(finest["moment"] - 0.25) < finest["estimated_error"]).all()
    assert finest["estimated_error"].max() < 1e-2
    assert list(modes["eigenvalue"]) == pytest.approx([1, 2, 2, 1, 1.25, 1.25], rel=1e-3)
    assert list(modes["length"]) == pytest.approx(list(2 * np.pi * modes["R"])) and "moment" not in modes
    assert not (folder.path / "results").exists()


def test_converge_and_eigen_give_a_row_for_each_level_and_each_eigenvalue(folder, batches):
    from pf_firedrake.sweeps.batch import job

    def rows(**entry):
        folder.configure(it={"vary": {"R": 2}, **entry})
        (batch,) = batches()
        job(batch.spec)
        return pd.DataFrame(batch.outcomes.read(batch.keys[0])["rows"])

    assert list(rows(command="eigen", count=3)["eigenvalue"]) == pytest.approx([1, 1.25, 1.25], rel=1e-4)
    coarse, fine = rows(command="converge", levels=2).itertuples()
    assert fine.spacing == coarse.spacing / 2
    assert abs(fine.observables["moment"] - 1.6) < 2 * fine.estimated_error < 1e-3


def test_a_hundred_small_cases_take_a_few_jobs_and_one_more_value_takes_one(folder, batches):
    values = list(range(1, 101))
    folder.configure(it={"vary": {"k": values}})
    first = batches()
    assert 2 <= len(first) <= 4 and sum(len(batch.keys) for batch in first) == 100
    for batch in first:
        batch.prepare(is_forced=False, on_cluster=False)
    folder.configure(it={"vary": {"k": [0.5, *values]}})
    *kept, new = batches()
    assert {batch.name for batch in kept} == {batch.name for batch in first} and len(new.keys) == 1


def test_a_changed_data_file_changes_its_own_case_alone(folder, batches):
    for name in "ab":
        np.save(folder.path / f"{name}.npy", np.full((9, 9), ord(name)))
    folder.configure(it={"vary": {"source.image": "*.npy"}})
    (before,) = batches()
    np.save(folder.path / "b.npy", np.zeros((9, 9)))
    (after,) = batches()
    assert before.keys[0] == after.keys[0] and before.keys[1] != after.keys[1]


@pytest.mark.parametrize(
    ("status", "on_cluster", "cause"),
    [(-11, True, "crashed"), (137, False, "memory"), (137, True, None), (-2, False, None), (1, False, None)],
)
def test_a_crash_fails_its_case_but_an_interruption_ends_the_job(folder, batches, status, on_cluster, cause):
    folder.configure(it={"vary": {"k": [1, 2]}})
    (batch,) = batches()
    (first, second), outcomes = batch.keys, batch.outcomes

    def launch():
        if not outcomes.read(first):
            outcomes.write(first, {"starts": 1})
            raise EndedBadly("it ended", status)
        outcomes.write(second, {"rows": []})

    if cause:
        batch.solve_despite_crashes(launch, on_cluster)
        assert cause in outcomes.read(first)["failure"] and outcomes.read(second) == {"rows": []}
    else:
        with pytest.raises(EndedBadly):
            batch.solve_despite_crashes(launch, on_cluster)


def test_the_default_target_checks_the_sweeps_after_all_else(folder):
    folder.configure(it={"vary": {"k": [1, 2]}})
    plan = folder.run("--dry-run", "--config", "max_level=0")
    inputs = plan.partition("rule check_sweeps:")[2].splitlines()[1]
    assert "results/sweeps/it.csv" in inputs and "reproduction.pdf" in inputs


def test_an_absurd_count_is_refused_before_anything_runs(folder):
    folder.configure(it={"vary": {name: {"from": 1, "to": 2, "count": 5000} for name in "Rk"}})
    output = folder.run("sweeps", "--cores", "1", succeeds=False)
    assert "sweeps.it: it has 5000 × 5000 = 25,000,000 cases" in output and "Traceback" not in output
    assert not (folder.path / "results").exists()


@pytest.mark.full
def test_a_case_that_crashes_its_process_fails_alone_and_forceall_solves_again(folder, mock):
    """The copy of the checkout has a solve that crashes for k = 2."""
    runner, commands = "pf_firedrake/workflow/runner.py", mock.root / "pf_firedrake/sweeps/commands.py"
    (mock.root / runner).write_text((folder.root / runner).read_text())
    crash = "__import__('ctypes').string_at(0) if problem.parameters['k'] == 2 else solve(problem)"
    commands.write_text(f"{commands.read_text()}\nCOMMANDS['solve'] = lambda problem: {crash}\n")
    folder.location[-1] = str(mock.root / "Snakefile")
    folder.environment["PYTHONPATH"] = str(mock.root)
    folder.configure(it={"vary": {"k": [1, 2, 3]}})
    folder.run("sweeps", "--cores", "1", succeeds=False)
    table = folder.table("it")
    assert (
        list(table["moment"][::2]) == pytest.approx([1 / 4, 1 / 8], rel=1e-3)
        and "crashed" in table["failure"][1]
    )

    folder.configure(it={"vary": {"k": [1, 3]}})
    folder.run("sweeps", "--cores", "1", "--forceall")
    assert folder.solved() == [2]


@pytest.mark.full
def test_a_hundred_cases_on_a_cluster_with_two_ranks(folder):
    submit = folder.path / "submit"
    submit.write_text('#!/bin/sh\necho "$1" >> submitted\nsh "$1" >> jobs.log 2>&1\necho 1\n')
    submit.chmod(0o755)
    folder.configure(it={"vary": {"R": [1, 2.5, 4, 2], "k": {"from": 1, "to": 25, "count": 25}}})
    cluster = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "./submit", "--jobs", "1"]
    folder.environment |= {"OMPI_MCA_rmaps_base_oversubscribe": "1"}
    output = folder.run("sweeps", *cluster, "--config", "ranks=2", succeeds=False)
    assert "25 of the 100 cases" in output and len((folder.path / "submitted").read_text().splitlines()) <= 4
    table = folder.table("it").query("R < 3")
    assert list(table["moment"]) == pytest.approx(list(moment(table)), rel=1e-3)


@pytest.mark.full
def test_a_run_in_time_has_a_row_for_each_output_even_if_it_blows_up(folder):
    (folder.path / "ring.yaml").write_text(
        "parameters: {k: 1}\nlevel_set: x^2 + y^2 = 1\nbox: [[-2, 2], [-2, 2]]\ntolerance: 1e-2\n"
        "species: {u: {rate: k u^2, initial: 1}}\ntime: {end: 1, outputs: 4}\nobservables: {m: mean(u)}\n"
    )
    folder.configure(it={"command": "evolve", "vary": {"k": [-1, 0.5, 1.6]}})
    assert "1 of the 3 cases of the sweep it failed" in folder.run("sweeps", "--cores", "1", succeeds=False)
    table = folder.table("it")
    assert list(table)[:4] == ["k", "t", "m", "estimated_error"] and "u blows up" in table["failure"].iloc[-1]
    rows = table[:-1]
    assert list(rows["t"]) == [0, 0.25, 0.5, 0.75, 1] * 2 + [0, 0.25, 0.5] and rows["failure"].isna().all()
    errors = abs(rows["m"] - 1 / (1 - rows["k"] * rows["t"]))
    assert (errors <= rows["observable_error(m)"]).all() and (errors < 1e-2 * rows["size(u)"]).all()
    assert (folder.path / "results" / "sweeps" / "it.png").stat().st_size > 10_000
