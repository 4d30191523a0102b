"""Keeps two runs from writing into one folder at once."""

import fcntl
import os
import time
from contextlib import ExitStack
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError

# The ranks of a run that was just killed may take a moment to go.
_PATIENCE_SECONDS = 3


def hold_folder(folder: Path, until: ExitStack) -> None:
    """The system releases the lock however the process ends. Some file systems have no locks."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return
    until.callback(os.close, descriptor)
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise PhaseFieldError(
                    f"another run is still writing to {folder}; stop that one, or choose another folder"
                ) from None
            time.sleep(0.1)
        except OSError:
            return None
