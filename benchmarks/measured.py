"""Runs a command, and measures it from outside."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any, TypeVar

import psutil
from tabulate import tabulate

Case = TypeVar("Case")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Measured:
    seconds: float
    # The most that the command and all its descendants held at one time, sampled ten times a second.
    megabytes: float
    status: int
    output: str


def measure(
    command: Sequence[object], environment: Mapping[str, str] | None = None, check: bool = True
) -> Measured:
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = subprocess.Popen(list(map(str, command)), env=environment, stdout=output, stderr=output)
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(p.memory_info().rss for p in [watched, *watched.children(recursive=True)])
                )
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if check and process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{text}")
    return Measured(seconds, peak / 2**20, process.returncode, text)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def phases_of_work(summary: Mapping[str, Any]) -> dict[str, float]:
    """The seconds of a command's phases, without those of its start."""
    start = "start Firedrake", "import SciPy"
    return {name: each for name, each in summary["phases"].items() if name not in start}


def in_processes(work: Callable[[Case], Result], cases: Iterable[Case], jobs: int) -> Iterator[Result]:
    # MPI does not survive a fork.
    with get_context("spawn").Pool(jobs, maxtasksperchild=25) as pool:
        yield from pool.imap(work, cases)


def python_on(ranks: int) -> list[str]:
    return [*(["mpiexec", "-n", str(ranks)] if ranks > 1 else []), sys.executable]


def print_machine() -> None:
    memory = psutil.virtual_memory().total / 2**30
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n{tabulate(rows, headers, 'github', disable_numparse=True)}", flush=True)
