"""How much memory this process has used, and how much it may use."""

import resource
import sys
from pathlib import Path

import psutil

from pf_firedrake import cgroups


def peak_megabytes() -> float:
    """The peak resident size, in MiB."""
    status = Path("/proc/self/status")
    # Unlike ru_maxrss, this does not count the process that this one was forked from.
    if status.exists():
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def machine_megabytes(root: Path = cgroups.ROOT, membership: Path = cgroups.MEMBERSHIP) -> float:
    """The machine's memory in MiB, or the limit of a container or a batch job if that is less."""
    limits = cgroups.limits("memory", ("memory.max", "memory.limit_in_bytes"), root, membership)
    return float(min([psutil.virtual_memory().total, *(limit[0] for limit in limits)])) / 2**20
