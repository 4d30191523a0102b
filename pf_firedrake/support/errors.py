"""The one exception that users meet, the two kinds of it that the adaptive loop handles, and warnings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class PhaseFieldError(Exception):
    """A problem that cannot be solved as posed. The message names the cause and what to change."""


@contextmanager
def blamed_on(prefix: str) -> Iterator[None]:
    """Say where a refused value came from."""
    try:
        yield
    except PhaseFieldError as error:
        raise PhaseFieldError(f"{prefix}{error}") from None


def joined_warnings(*warnings: str | None) -> str | None:
    """Those that are not empty as one sentence, or None if there are none."""
    return "; and ".join(filter(None, warnings)) or None


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an allocation failed: in Python, in PETSc, whose code for it is 55, or in its callback."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError) or getattr(error, "ierr", 0) == 55 or is_out_of_memory(error.__cause__)
    )


class TooCoarse(PhaseFieldError):
    """A refusal that a band would avoid if it were finer at these points, by about these factors."""

    def __init__(self, message: str, points: Any = None, factors: Any = 0.7) -> None:
        super().__init__(message)
        self.points, self.factors = points, factors


class TooLarge(PhaseFieldError):
    """A graded band would be too large to build.

    The adaptive loop catches this, and says why it was needed. `narrow` names what needs the band's smallest
    cells, if that is known.
    """

    def __init__(self, cause: str, narrow: str | None = None) -> None:
        super().__init__(f"{narrow} cannot be resolved: {cause}. Widen it" if narrow else cause)
        self.cause, self.narrow = cause, narrow
