"""One line of progress on a terminal, from the first rank alone, and output to pipes that may close."""

import io
import os
import shutil
import sys
import time
from typing import Any, TextIO

from pf_firedrake.support import progress
from pf_firedrake.support.startup import launcher_rank

_ERASE = "\r\x1b[K"
# The terminal, while a line is shown on it.
_shown: TextIO | None = None


def _terminal() -> TextIO | None:
    rank = launcher_rank()
    if rank is None:
        return sys.stderr if sys.stderr.isatty() else None
    # A launcher puts pipes between its ranks and the terminal, and may hold back what ends in no new line.
    path = os.path.realpath(f"/proc/{os.getppid()}/fd/2")
    if rank or not path.startswith(("/dev/pts/", "/dev/tty")):
        return None
    try:
        return open(os.open(path, os.O_WRONLY | os.O_NOCTTY), "w")
    except OSError:
        return None


def show_progress() -> None:
    if not (terminal := _terminal()) or os.environ.get("TERM") == "dumb":
        return
    start, last, last_phase = time.monotonic(), 0.0, ""

    def show(text: str) -> None:
        global _shown
        nonlocal last, last_phase
        now, phase = time.monotonic(), text.partition(":")[0]
        if not text:
            clear()
        elif phase != last_phase or now > last + 0.1:
            line = f"[{now - start:4.0f} s] {text}"[: shutil.get_terminal_size().columns - 1]
            print(_ERASE + line, end="", file=terminal, flush=True)
            _shown, last = terminal, now
        last_phase = phase

    progress.listen(show)


def clear() -> None:
    global _shown
    if _shown:
        print(_ERASE, end="", file=_shown, flush=True)
    _shown = None


class _Pipe(io.FileIO):
    """Drops what its reader no longer wants."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def outlive_closed_pipes() -> None:
    """A reader such as `head` may leave early. The run goes on, since its results are in its files."""
    for name in "stdout", "stderr":
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True))
