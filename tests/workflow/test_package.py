"""The package, far from any checkout: a reduced reproduction, a study, provenance and the report."""

import json
import site
import subprocess
import sys
import venv
from pathlib import Path

import pandas as pd
import pytest
import yaml

from pf_firedrake.cli.reproduce import check_config_arguments, snakemake_arguments
from pf_firedrake.support.errors import PhaseFieldError

CIRCLE = "level_set: x^2 + y^2 - 1\nbox: [[-2, 2], [-2, 2]]\nexact: x*y\nspacing: 0.05\ndegree: 1\n"
CONFIG = """
tables: {table2: null, table3: null, table4: null, table5: null}
problems: {my_circle: {file: circle.yaml, levels: 2}}
"""


@pytest.fixture(scope="module")
def clone(tmp_path_factory, copy_checkout):
    return copy_checkout(tmp_path_factory.mktemp("package") / "clone")


def install(source, target, folder):
    """Install into a new environment that also sees this one's libraries, and use it for `folder`."""
    venv.create(target, symlinks=True)
    own = next(target.glob("lib/python*/site-packages"))
    (own / "libraries.pth").write_text(f"import site; site.addsitedir({site.getsitepackages()[0]!r})\n")
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--ignore-installed"]
    command = [target / "bin" / "python", "-m", "pip", "install", *options, source]
    subprocess.run(command, env=folder.environment, check=True)
    folder.command, folder.location = [target / "bin" / "pf-firedrake", "reproduce"], []
    # The new environment's compile caches would start empty.
    folder.environment.setdefault("FIREDRAKE_CACHE_DIR", str(Path(sys.prefix, ".cache")))


def provenance(folder):
    return json.loads((folder.path / "results" / "provenance" / "run.json").read_text())


def test_a_reduced_reproduction_from_the_wheel(clone, real, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, clone], check=True)
    install(next(tmp_path.glob("*.whl")), tmp_path / "venv", real)
    (real.path / "circle.yaml").write_text(CIRCLE)
    (real.path / "config.yaml").write_text(CONFIG)

    assert str(tmp_path / "venv") in real.run("--config", "max_level=1")
    results = real.path / "results"
    errors = pd.read_csv(results / "errors.csv").query("variant == 'as_computed'")
    assert list(errors.E1) == pytest.approx([2.150e-5, 1.356e-6], rel=2e-3)
    assert len(pd.read_csv(results / "studies" / "my_circle" / "convergence.csv")) == 2
    assert not (real.path / "paper_figures").exists()

    jobs = pd.read_csv(results / "provenance" / "jobs.csv", index_col="job")
    assert list(jobs.index) == [
        "table1/level0",
        "table1/level1",
        "studies/my_circle/level0",
        "studies/my_circle/level1",
    ]
    record = real.record("table1/level1")
    assert jobs.seconds["table1/level1"] == pytest.approx(record["seconds"], abs=0.1)
    assert jobs.peak_memory_mb["table1/level1"] == pytest.approx(sum(record["peak_memory_mb"]), abs=1)
    assert {"firedrake", "petsc", "snakemake", "pf-firedrake"} <= set(provenance(real)["versions"])
    assert yaml.safe_load((results / "provenance" / "config.yaml").read_text())["max_level"] == 1

    assert "Nothing to be done" in real.run("--config", "max_level=1")
    real.run("--config", "max_level=1", "--report", "report.html")
    page = (real.path / "report.html").read_text()
    assert all(name in page for name in ("table1", "convergence.png", "summary.html", "data:image/png"))


def test_an_install_from_git_knows_its_commit(clone, real, tmp_path):
    install(f"git+{clone.as_uri()}", tmp_path / "venv", real)
    real.run("results/records/table1/level0.json", "--config", "ranks=3")
    record = real.record("table1/level0")
    assert record["ranks"] == 3
    assert record["variants"]["as_computed"]["E1"] == pytest.approx(2.150e-5, rel=2e-3)
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=clone, text=True).strip()
    assert provenance(real)["commit"] == head
    assert [job["job"] for job in provenance(real)["solved"]] == ["table1/level0"]


@pytest.mark.parametrize("arguments", [["--profile", "pbs"], ["--profile=pbs"]])
def test_a_bundled_profile_goes_by_its_name(checkout, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    assert snakemake_arguments(arguments)[-2:] == ["--profile", str(checkout / "profiles" / "pbs")]
    (tmp_path / "pbs").mkdir()
    assert snakemake_arguments(arguments)[-2:] == ["--profile", str(checkout / "profiles" / "pbs")]
    (tmp_path / "pbs" / "config.yaml").touch()
    assert snakemake_arguments(arguments)[-2:] == ["--profile", "pbs"]


@pytest.mark.parametrize(
    ("arguments", "all_cores"),
    [("table1 --config ranks=2", True), ("-c1", False), ("-j 4", False), ("--cores=2", False)],
)
def test_all_cores_are_used_unless_told(arguments, all_cores):
    assert ("all" in snakemake_arguments(arguments.split())) == all_cores


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--config max_level=1 table1", "'table1' is not a setting"),
        ("--configfile missing.yaml", "missing.yaml"),
        ("--configfile wide.yaml", "saved as UTF-8"),
    ],
)
def test_mistakes_that_snakemake_would_answer_with_a_traceback(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("wide.yaml").write_text("max_level: 1", encoding="utf-16")
    with pytest.raises(PhaseFieldError, match=message):
        check_config_arguments(arguments.split())
