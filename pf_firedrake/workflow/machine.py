"""The cores and memory that this process may really use."""

import math
import os
from pathlib import Path

import psutil

from pf_firedrake import cgroups
from pf_firedrake.memory import machine_megabytes

# Quota and period: both in one file in version 2 of cgroups, and one in each in version 1.
QUOTA_FILES = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")


def usable_cores(root: Path = cgroups.ROOT, membership: Path = cgroups.MEMBERSHIP) -> int:
    """The cores that this process may run on, or a container's CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = cgroups.limits("cpu", QUOTA_FILES, root, membership)
    return min([cores, *(math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2)])


def total_memory_mb() -> int:
    return int(machine_megabytes())


def free_memory_mb() -> int:
    return min(total_memory_mb(), psutil.virtual_memory().available // 2**20)
