import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
STAND_INS = Path(__file__).with_name("stand_ins")
RUN_THE_STAND_IN = f"__import__('runpy').run_path({str(STAND_INS / 'job.py')!r})"
# What ./run sets, and a user of the wheel does not have.
SET_BY_RUN = re.compile("OMPI_(MCA|ALLOW)|PRTE_|OMP_|OPENBLAS_|PYTHONPATH")


class Folder:
    """A working folder, and the command that runs the workflow in it."""

    def __init__(self, path, root):
        self.path, self.root = path, root
        self.command = [sys.executable, "-m", "snakemake"]
        self.location = ["--directory", str(path), "--snakefile", str(root / "Snakefile")]
        self.environment = {name: value for name, value in os.environ.items() if not SET_BY_RUN.match(name)}
        path.mkdir(exist_ok=True)

    def start(self, *arguments):
        return subprocess.Popen(
            [*self.command, *self.location, *arguments],
            cwd=self.path,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *arguments, succeeds=True):
        with self.start(*arguments) as process:
            try:
                output = process.communicate(timeout=1200)[0]
            finally:
                process.kill()
        assert (process.returncode == 0) == succeeds, output
        return output

    def would_solve(self, *arguments):
        return set(re.findall(r"wildcards: job=(\S+)", self.run("--dry-run", *arguments)))

    def record(self, name):
        return json.loads((self.path / "results" / "records" / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def checkout():
    return CHECKOUT


@pytest.fixture(scope="session")
def copy_checkout():
    def copy(target):
        target.mkdir()
        for name in ("pf_firedrake", "workflow", "profiles"):
            shutil.copytree(CHECKOUT / name, target / name)
        for name in ("Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
            shutil.copy(CHECKOUT / name, target)
        identity = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            subprocess.run(["git", *step], cwd=target, check=True, capture_output=True)
        return target

    return copy


@pytest.fixture
def real(tmp_path):
    """The checkout's workflow, with its results in a folder of their own."""
    return Folder(tmp_path / "a folder", CHECKOUT)


@pytest.fixture
def mock(tmp_path, copy_checkout):
    """A copy of the checkout whose solves and pictures are stand-ins that take no time."""
    root = copy_checkout(tmp_path / "clone")
    runner = root / "pf_firedrake" / "workflow" / "runner.py"
    runner.write_text(runner.read_text().replace("sys.exit(run_job(*sys.argv[1:]))", RUN_THE_STAND_IN))
    shutil.copy(STAND_INS / "reports.smk", root / "workflow" / "rules")
    return Folder(root, root)
