"""The working folder: one run at a time, and nothing left of one that was killed."""

import fcntl
import os
import shutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole

LOCK = Path(".snakemake", "run.lock")


@cache
def claim_folder() -> bool:
    """Lock the folder until this process ends, however it ends. False if the file system has no locks."""
    descriptor = os.open(LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise PhaseFieldError(
            f"another run is at work in {Path.cwd()}. Wait for it, or choose another folder with --directory."
        ) from None
    except OSError:
        return False
    return True


def remove_drafts(results: Path) -> None:
    """Delete the half-written files of a killed run."""
    for folder in (results, results.parent / "paper_figures"):
        for draft in folder.rglob(".*.????????.draft*"):
            if draft.is_file():
                draft.unlink()


def copy_files(sources: Sequence[str], targets: Sequence[str]) -> None:
    for source, target in zip(sources, targets, strict=True):
        with written_whole(target) as draft:
            shutil.copyfile(source, draft)
