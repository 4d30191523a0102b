"""Runs a command on all its ranks, and ends one that has failed with one message."""

import sys
import time
import traceback
from collections.abc import Callable

from pf_firedrake.support.errors import PhaseFieldError, is_out_of_memory
from pf_firedrake.support.parallel import Comm

# How long a rank that has failed waits for the others to fail too, before it aborts them.
_PATIENCE_SECONDS = 3
_OUT_OF_MEMORY = "error: out of memory; choose a coarser spacing or a larger tolerance, or run on more nodes"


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
    all_failed = _all_arrive(meeting)
    if comm.rank == 0 or not all_failed:
        print(message, file=sys.stderr, flush=True)
    if not all_failed:
        comm.Abort(1)
    # The launcher ends all ranks when the first one exits, so wait until the message is out.
    meeting.Barrier()
    return 1


def _all_arrive(comm: Comm) -> bool:
    """Whether all ranks reach this call within `_PATIENCE_SECONDS`."""
    request, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
