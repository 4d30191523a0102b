"""Starts PETSc and MPI, once all that can be checked without them has been."""

import signal
from collections.abc import Callable

from pf_firedrake.internals.start import start_petsc
from pf_firedrake.support.failure import exit_status
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import phase


def with_petsc(work: Callable[[Comm], None]) -> int:
    # PETSc takes these signals for crashes, though they only mean a closed pipe or a request to end.
    handlers = {each: signal.getsignal(each) for each in (signal.SIGPIPE, signal.SIGTERM, signal.SIGHUP)}
    with phase("start Firedrake"):
        start_petsc()
    for number, handler in handlers.items():
        signal.signal(number, handler or signal.SIG_DFL)
    from mpi4py.MPI import COMM_WORLD

    return exit_status(lambda: work(COMM_WORLD), COMM_WORLD)
