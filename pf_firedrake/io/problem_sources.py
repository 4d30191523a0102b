"""The images and meshes that a problem file names."""

import hashlib
import os
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_firedrake.readers.images import MAX_BYTES
from pf_firedrake.readers.libraries import require_file
from pf_firedrake.support.errors import PhaseFieldError


@dataclass(frozen=True)
class DataFile:
    """An absolute path, and what the file held when the problem was read."""

    path: Path
    digest: str

    @classmethod
    def named(cls, name: Any, folder: Path) -> "DataFile":
        if not isinstance(name, str) or not name.strip():
            raise PhaseFieldError(f"expected the name of a file, not {reprlib.repr(name)}")
        path = folder / os.path.expanduser(name.strip())
        # A name that was typed on Windows.
        if "\\" in name and not os.path.exists(path):
            path = folder / name.strip().replace("\\", "/")
        require_file(path, MAX_BYTES)
        try:
            with path.open("rb") as file:
                return cls(path.absolute(), hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise PhaseFieldError(f"cannot read {path}: {error.strerror}") from None


@dataclass(frozen=True)
class FileData:
    """Data from an image or from a mesh's vertices: the keys that describe it, with their checked values."""

    entries: tuple[tuple[str, Any], ...]

    @property
    def files(self) -> list[DataFile]:
        return [value for _, value in self.entries if isinstance(value, DataFile)]

    def as_mapping(self) -> dict[str, Any]:
        """Plain JSON data, as the Python interface takes it."""

        def plain(value: Any) -> Any:
            return (
                str(value.path)
                if isinstance(value, DataFile)
                else list(value)
                if isinstance(value, tuple)
                else value
            )

        return {key: plain(value) for key, value in self.entries}
