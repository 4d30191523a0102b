"""One line of progress on a terminal: from the first rank alone, and never into a pipe."""

import os
import shutil
import sys
import time

from pf_firedrake.support import progress
from pf_firedrake.support.startup import launcher_rank

_ERASE = "\r\x1b[K"
_shown = False


def _is_watched() -> bool:
    rank = launcher_rank()
    if rank is None:
        return sys.stderr.isatty()
    # A launcher puts pipes between its ranks and the terminal, so look at where its own output goes.
    return rank == 0 and os.path.realpath(f"/proc/{os.getppid()}/fd/2").startswith(("/dev/pts/", "/dev/tty"))


def show_progress() -> None:
    if not _is_watched() or os.environ.get("TERM") == "dumb":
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
            print(_ERASE + line, end="", file=sys.stderr, flush=True)
            _shown, last = True, now
        last_phase = phase

    progress.listen(show)


def clear() -> None:
    global _shown
    if _shown:
        print(_ERASE, end="", file=sys.stderr, flush=True)
    _shown = False
