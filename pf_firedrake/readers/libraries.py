"""The libraries of the extra `readers`, and their failures as messages."""

import logging
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from pf_firedrake.support.errors import PhaseFieldError


def library(name: str) -> Any:
    """Import a module of the optional extra `readers`. If it is missing, the error says how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise PhaseFieldError(
            f"images and meshes need the package {error.name}; install pf-firedrake with its extra, "
            "as in pip install 'pf-firedrake[readers] @ git+file:///path/to/clone'"
        ) from None


def require_file(path: Path, most_bytes: int) -> None:
    """Refuse a path that is not a file, or is empty, or is larger than `most_bytes`."""
    try:
        if not path.is_file():
            raise PhaseFieldError(
                f"cannot read {path}: {'it is a folder' if path.is_dir() else 'there is no such file'}"
            )
        if not (size := path.stat().st_size):
            raise PhaseFieldError(f"{path} is empty")
    except (OSError, ValueError) as error:
        raise PhaseFieldError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if size > most_bytes:
        raise PhaseFieldError(f"{path} is larger than the limit of {most_bytes / 2**30:g} GiB")


def first_bytes(path: Path, count: int) -> bytes:
    """The beginning of a file, or nothing if it cannot be read."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(count)
    except (OSError, ValueError):
        return b""


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any failure of a library to read a file of this `kind` into a `PhaseFieldError` that names it.

    Each library has its own exceptions for a damaged file. tifffile only logs some damage, so its log is
    checked too.
    """
    complaints = BufferingHandler(1000)
    loggers = [logging.getLogger(name) for name in ("tifffile", "trimesh")]
    for logger in loggers:
        logger.addHandler(complaints)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
        for record in complaints.buffer:
            if record.name == "tifffile" and record.levelno >= logging.ERROR:
                raise ValueError(record.getMessage())
    except (PhaseFieldError, MemoryError):
        raise
    except PermissionError as error:
        raise PhaseFieldError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:
        detail = textwrap.shorten(str(error) or type(error).__name__, 120, placeholder="…")
        raise PhaseFieldError(f"{path} is truncated or damaged, or is no {kind} file ({detail})") from None
    finally:
        for logger in loggers:
            logger.removeHandler(complaints)
