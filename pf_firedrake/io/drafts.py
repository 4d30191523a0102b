"""The hidden folder in which a run writes its files, and the removal of those that killed runs left."""

import fcntl
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from pf_firedrake.support.failure import before_ending

_PREFIX = ".draft-"
# This file marks a draft as ours, and names the host that writes it. It is locked while the writer lives.
_OWNER = "pf-firedrake.lock"
# A shared file system may not show the locks of another host, so its drafts are left alone for this long.
_SECONDS_FOR_OTHER_HOSTS = 24 * 3600


@contextmanager
def draft_in(parent: Path) -> Iterator[Path]:
    """Yield an empty folder. It goes when the block ends, or when the process is told to end."""
    root = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))

    remove = partial(shutil.rmtree, root, ignore_errors=True)
    try:
        with before_ending(remove), (root / _OWNER).open("w") as owner:
            # Without locks the host is not named either, and then only its age condemns the draft.
            with suppress(OSError):
                fcntl.flock(owner, fcntl.LOCK_EX)
                print(socket.gethostname(), end="", file=owner, flush=True)
            (root / "files").mkdir()
            yield root / "files"
    finally:
        remove()


def remove_abandoned(parent: Path) -> None:
    """Remove the drafts whose writers were killed outright."""
    for path in parent.glob(f"{_PREFIX}*/{_OWNER}"):
        with suppress(OSError, ValueError):
            if _is_abandoned(path):
                shutil.rmtree(path.parent)


def _is_abandoned(path: Path) -> bool:
    with path.open("r+") as owner:
        if owner.read() != socket.gethostname():
            return time.time() - os.path.getmtime(path) > _SECONDS_FOR_OTHER_HOSTS
        try:
            fcntl.flock(owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True
