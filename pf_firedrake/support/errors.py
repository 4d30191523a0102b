"""The one exception that users meet, and the kinds of it that a refinement can answer."""

from typing import Any


class PhaseFieldError(Exception):
    """A problem that cannot be solved as posed. The message names the cause and what to change."""


class TooCoarse(PhaseFieldError):
    """A refusal that a band would avoid if it were finer at these points."""

    def __init__(self, message: str, points: Any = None) -> None:
        super().__init__(message)
        self.points = points


class TooLarge(PhaseFieldError):
    """A graded band that cannot be built. Whoever asked for it knows why it was needed."""
