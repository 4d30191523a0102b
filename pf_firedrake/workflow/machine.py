"""The cores and memory that this process may really use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores(cgroups: Path = CGROUPS, membership: Path = MEMBERSHIP) -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroup_folders("cpu", cgroups, membership):
        quota = _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        )
        if len(quota) == 2:
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(limits)


def total_memory_mb(cgroups: Path = CGROUPS, membership: Path = MEMBERSHIP) -> int:
    limits = [psutil.virtual_memory().total]
    for folder in _cgroup_folders("memory", cgroups, membership):
        limits += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return min(limits) // 2**20


def free_memory_mb() -> int:
    return min(total_memory_mb(), psutil.virtual_memory().available // 2**20)


def _cgroup_folders(controller: str, cgroups: Path, membership: Path) -> Iterator[Path]:
    """This process's group and those above it, in either version of cgroups: any may set a limit."""
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            yield from (cgroups / controllers / each for each in (relative, *relative.parents))


def _numbers(path: Path) -> list[int]:
    """No limit is written as 'max' or -1, and so drops out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
