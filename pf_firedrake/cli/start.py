"""Starts Firedrake, once all that can be checked without it has been."""

import signal
from collections.abc import Callable

from pf_firedrake.internals.start import import_firedrake
from pf_firedrake.support.failure import exit_status
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import phase


def with_firedrake(work: Callable[[Comm], None]) -> int:
    # PETSc takes these signals for crashes, though they only mean a closed pipe or a request to end.
    handlers = {each: signal.getsignal(each) for each in (signal.SIGPIPE, signal.SIGTERM, signal.SIGHUP)}
    with phase("start Firedrake"):
        import_firedrake()
    for number, handler in handlers.items():
        signal.signal(number, handler or signal.SIG_DFL)
    from firedrake import COMM_WORLD

    return exit_status(lambda: work(COMM_WORLD), COMM_WORLD)
