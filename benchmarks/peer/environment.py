"""The peer's own Python environment, built on first use. ngsxfem is never a dependency of the project."""

import fcntl
import hashlib
import os
import platform
import subprocess
import sys
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError

PINS = (
    "xfem==2.1.2608",
    "ngsolve==6.2.2608",
    "ngsolve-openblas==0.3.33",
    "netgen-mesher==6.2.2608",
    "netgen-occt==7.8.1",
    "numpy==2.4.6",
)


def peer_python() -> Path:
    """The Python that has ngsxfem. An interrupted installation resumes at the next call."""
    folder = _folder()
    if not (folder / "complete").exists():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / "lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not (folder / "complete").exists():
                    _build(folder)
        except OSError as error:
            raise PhaseFieldError(
                f"cannot install the peer in {folder}: {error.strerror or error}; "
                "set PF_FIREDRAKE_CACHE to a folder that you can write to"
            ) from error
    return folder / "venv" / "bin" / "python"


def peer_variables(cores: int) -> dict[str, str]:
    """The whole environment in which to run the peer with `--threads cores`."""
    return {
        **os.environ,
        # Emptied, not removed, so that they also win when laid over the caller's environment.
        "PYTHONPATH": "",
        "PYTHONHOME": "",
        "VIRTUAL_ENV": "",
        "NGS_NUM_THREADS": str(cores),
        # NGSolve's own threads fill the cores and call BLAS, whose threads would compete with them.
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _folder() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    cache = Path(os.environ.get("PF_FIREDRAKE_CACHE") or caches / "pf-firedrake")
    identity = repr((PINS, sys.base_prefix, sys.version_info[:2], platform.machine()))
    return cache.absolute() / f"peer-{hashlib.sha256(identity.encode()).hexdigest()[:10]}"


def _build(folder: Path) -> None:
    print(f"Installing ngsxfem (360 MB) in {folder}.", file=sys.stderr)
    python = str(folder / "venv" / "bin" / "python")
    # Clearing drops any half-written package; pip's cache keeps what was already downloaded.
    _step(folder, "venv", [sys.executable, "-m", "venv", "--clear", str(folder / "venv")])
    _step(folder, "install", [python, "-m", "pip", "install", "--only-binary", ":all:", *PINS])
    _step(folder, "import", [python, "-c", "import ngsolve, xfem"])
    (folder / "complete").touch()


def _step(folder: Path, name: str, command: list[str]) -> None:
    log = folder / f"{name}.log"
    with log.open("w") as output:
        finished = subprocess.run(
            command, env=peer_variables(1), cwd=folder, stdout=output, stderr=subprocess.STDOUT, check=False
        )
    if finished.returncode != 0:
        raise PhaseFieldError(
            f"the peer's step '{name}' failed. Its log is {log}. Run the same command again to retry."
        )
