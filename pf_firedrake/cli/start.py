"""Starts Firedrake, once all that can be checked without it has been."""

from collections.abc import Callable

from pf_firedrake.internals.start import import_firedrake
from pf_firedrake.support.failure import exit_status
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import phase


def with_firedrake(work: Callable[[Comm], None]) -> int:
    with phase("start Firedrake"):
        import_firedrake()
    from firedrake import COMM_WORLD

    return exit_status(lambda: work(COMM_WORLD), COMM_WORLD)
