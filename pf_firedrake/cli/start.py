"""Starts Firedrake, once all that can be checked without it has been."""

from collections.abc import Callable

from pf_firedrake.failure import guarded
from pf_firedrake.parallel import Comm
from pf_firedrake.progress import phase
from pf_firedrake.startup import import_firedrake


def with_firedrake(work: Callable[[Comm], None]) -> int:
    with phase("start Firedrake"):
        import_firedrake()
    from firedrake import COMM_WORLD

    return guarded(lambda: work(COMM_WORLD), COMM_WORLD)
