"""`python -m pf_firedrake.workflow.runner KIND SPEC RECORD [FILE...]` runs one solve of the workflow.

It calls the `job` of that kind's module, and records the result with its time, memory and versions.
"""

import json
import platform
import sys
import time
from importlib import import_module, metadata
from pathlib import Path

import psutil

from pf_firedrake.internals.start import import_firedrake, start_petsc
from pf_firedrake.support.failure import exit_status
from pf_firedrake.support.files import write_json
from pf_firedrake.support.machine import peak_megabytes
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase_seconds
from pf_firedrake.support.startup import keep_freed_memory
from pf_firedrake.workflow.job_modules import JOB_MODULES, JOBS_WITH_FORMS

RECORD_FORMAT = 1


def run_job(kind: str, spec_path: str, record_path: str, *outputs: str) -> int:
    keep_freed_memory()
    (import_firedrake if kind in JOBS_WITH_FORMS else start_petsc)()
    from mpi4py.MPI import COMM_WORLD as comm

    job = import_module(JOB_MODULES[kind]).job
    phase_seconds["start up"] = _age()

    def work() -> None:
        spec = json.loads(Path(spec_path).read_text(encoding="utf-8"))
        record = {"format": RECORD_FORMAT, "kind": kind, "spec": spec, "warnings": [], **job(spec, *outputs)}
        record |= {
            "ranks": comm.size,
            "seconds": _age(),
            "phases": dict(phase_seconds),
            "peak_memory_mb": comm.allgather(peak_megabytes()),
            "versions": _versions(),
        }
        with collectively(comm):
            if comm.rank == 0:
                for warning in record["warnings"]:
                    print(f"warning: {warning}", file=sys.stderr)
                write_json(record_path, record)

    return exit_status(work, comm)


def _age() -> float:
    """Seconds since the process began. The boot time is known to a second only, so it is left out."""
    started = psutil.Process().create_time() - psutil.boot_time()
    return (
        time.clock_gettime(time.CLOCK_BOOTTIME) - started if sys.platform == "linux" else time.process_time()
    )


def _versions() -> dict[str, str]:
    from mpi4py import MPI
    from petsc4py import PETSc

    return {
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": MPI.Get_library_version().split(",")[0].splitlines()[0].strip("\0 "),
        **{name: metadata.version(name) for name in ("firedrake", "numpy", "scipy")},
    }


if __name__ == "__main__":
    sys.exit(run_job(*sys.argv[1:]))
