"""Runs one solve under MPI. No shell is involved, so nothing from a config can become a command."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_json
from pf_firedrake.workflow.jobs import Job
from pf_firedrake.workflow.site import kept_slurm_variables

TETHER = [sys.executable, "-I", "-S", str(Path(__file__).with_name("tether.py"))]
ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")}
# Open MPI 4 and 5 otherwise refuse more ranks than cores, and bind separate jobs to the same cores.
# Without "slot", Open MPI 5 would put all ranks on the first of several hosts.
SHARED_MACHINE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": "slot:oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
# Once one rank has ended, srun gives the others this many seconds, and not the rest of the job's time.
SRUN_PATIENCE = {"SLURM_WAIT": "30"}
COMPILE_CACHES = {
    "PYOP2_CACHE_DIR": "pyop2",
    "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": "tsfc",
    "XDG_CACHE_HOME": "xdg",
}
# What a rank needs to find its code, its libraries, its compiler and its caches. These go into the log.
_FOR_RANKS = re.compile(
    r"C?PATH|\w*(LIBRARY|INCLUDE)_PATH|VIRTUAL_ENV|PYTHON[A-Z]+|OPAL_PREFIX|(OMPI_|MPICH_)?(CC|CXX|FC)"
    r"|XDG_CACHE_HOME|(PETSC|SLEPC|PYOP2|FIREDRAKE|HDF5|OMP|OPENBLAS|MKL)_\w+"
)


class EndedBadly(PhaseFieldError):
    """A solve's process that ended with a status other than 0."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def launch(
    job: Job, outputs: Sequence[str], log: str, ranks: int, launcher: str | None, on_cluster: bool
) -> None:
    """Solve one job on some ranks, and wait for it. The log begins with the command that repeats it."""
    spec = job.spec_file
    write_json(spec, job.spec)
    environment = job_environment(job, on_cluster)
    if launcher_words := launcher_command(launcher, ranks, on_cluster):
        launcher_words += _env_command(environment)
    solve = [sys.executable, "-P", "-m", "pf_firedrake.workflow.runner", job.kind, str(spec), *outputs]
    had_record = job.record_file.exists()
    with open(log, "w") as stream:
        print(shlex.join([*launcher_words, *solve]), file=stream, flush=True)
        # The ranks have tethers of their own, since mpiexec abandons them if it is signalled twice.
        command = [*launcher_words, *solve] if on_cluster else [*TETHER, *launcher_words, *TETHER, *solve]
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
        )
        status = status_of(process, lambda: not had_record and job.record_file.exists())
    record = job.read_record()
    # The record is written last, and whole. Under srun a rank can hang after that, while MPI shuts down.
    if status and not (on_cluster and record and not had_record):
        ending = Path(log).read_text(errors="replace").splitlines()[1:][-25:]
        raise EndedBadly("\n".join([f"{job.name} ended with status {status}. From {log}:", *ending]), status)
    if record and record["ranks"] != ranks:
        raise PhaseFieldError(
            f"{job.name} ran on {record['ranks']} rank(s), not {ranks}, so its launcher does not belong to "
            "Firedrake's MPI. Name the right one with --default-resources launcher=NAME."
        )


def status_of(process: subprocess.Popen[bytes], is_done: Callable[[], bool], patience: float = 30) -> int:
    """Wait for a solve. Now and then MPI hangs as it shuts down, so one that `is_done` gets only so long."""
    try:
        while not is_done():
            with suppress(subprocess.TimeoutExpired):
                return process.wait(1)
        with suppress(subprocess.TimeoutExpired):
            return process.wait(patience)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(patience)
        return 0
    finally:
        process.kill()
        process.wait()


def launcher_command(launcher: str | None, ranks: int, on_cluster: bool) -> list[str]:
    """The words that start so many ranks, such as `mpiexec -n 4`. One rank on this machine needs none."""
    if ranks == 1 and not on_cluster:
        return []
    words = shlex.split(launcher or ("srun" if on_cluster and "SLURM_JOB_ID" in os.environ else "mpiexec"))
    if not shutil.which(words[0]):
        raise PhaseFieldError(
            f"there is no MPI launcher '{words[0]}'. Load the MPI that Firedrake was built with, "
            "or name its launcher with --default-resources launcher=NAME."
        )
    return [*words, "-n", str(ranks)]


def _env_command(environment: Mapping[str, str]) -> list[str]:
    """Ranks that a launcher starts by ssh do not inherit the job's variables, so `env` sets them again.

    Each launcher has its own options for that, and `env` works with all of them.
    """
    return [
        "env",
        *(f"{name}={environment[name]}" for name in sorted(filter(_FOR_RANKS.fullmatch, environment))),
    ]


def job_environment(job: Job, on_cluster: bool) -> dict[str, str]:
    """The variables that the launcher, or a solve without one, is started with."""
    environment = dict(os.environ) | ONE_THREAD
    if os.geteuid() == 0:
        environment = AS_ROOT | environment
    if not on_cluster:
        return SHARED_MACHINE | environment
    environment = SRUN_PATIENCE | kept_slurm_variables(environment) | environment
    # A cache for each job: on a shared file system, jobs that compile into one cache at once can fail.
    cache = Path(".snakemake", "compiled", job.name).absolute()
    return environment | {name: str(cache / folder) for name, folder in COMPILE_CACHES.items()}
