"""Runs one job, and writes its record with its time, memory and versions."""

import json
import platform
import sys
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

import psutil
from firedrake import COMM_WORLD
from firedrake.petsc import PETSc
from mpi4py import MPI

from pf_firedrake.failure import guarded
from pf_firedrake.files import write_json
from pf_firedrake.memory import peak_megabytes
from pf_firedrake.parallel import together
from pf_firedrake.progress import phase_seconds

Record = dict[str, Any]
RECORD_FORMAT = 1


def run_job(kind: str, compute: Callable[[Record], Record]) -> NoReturn:
    comm = COMM_WORLD
    phase_seconds["start up"] = _age()

    def work() -> None:
        spec = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
        record = {"format": RECORD_FORMAT, "kind": kind, "spec": spec, "warnings": [], **compute(spec)}
        record |= {
            "ranks": comm.size,
            "seconds": _age(),
            "phases": dict(phase_seconds),
            "peak_memory_mb": comm.allgather(peak_megabytes()),
            "versions": _versions(),
        }
        with together(comm):
            if comm.rank == 0:
                for warning in record["warnings"]:
                    print(f"warning: {warning}", file=sys.stderr)
                write_json(sys.argv[2], record)

    sys.exit(guarded(work, comm))


def _age() -> float:
    """Seconds since the process began. The boot time is known to a second only, so it is left out."""
    started = psutil.Process().create_time() - psutil.boot_time()
    return (
        time.clock_gettime(time.CLOCK_BOOTTIME) - started if sys.platform == "linux" else time.process_time()
    )


def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": MPI.Get_library_version().split(",")[0].splitlines()[0].strip("\0 "),
        **{name: metadata.version(name) for name in ("firedrake", "numpy", "scipy")},
    }
