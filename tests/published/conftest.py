"""Recomputes the paper's cases through the real workflow, once in a session."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]


class Results:
    def __init__(self, folder):
        self.folder = folder / "results"
        self.errors = pd.read_csv(self.folder / "errors.csv", index_col=["variant", "table", "level"])
        self.comparison = pd.read_csv(self.folder / "figures" / "comparison.csv")

    def record(self, name):
        return json.loads((self.folder / "records" / f"{name}.json").read_text())

    def line(self, item, level, quantity):
        """The one line of comparison.csv for a published number."""
        lines = self.comparison[(self.comparison["item"] == item) & (self.comparison.quantity == quantity)]
        (line,) = (lines if level is None else lines[lines.level == level]).itertuples()
        return line


def run_workflow(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--directory", folder]
    command += ["--cores", "all", "results/errors.csv", "results/figures/comparison.csv"]
    command += [*(f"table{number}" for number in range(1, 6)), "evidence_definitions", *arguments]
    # The checkout under test comes first, in case another copy is installed.
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    done = subprocess.run(command, cwd=ROOT, env=environment, text=True, capture_output=True)
    if done.returncode:
        pytest.fail(f"the workflow failed in {folder}:\n{(done.stdout + done.stderr)[-4000:]}", pytrace=False)
    return Results(folder)


@pytest.fixture(scope="session")
def quick_run(request, tmp_path_factory):
    """As many rows as the selected tests need, so that `-k row0` solves no others."""
    selected = [item.callspec.params for item in request.session.items if hasattr(item, "callspec")]
    last = max(params.get("level", 0) for params in selected if params.get("results") == "quick")
    return run_workflow(tmp_path_factory.mktemp("published"), "--config", f"max_level={last}")


@pytest.fixture(scope="session")
def full_run(tmp_path_factory):
    named = os.environ.get("PF_FIREDRAKE_WORKDIR")
    folder = Path(named).resolve() if named else tmp_path_factory.mktemp("published_full")
    return run_workflow(folder, "results/example3.csv", "results/records/surface_fem.json")


@pytest.fixture
def results(request):
    """Parametrise it indirectly with "quick" or "full"."""
    return request.getfixturevalue(f"{request.param}_run")
