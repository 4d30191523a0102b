"""The phases of a run: their times, and a line that shows the current one."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

phase_seconds: dict[str, float] = defaultdict(float)
_active: list[str] = []
_stages: list[str] = []
_listeners: list[Callable[[str], None]] = []


def listen(listener: Callable[[str], None]) -> None:
    """Have the listener called with the progress line whenever that changes. An empty line clears it."""
    _listeners.append(listener)


def report(detail: str = "") -> None:
    """Show the present stage and phase to the listeners, with a detail such as a percentage."""
    text = ", ".join([*_stages, *_active[-1:]])
    for listener in _listeners:
        listener(f"{text}: {detail}" if detail else text)


def announce(text: str) -> None:
    """Say something on a line of its own. Unless the program sets up logging, it goes to standard error."""
    for listener in _listeners:
        listener("")
    logging.getLogger("pf_firedrake").warning(text)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Name one of several solves, in front of its phases."""
    _stages.append(name)
    try:
        yield
    finally:
        _stages.pop()
        report()


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Time a block. A phase within another is taken out of the outer one's time."""
    _active.append(name)
    report()
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - start
        phase_seconds[_active.pop()] += seconds
        if _active:
            phase_seconds[_active[-1]] -= seconds
        report()
