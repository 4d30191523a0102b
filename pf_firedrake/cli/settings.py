"""The problem of a command: its file, with what `--set` changes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pf_firedrake.io.problem_file import Problem, ProblemFile
from pf_firedrake.io.problem_settings import names_a_file
from pf_firedrake.support.errors import PhaseFieldError, blamed_on


def problem_with(file: Path, assignments: Sequence[str], command: str | None = None) -> Problem:
    """Each assignment is NAME=VALUE. A file that it names is relative to the working folder."""
    written = ProblemFile(file, command)
    settings: dict[tuple[str, ...], Any] = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not (name and value):
            raise PhaseFieldError(f"--set takes NAME=VALUE, such as --set R=2, not {assignment[:60]!r}")
        with blamed_on("--set: "):
            place = written.place_of(name)
        if place in settings:
            raise PhaseFieldError(f"--set gives {name} twice; keep one. For several values, use a sweep")
        settings[place] = os.path.abspath(os.path.expanduser(value)) if names_a_file(place) else value
    try:
        return written.problem(settings)
    except PhaseFieldError as error:
        context = f"with --set {' --set '.join(each[:60] for each in assignments)}: " if settings else ""
        raise PhaseFieldError(f"{context}{error}") from None
