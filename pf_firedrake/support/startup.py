"""What a process can know and set up before MPI starts: its rank, and its allocator."""

import ctypes
import os
from contextlib import suppress

# M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes.
_ALLOCATOR = {-1: 2**27, -3: 2**24}


def launcher_rank() -> int | None:
    """The rank that an MPI launcher gave this process, known before MPI starts."""
    for variable in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"):
        if os.environ.get(variable, "").isdigit():
            return int(os.environ[variable])
    return None


def keep_freed_memory() -> None:
    """glibc would hand each of NumPy's temporaries back to the system, whose page faults then cost most."""
    with suppress(AttributeError):
        for parameter, value in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(parameter, value)
