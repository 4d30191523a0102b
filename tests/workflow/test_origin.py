"""Which command, commit and run a report names."""

import json
import subprocess
from pathlib import Path

import pytest

from pf_firedrake.cli.reproduce import snakemake_arguments
from pf_firedrake.workflow.history import record_digests, solves_by_run
from pf_firedrake.workflow.jobs import Job
from pf_firedrake.workflow.origin import source_commit, typed_command


def test_rewriting_paper_figures_leaves_a_checkout_unmodified(tmp_path):
    (tmp_path / "paper_figures").mkdir()
    for name in "paper_figures/table1.md", "paper_figures/table2.md", "config.yaml":
        (tmp_path / name).write_text("committed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in ["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]:
        subprocess.run(["git", *step], cwd=tmp_path, check=True, capture_output=True)
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=tmp_path, text=True).strip()

    (tmp_path / "paper_figures" / "table1.md").write_text("recomputed")
    (tmp_path / "paper_figures" / "table2.md").unlink()
    (tmp_path / "report.html").touch()
    assert source_commit(tmp_path) == {"commit": head, "modified": False}
    (tmp_path / "config.yaml").write_text("edited")
    assert source_commit(tmp_path) == {"commit": head, "modified": True}


def test_the_command_is_given_as_it_was_typed(checkout, monkeypatch):
    words, typed = (
        ["table1", "--config", "tables={table1: {q: 6}}"],
        "table1 --config 'tables={table1: {q: 6}}'",
    )
    monkeypatch.setenv("PATH", "/usr/bin")
    assert typed_command(words, checkout) == f"snakemake {typed}"
    assert typed_command(snakemake_arguments(words), checkout) == f"pf-firedrake reproduce {typed}"
    monkeypatch.setenv("PATH", f"{checkout}/environment/bin:/usr/bin")
    profile = f"--workflow-profile={checkout}/profiles/default"
    assert typed_command([profile, *words], checkout) == f"./run snakemake {typed}"


class History:
    """Saves runs as the workflow does. Each is named by its commit."""

    def __init__(self, results):
        self.results, self.folder = results, results / "runs"
        self.jobs = {name: Job(name, "table_row", {}, [], results=results) for name in "abc"}
        self.folder.mkdir()
        (results / "records").mkdir()

    def run(self, commit, solves, status="succeeded"):
        run = {"status": status, "commit": commit, "arguments": "-c1", "command": "snakemake -c1"}
        run["records_at_start"] = record_digests(self.results)
        run["solved"] = [] if status == "started" else [{"job": name} for name in solves]
        for name in solves:
            self.jobs[name].record_file.write_text(f"{name} at {commit}")
        self.save(run | {"records_at_end": None if status == "started" else record_digests(self.results)})

    def save(self, run):
        Path(self.folder, f"{len(list(self.folder.iterdir()))}.json").write_text(json.dumps(run))

    def counts(self):
        return [(run["commit"], run["solves"]) for run in solves_by_run(self.folder, self.jobs.values())]


@pytest.fixture
def history(tmp_path):
    return History(tmp_path)


def test_a_record_belongs_to_the_run_that_last_wrote_it(history):
    history.run("first", "abc")
    history.run("idle", "")
    history.run("killed", "b", status="started")
    history.run("now", "c", status="started")
    assert history.counts() == [("now", 1), ("killed", 1), ("first", 1)]


def test_a_record_that_was_copied_in_belongs_to_no_run(history):
    history.run("first", "abc")
    history.jobs["a"].record_file.write_text("from elsewhere")
    history.save("damaged")
    history.run("now", "", status="started")
    assert history.counts() == [("now", 0), ("first", 2), (None, 1)]


def test_the_runs_of_an_earlier_version_are_known_by_what_they_solved(history):
    for job in history.jobs.values():
        job.record_file.write_text(job.name)
    arguments = "--workflow-profile=/clone/profiles/default --cores 2"
    history.save({"status": "failed", "commit": "old", "arguments": arguments, "solved": [{"job": "a"}]})
    history.save({"status": "started", "commit": "killed", "arguments": "", "solved": []})
    history.run("now", "c", status="started")
    assert history.counts() == [("now", 1), ("old", 1), (None, 1)]
    assert solves_by_run(history.folder, history.jobs.values())[1]["command"] == "snakemake --cores 2"
