"""The wrapper's own logic. The real build takes minutes, and .ci/run does it on a new machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BUILD = """
set -euo pipefail
. "$1/environment/steps.sh"
first() { echo ran >>first.count; sleep 0.5; }
second() { echo "the compiler is on fire"; test -e mended; echo ran >>second.count; }
build() { step "$1" first "First" first; step "$1" second "Second" second; }
with_lock "$PWD/cache" build
"""


def start_build(folder):
    return subprocess.Popen(
        ["bash", "-c", BUILD, "build", ROOT], cwd=folder, stderr=subprocess.PIPE, text=True
    )


def runs(folder):
    return [len(path.read_text().split()) for path in sorted(folder.glob("*.count"))]


def test_a_failed_step_is_named_with_its_log_and_the_build_resumes_there(tmp_path):
    failed = start_build(tmp_path)
    message = failed.communicate()[1]
    assert (
        failed.returncode == 1 and "step 'second' failed" in message and "the compiler is on fire" in message
    )
    assert str(tmp_path / "cache/steps/second.log") in message
    assert not (tmp_path / "cache/complete").exists()
    (tmp_path / "mended").touch()
    assert "First: already done" in start_build(tmp_path).communicate()[1]
    assert runs(tmp_path) == [1, 1] and (tmp_path / "cache/complete").exists()


def test_two_builds_at_once_do_the_work_once(tmp_path):
    (tmp_path / "mended").touch()
    builds = [start_build(tmp_path), start_build(tmp_path)]
    assert sum("waiting for it" in build.communicate()[1] for build in builds) == 1
    assert [build.returncode for build in builds] == [0, 0] and runs(tmp_path) == [1, 1]


def test_a_second_clone_shares_the_environment_and_runs_its_own_code(tmp_path, monkeypatch):
    clone = tmp_path / "a clone"
    for name in "environment", "pf_firedrake":
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "run", "pyproject.toml":
        shutil.copy(ROOT / name, clone)
    # As after importing Firedrake.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "moved"))
    script = "import sys, pf_firedrake; print(sys.prefix); print(pf_firedrake.__file__)"
    done = subprocess.run(
        [clone / "run", "python", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr == ""
    assert done.stdout.splitlines() == [sys.prefix, str(clone / "pf_firedrake/__init__.py")]


@pytest.mark.parametrize(("version", "suitable"), [("2026.10.3", True), ("2025.4.0", False)])
def test_only_a_firedrake_of_the_pinned_series_is_taken_from_the_site(tmp_path, version, suitable):
    (tmp_path / "firedrake").mkdir()
    (tmp_path / "firedrake/__init__.py").touch()
    (tmp_path / f"firedrake-{version}.dist-info").mkdir()
    (tmp_path / f"firedrake-{version}.dist-info/METADATA").write_text(
        f"Name: firedrake\nVersion: {version}\n"
    )
    probe = [sys.executable, ROOT / "environment/probe.py", "firedrake"]
    done = subprocess.run(
        probe, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert (done.returncode == 0) == suitable and version in done.stdout + done.stderr


def test_a_system_that_cannot_be_set_up_is_told_what_to_install(tmp_path):
    script = '. "$1/environment/steps.sh"; . "$1/environment/system.sh"; PATH=; require_debian'
    done = subprocess.run(["bash", "-c", script, "check", ROOT], capture_output=True, text=True)
    assert done.returncode == 1 and "install Firedrake 2026.10" in done.stderr


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_a_package_manager_on_the_path_is_asked_for_conda_forge_alone(tmp_path, manager):
    for name in ["bash", "dirname", "grep", "uname", "cksum", "cut", "mkdir", "rm", "sleep", "tail", "cat"]:
        (tmp_path / name).symlink_to(shutil.which(name))
    (tmp_path / manager).write_text('#!/bin/sh\necho "$@"; exit 1\n')
    (tmp_path / manager).chmod(0o755)
    environment = {"PATH": str(tmp_path), "PF_FIREDRAKE_CACHE": str(tmp_path / "cache")}
    done = subprocess.run([ROOT / "run", "true"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "--override-channels --channel conda-forge" in done.stderr
    assert all(package in done.stderr for package in ("petsc=*=real*", "slepc4py==3.26"))


@pytest.mark.parametrize("route", ["", "conda", "source"])
def test_on_macos_a_build_stops_at_once_with_the_way_forward(tmp_path, route):
    for name in ["bash", "dirname", "grep", "cksum", "cut", "mkdir"]:
        (tmp_path / name).symlink_to(shutil.which(name))
    for name, script in {"uname": "echo Darwin", "conda": "exit 1"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": str(tmp_path), "HOME": str(tmp_path), "PF_FIREDRAKE_BUILD": route}
    done = subprocess.run([ROOT / "run", "true"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "on macOS" in done.stderr and "Install Firedrake 2026.10" in done.stderr
    assert not (tmp_path / ".cache").exists()


def test_the_numpy_that_firedrake_was_built_on_is_kept(tmp_path):
    (tmp_path / "numpy-1.26.4.dist-info").mkdir()
    (tmp_path / "numpy-1.26.4.dist-info/METADATA").write_text("Name: numpy\nVersion: 1.26.4\n")
    probe = [sys.executable, ROOT / "environment/probe.py", "constraints"]
    pins = subprocess.check_output(probe, env=os.environ | {"PYTHONPATH": str(tmp_path)}, text=True)
    assert "numpy==1.26.4" in pins.split() and "slurm" not in pins
