"""Which command, which code and which libraries a run used."""

import json
import os
import platform
import shlex
import subprocess
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

LIBRARIES = "pf-firedrake firedrake petsc4py mpi4py numpy scipy pandas matplotlib snakemake typst"


def typed_command(arguments: Sequence[str], root: Path) -> str:
    """The command that gave Snakemake these arguments, without the paths that our own commands add."""
    words, program = list(arguments), ["snakemake"]
    if (profile := f"--workflow-profile={root / 'profiles' / 'default'}") in words:
        place = words.index(profile)
        del words[place]
        if words[place : place + 2] == ["--snakefile", str(root / "Snakefile")]:
            # This command also puts `--cores all` in front, where no cores were given.
            words, program = words[place + 2 :], ["pf-firedrake", "reproduce"]
    is_in_run = str(root / "environment" / "bin") in os.environ.get("PATH", "").split(os.pathsep)
    return shlex.join(["./run"] * is_in_run + program + words)


def source_commit(root: Path) -> dict[str, Any]:
    """The commit of a checkout, or the one that pip installed from. Both entries are None if unknown.

    A change to paper_figures/ does not count as modified: a run rewrites that folder, and never reads it.
    """
    # Without this test, git would answer for any repository that happens to lie above an installed copy.
    if (root / ".git").exists():
        changes = _git(root, "status", "--porcelain", "--untracked-files=no", "--", ".", ":!paper_figures")
        return {
            "commit": _git(root, "rev-parse", "HEAD"),
            "modified": None if changes is None else bool(changes),
        }
    commit = None if (root / "pf_firedrake").is_dir() else _installed_commit()
    return {"commit": commit, "modified": None}


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in LIBRARIES.split():
        for distribution in metadata.distributions(name=name):
            versions.setdefault(name, distribution.version)
    return versions


def _git(root: Path, *arguments: str) -> str | None:
    command = ["git", "--no-optional-locks", *arguments]
    try:
        return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _installed_commit() -> str | None:
    for distribution in metadata.distributions(name="pf-firedrake"):
        return (
            json.loads(distribution.read_text("direct_url.json") or "{}").get("vcs_info", {}).get("commit_id")
        )
    return None
