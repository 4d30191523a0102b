"""An output folder, whose files change together or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively

SUMMARY, SUMMARY_FORMAT = "summary.json", 1


def _cannot_write(folder: Path, cause: object) -> PhaseFieldError:
    return PhaseFieldError(f"cannot write to the output folder {folder}: {cause}. Choose another with --out")


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def require_writable(folder: Path, names: Sequence[str], inputs: Sequence[Path | None]) -> None:
    """Find out before the solve, and without creating anything."""
    try:
        existing = _nearest_existing(folder)
        if not existing.is_dir():
            raise _cannot_write(folder, f"{existing} is not a folder")
        os.rmdir(tempfile.mkdtemp(prefix=".draft-", dir=existing))
        for path in (folder / name for name in names):
            if path.is_dir():
                raise _cannot_write(folder, f"{path} is a folder")
            if path.exists() and any(path.samefile(given) for given in inputs if given):
                raise _cannot_write(folder, f"that would overwrite the input {path}")
    except OSError as error:
        raise _cannot_write(folder, error.strerror) from None


def outdated(folder: Path, optional: Sequence[str], written: Sequence[str]) -> list[str]:
    """Those `optional` files of the run that this one replaces, which would otherwise pass for its own."""
    try:
        earlier = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"]
        return [name for name in optional if name in earlier and name not in written]
    except (OSError, ValueError, KeyError, TypeError):
        return []


@contextmanager
def drafted(folder: Path, comm: Comm, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a folder for rank 0 to fill. On success its files move in, and the `outdated` ones go."""
    draft = Path()
    with collectively(comm), _explained(folder):
        if comm.rank == 0:
            draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=_nearest_existing(folder)))
    try:
        yield draft
        with collectively(comm), _explained(folder):
            if comm.rank == 0:
                folder.mkdir(parents=True, exist_ok=True)
                for name in outdated:
                    (folder / name).unlink(missing_ok=True)
                # The summary comes last, so that it never speaks of files that are not there.
                for file in sorted(draft.iterdir(), key=lambda file: file.suffix == ".json"):
                    file.replace(folder / file.name)
    finally:
        if comm.rank == 0:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(folder, error.strerror) from None
