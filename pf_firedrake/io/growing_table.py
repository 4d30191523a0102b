"""A CSV file that gains rows during a run, at a cost that does not depend on its length."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_text

_CHUNK = 2**20


class Mark(NamedTuple):
    """A place in a table: the number of bytes before it, and their checksum."""

    size: int = 0
    checksum: int = 0


class GrowingTable:
    """Making one writes nothing. With a `mark`, it goes on from there."""

    def __init__(self, path: Path, mark: Mark | None = None) -> None:
        self.path, self.mark = path, mark or Mark()

    def add(self, header: str, rows: str) -> None:
        """Add all the rows or none. The first ones replace any earlier file, and come with the header."""
        data = (rows if self.mark.size else header + rows).encode()
        if not self.mark.size:
            write_text(self.path, header + rows)
        else:
            try:
                with self._opened() as file:
                    file.seek(self.mark.size)
                    file.write(data)
            except BaseException:
                with suppress(PhaseFieldError):
                    self.cut_back(self.mark)
                raise
        self.mark = Mark(self.mark.size + len(data), zlib.crc32(data, self.mark.checksum))

    def cut_back(self, mark: Mark) -> None:
        """Drop all that follows the mark. This needs no room on the disk."""
        if mark.size:
            with self._opened() as file:
                file.truncate(mark.size)
        else:
            self.path.unlink(missing_ok=True)
        self.mark = mark

    def sync(self) -> None:
        """Have the rows outlast a loss of power."""
        with self._opened() as file:
            os.fsync(file)

    def is_intact(self) -> bool:
        """Whether the file still begins with what was written up to the mark."""
        checksum, left = 0, self.mark.size
        with suppress(OSError), self.path.open("rb") as file:
            while left and (data := file.read(min(left, _CHUNK))):
                checksum, left = zlib.crc32(data, checksum), left - len(data)
        return (left, checksum) == (0, self.mark.checksum)

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            with self.path.open("r+b") as file:
                yield file
        except OSError as error:
            raise PhaseFieldError(f"cannot write {self.path}: {error.strerror or error}") from error
