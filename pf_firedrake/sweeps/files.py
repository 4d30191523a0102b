"""The files that a sweep names: where they lie, and which of them a pattern matches."""

import glob
import os
import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from pf_firedrake.io.problem_settings import names_a_file
from pf_firedrake.support.errors import PhaseFieldError


def anchor_files(sweep: dict[str, Any], folder: Path) -> None:
    """A sweep's files are relative to the config that names them. Earlier layers' are absolute by now."""

    def anchored(value: Any, is_file: bool) -> Any:
        if isinstance(value, list):
            return [anchored(each, is_file) for each in value]
        if isinstance(value, Mapping):
            return {key: anchored(each, names_a_file(("fields", str(key)))) for key, each in value.items()}
        if not (is_file and isinstance(value, str)):
            return value
        # A backslash was typed on Windows.
        return str(folder.absolute() / os.path.expanduser(value.strip().replace("\\", "/")))

    sweep["file"] = anchored(sweep["file"], True)
    for name, values in (sweep.get("vary") or {}).items():
        sweep["vary"][name] = anchored(values, names_a_file(tuple(name.split("."))))


def matching_files(pattern: str, most: int) -> list[str]:
    """Those that a pattern such as `cells/*.tif` matches, cell2 before cell10. A plain name is kept."""
    path = Path(pattern)
    # The folders that exist are taken as they are spelled, even if their names have brackets.
    root = next(folder for folder in (path, *path.parents) if os.path.exists(folder))
    rest = str(path.relative_to(root))
    if not re.search(r"[*?[]", rest):
        return [pattern]
    matches = (str(root / name) for name in glob.iglob(rest, root_dir=root, recursive=True))
    files = list(islice(filter(os.path.isfile, matches), most + 1))
    if not files:
        raise PhaseFieldError(f"no file matches {rest!r} in {root}")
    if len(files) > most:
        raise PhaseFieldError(f"more files match {rest!r} than the limit of {most:,} cases")
    return sorted(files, key=_in_natural_order)


def _in_natural_order(name: str) -> tuple[str, str]:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name
