"""The cores and memory that this process may really use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from pf_firedrake.memory import machine_megabytes

# Quota and period: both in one file in version 2 of cgroups, and one in each in version 1.
QUOTA_FILES = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")


def usable_cores(cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The cores that this process may run on, or a container's CPU quota if that is less."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cpu_groups(cgroups, membership):
        words = [word for name in QUOTA_FILES for word in _text(folder / name).split()]
        # No quota is written as "max" or -1.
        if len(words) == 2 and words[0].isdigit():
            limits.append(math.ceil(int(words[0]) / int(words[1])))
    return min(limits)


def total_memory_mb() -> int:
    return int(machine_megabytes())


def free_memory_mb() -> int:
    return min(total_memory_mb(), psutil.virtual_memory().available // 2**20)


def _cpu_groups(cgroups: Path, membership: Path) -> Iterator[Path]:
    """This process's group and those above it, since any of them may set the quota."""
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            relative = Path(group.lstrip("/"))
            yield from (cgroups / controllers / each for each in (relative, *relative.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
