"""What runs again, and what a killed run leaves."""

import json
import shutil
import subprocess
import time
from contextlib import suppress

import psutil

ROW = "results/records/table1/level0.json"


def append(path, text):
    path.write_text(path.read_text() + text)


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    raise TimeoutError


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def test_only_the_papers_set_is_published_and_only_changes_are_redone(mock):
    committed = mock.path / "paper_figures" / "table.md"
    committed.parent.mkdir()
    committed.write_text("committed\n")
    jobs = mock.root / "pf_firedrake" / "paper"
    (jobs / "helper.py").write_text("")
    append(jobs / "theorem.py", "import pf_firedrake.paper.helper\n")

    mock.run("--cores", "1", "--config", "max_level=0")
    assert committed.read_text() == "committed\n"
    mock.run("--cores", "1")
    assert committed.read_text() == "recomputed\n"
    assert len((mock.path / "started").read_text().split()) == len(
        list(mock.path.glob("results/records/**/*.json"))
    )

    # Neither a new commit, nor other cores, nor a plot's code concerns a solve.
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    subprocess.run(["git", *identity, "commit", "-qam", "Later"], cwd=mock.root, check=True)
    append(mock.root / "pf_firedrake" / "plotting" / "surface_plot.py", "# changed\n")
    assert "Nothing to be done" in mock.run("--cores", "16")

    append(jobs / "helper.py", "# changed\n")
    changed = mock.would_solve("--config", "tables={table3: {solver: jacobi}}")
    assert changed == {"theorem", *(f"table3/level{level}" for level in range(4))}
    assert mock.would_solve("table1", "--config", "max_level=0", "ranks=2") == {"table1/level0"}

    shutil.rmtree(mock.path / ".snakemake")
    assert mock.would_solve("--config", "example3={surface_fem_spacing: 0.05}") == {"surface_fem"}


def test_a_live_run_holds_the_folder_and_a_killed_one_does_not(mock):
    command = ["--cores", "1", ROW, "--config", "ranks=2"]
    (mock.path / "hold").touch()
    started = mock.path / "started"
    with mock.start(*command) as first:
        try:
            wait_until(lambda: started.exists() and started.read_text())
            solves = psutil.Process(first.pid).children(recursive=True)
            assert "another run is at work" in mock.run(*command, succeeds=False)
            # A launcher's helpers come and go.
            assert sum(not has_ended(process) for process in solves) >= 2
            first.kill()
            wait_until(lambda: all(map(has_ended, solves)))
        finally:
            first.kill()
            (mock.path / "hold").unlink()

    (mock.path / ROW).write_text("{")
    draft = (mock.path / ROW).with_name(".level0.0123abcd.draft.json")
    draft.touch()
    mock.run(*command)
    assert mock.record("table1/level0")["ranks"] == 2
    assert not draft.exists()


def test_a_failed_solve_shows_its_message(mock):
    (mock.path / "fail").touch()
    output = mock.run("--cores", "1", ROW, succeeds=False)
    assert "error: the stand-in was told to fail" in output
    assert "launch.py" not in output
    assert not (mock.path / ROW).exists()
    assert json.loads((mock.path / "results" / "provenance" / "run.json").read_text())["status"] == "failed"
