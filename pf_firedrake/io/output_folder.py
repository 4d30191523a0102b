"""An output folder, whose files change together or not at all."""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pf_firedrake.io.drafts import draft_in, remove_abandoned
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively

SUMMARY, SUMMARY_FORMAT = "summary.json", 1
EIGENVALUES = "eigenvalues.csv"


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
        tempfile.TemporaryFile(dir=existing).close()
        for path in (folder / name for name in names):
            if path.is_dir():
                raise _cannot_write(folder, f"{path} is a folder")
            if _is_among(path, inputs):
                raise _cannot_write(folder, f"that would overwrite the input {path}")
    except OSError as error:
        raise _cannot_write(folder, error.strerror) from None


class Earlier(NamedTuple):
    """The files that earlier runs wrote in a folder, and that this run does not write again."""

    # Those that would pass for this run's own, and so must go.
    outdated: list[str]
    # Those of other commands. They stay, and the new summary lists them so that a later run knows them.
    kept: list[str]

    @property
    def in_summary(self) -> dict[str, list[str]]:
        return {"earlier_files": self.kept} if self.kept else {}


def earlier_files(
    folder: Path, command: str, optional: Sequence[str], written: Sequence[str], inputs: Sequence[Path | None]
) -> Earlier:
    """`optional` are the files that this command may write. An input of this run is never outdated."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        listed = dict.fromkeys([*summary.get("earlier_files", []), *summary["files"]])
        names = [name for name in listed if name not in written and (folder / name).is_file()]
        # Every command may write values.csv, and none removes another's.
        same_command = _command_of(summary) == command
        own = set(optional).intersection(
            summary["files"] if same_command else summary.get("earlier_files", [])
        )
        outdated = [name for name in names if name in own and not _is_among(folder / name, inputs)]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return Earlier([], [])
    return Earlier(outdated, [name for name in names if name not in outdated])


def _command_of(summary: dict[str, Any]) -> str:
    """The summaries of the first releases do not name it."""
    return str(summary.get("command") or ("eigen" if EIGENVALUES in summary["files"] else "solve"))


def _is_among(path: Path, inputs: Sequence[Path | None]) -> bool:
    return path.exists() and any(path.samefile(given) for given in inputs if given)


@contextmanager
def drafted(folder: Path, comm: Comm, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a folder for rank 0 to fill. On success its files move in, and the `outdated` ones go."""
    draft = Path()
    with ExitStack() as stack:
        with collectively(comm), _explained(folder):
            if comm.rank == 0:
                existing = _nearest_existing(folder)
                # A run that was killed before the folder existed has left its draft beside it.
                for parent in existing, existing.absolute().parent:
                    remove_abandoned(parent)
                draft = stack.enter_context(draft_in(existing))
        yield draft
        with collectively(comm), _explained(folder):
            if comm.rank == 0:
                folder.mkdir(parents=True, exist_ok=True)
                for name in outdated:
                    (folder / name).unlink(missing_ok=True)
                # The summary comes last, so that it never speaks of files that are not there.
                for file in sorted(draft.iterdir(), key=lambda file: file.suffix == ".json"):
                    file.replace(folder / file.name)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(folder, error.strerror) from None
