"""The phases of a run: their times, and a line that shows the current one."""

import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

phase_seconds: dict[str, float] = defaultdict(float)
_BAR = 16
_active: list[str] = []
_stages: list[str] = []
# For each run in time that is under way, its clock's last line.
_clocks: list[str] = []
_listeners: list[Callable[[str], None]] = []


def listen(listener: Callable[[str], None]) -> None:
    """Have the listener called with the progress line whenever that changes. An empty line clears it."""
    _listeners.append(listener)


def report(detail: str = "") -> None:
    """Show the present stage and phase to the listeners, with a detail such as a percentage."""
    text = ", ".join([*_stages, *_active[-1:]])
    if _clocks and _clocks[-1]:
        # Phases change many times in each step, so they follow the bar instead of replacing it.
        text, detail = ", ".join([*_stages, "time"]), ", ".join([_clocks[-1], *_active[-1:]])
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


@contextmanager
def clock_shown() -> Iterator[None]:
    """Within the block, what a `Clock` last reported stays on the line."""
    _clocks.append("")
    try:
        yield
    finally:
        _clocks.pop()
        report()


class Clock:
    """Reports how far a run in time has come, and how long the rest may take."""

    def __init__(self, end: float, start: float = 0.0) -> None:
        """The run goes from `start`, which is not 0 if it was resumed, to `end`, which may be infinite."""
        self._end, self._began = end, time.monotonic()
        # Pairs of the seconds on the clock and the time reached, at least half a second apart.
        self._marks = deque([(self._began, start)], maxlen=1000)

    def reached(self, t: float) -> None:
        """Call this after each step, within `clock_shown`."""
        line = f"t = {t:.4g}"
        if math.isfinite(self._end):
            share, left = min(t / self._end, 1) if self._end else 1, self._seconds_left(t)
            bar = ("#" * int(share * _BAR)).ljust(_BAR, "-")
            line = f"[{bar}] {line} of {self._end:.4g}" + (f", {_duration(left)} left" if left else "")
        _clocks[-1:] = [line] if _clocks else []
        report()

    def _seconds_left(self, t: float) -> float | None:
        """At the recent pace. The first steps are short and wait for the compiler, so they say little."""
        now, marks = time.monotonic(), self._marks
        if now > marks[-1][0] + 0.5:
            marks.append((now, t))
        # The pace is that of the latter half of the run so far, and of the last 1,000 marks at most.
        while len(marks) > 2 and marks[1][0] < (self._began + now) / 2:
            marks.popleft()
        then, earlier = marks[0]
        return (self._end - t) * (now - then) / (t - earlier) if now > then + 1 and t > earlier else None


def _duration(seconds: float) -> str:
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}" if seconds < 1000 * 86400 else "years"
    return f"{max(seconds, 1):.0f} s"
