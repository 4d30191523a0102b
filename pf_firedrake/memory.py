"""How much memory this process has used, and how much it may use."""

import resource
import sys
from pathlib import Path

import psutil


def peak_megabytes() -> float:
    """The peak resident size, in MiB."""
    status = Path("/proc/self/status")
    # Unlike ru_maxrss, this does not count the process that this one was forked from.
    if status.exists():
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def machine_megabytes() -> float:
    """The machine's memory in MiB, or the limit of a container or a batch job if that is less."""
    limits = [psutil.virtual_memory().total]
    groups = Path("/proc/self/cgroup")
    for line in groups.read_text().splitlines() if groups.exists() else []:
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for folder in (group, *group.parents):
            for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                path = "/sys/fs/cgroup" / file
                if path.is_file() and (text := path.read_text().strip()).isdigit():
                    limits.append(int(text))
    return float(min(limits)) / 2**20
