"""Runs a command on all its ranks, and ends one that has failed with one message."""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pf_firedrake.support.errors import PhaseFieldError, is_out_of_memory
from pf_firedrake.support.parallel import Comm

# How long a rank that has failed waits for the others to fail too, before it aborts them.
_PATIENCE_SECONDS = 3
# What a scheduler, `kill` or a closed terminal sends.
_ENDINGS = (signal.SIGTERM, signal.SIGHUP)
_OUT_OF_MEMORY = "error: out of memory; choose a coarser spacing or a larger tolerance, or run on more nodes"


@contextmanager
def before_ending(action: Callable[[], object]) -> Iterator[None]:
    """If the process is told to end within this block, it first does this, and then ends."""

    def end(number: int, _: object) -> None:
        try:
            action()
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    # A signal that is ignored, as under nohup, stays so. Only the main thread may catch any.
    may_catch = threading.current_thread() is threading.main_thread()
    caught = [number for number in _ENDINGS if may_catch and signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def exit_status(work: Callable[[], None], comm: Comm) -> int:
    """Do the work and return the exit status. If only some ranks fail, abort the others."""
    meeting = comm.Dup()
    try:
        work()
    except PhaseFieldError as error:
        message = f"error: {error}"
    except Exception as error:
        message = _OUT_OF_MEMORY if is_out_of_memory(error) else traceback.format_exc()
    else:
        return 0
    all_failed = all_arrive(meeting)
    if comm.rank == 0 or not all_failed:
        print(message, file=sys.stderr, flush=True)
    if not all_failed:
        comm.Abort(1)
    # The launcher ends all ranks when the first one exits, so wait until the message is out.
    meeting.Barrier()
    return 1


def all_arrive(comm: Comm) -> bool:
    """Whether all ranks reach this call within `_PATIENCE_SECONDS`."""
    request, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
