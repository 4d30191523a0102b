"""Outputs are written whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pf_firedrake.support.errors import PhaseFieldError

PICTURES = (".png", ".pdf", ".svg")


def sorted_by_suffix(paths: Sequence[str | Path], *kinds: Sequence[str]) -> list[list[str | Path]]:
    """The paths of each kind. One of no kind is refused."""
    *suffixes, last = allowed = [suffix for kind in kinds for suffix in kind]
    for path in paths:
        if Path(path).suffix.lower() not in allowed:
            raise PhaseFieldError(
                f"cannot write {path}: the name must end in {', '.join(suffixes)} or {last}"
            )
    return [[path for path in paths if Path(path).suffix.lower() in kind] for kind in kinds]


@contextmanager
def written_whole(path: str | Path) -> Iterator[Path]:
    """Yield a draft path, with the same suffix, that replaces `path` when the block succeeds."""
    path = Path(path)
    draft = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.draft{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PhaseFieldError(f"cannot write {path}: {error.strerror or error}") from error


def remove_drafts(folder: Path, names: Sequence[str]) -> None:
    """Remove what a killed `written_whole` left of these files. Nothing else may be writing them."""
    for name in map(Path, names):
        for draft in folder.glob(f".{name.stem}.{'[0-9a-f]' * 8}.draft{name.suffix}"):
            draft.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write a UTF-8 file, whole or not at all."""
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: str | Path, record: dict[str, Any]) -> None:
    """Write a record as indented JSON, whole or not at all. NaN and infinity raise a ValueError."""
    write_text(path, json.dumps(record, indent=2, allow_nan=False, ensure_ascii=False) + "\n")
