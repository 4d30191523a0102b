"""The cores and memory that this process may use, within the limits of a container or a batch job."""

import hashlib
import math
import os
import platform
import resource
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# Quota and period: both in one file in version 2 of cgroups, and one in each in version 1.
QUOTA_FILES = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")


def peak_megabytes() -> float:
    """The peak resident size, in MiB."""
    status = Path("/proc/self/status")
    # Unlike ru_maxrss, this does not count the process that this one was forked from.
    if status.exists():
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def machine_megabytes(root: Path = ROOT, membership: Path = MEMBERSHIP) -> float:
    """The machine's memory in MiB, or the limit of a container or a batch job if that is less."""
    limits = _limits("memory", ("memory.max", "memory.limit_in_bytes"), root, membership)
    return float(min([psutil.virtual_memory().total, *(limit[0] for limit in limits)])) / 2**20


def process_megabytes() -> float:
    """What this process may hold under `ulimit -v` and `ulimit -d`, in MiB, or infinity.

    Those limits also count address space that holds nothing, of which MPI and the libraries take a lot.
    """
    return _below_ulimits() + psutil.Process().memory_info().rss / 2**20


def unused_megabytes(processes: int) -> float:
    """What this process may still allocate, in MiB, if so many on this machine each take as much."""
    within_job = machine_megabytes() - processes * psutil.Process().memory_info().rss / 2**20
    return float(
        min(min(within_job, psutil.virtual_memory().available / 2**20) / processes, _below_ulimits())
    )


def _below_ulimits() -> float:
    used = psutil.Process().memory_info()
    pairs = (resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", used.rss))
    limits = ((resource.getrlimit(kind)[0], size) for kind, size in pairs)
    return min(
        ((limit - size) / 2**20 for limit, size in limits if limit != resource.RLIM_INFINITY),
        default=math.inf,
    )


def usable_cores(root: Path = ROOT, membership: Path = MEMBERSHIP) -> int:
    """The cores that this process may run on, or a container's CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = _limits("cpu", QUOTA_FILES, root, membership)
    return min([cores, *(math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2)])


def processor_kind(description: Path = Path("/proc/cpuinfo")) -> str:
    """A short name that differs between processors with other instructions."""
    lines = {
        line
        for line in _text(description).splitlines()
        if line.startswith(("flags", "Features", "isa", "cpu\t"))
    }
    return hashlib.sha256(repr((platform.machine(), sorted(lines))).encode()).hexdigest()[:8]


def total_memory_mb() -> int:
    return int(machine_megabytes())


def free_memory_mb() -> int:
    return min(total_memory_mb(), psutil.virtual_memory().available // 2**20)


def _limits(controller: str, files: Sequence[str], root: Path, membership: Path) -> Iterator[list[int]]:
    """The numbers in these files, for this process's group and those above it, where they set a limit."""
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        # Version 2 of cgroups has one tree for all controllers.
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            for folder in (relative, *relative.parents):
                words = [word for name in files for word in _text(root / controllers / folder / name).split()]
                # No limit is written as "max" or -1.
                if words and all(word.isdigit() for word in words):
                    yield [int(word) for word in words]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
