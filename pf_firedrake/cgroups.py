"""Reads the limits that a container or a batch job sets on this process."""

from collections.abc import Iterator, Sequence
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def limits(controller: str, files: Sequence[str], root: Path, membership: Path) -> Iterator[list[int]]:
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
