"""Names of studies, which end up in paths, commands, LaTeX and spreadsheet cells."""

import re
import reprlib

from pf_firedrake.errors import PhaseFieldError

MAX_LENGTH = 64

# A leading hyphen would be an option to a command, and a formula to a spreadsheet.
_SAFE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")


def check_study_name(name: str) -> str:
    """Return the name if it is safe in all those places. LaTeX still needs its underscores escaped."""
    if not isinstance(name, str) or len(name) > MAX_LENGTH or not _SAFE.fullmatch(name):
        raise PhaseFieldError(
            f"{reprlib.repr(name)} cannot name a study; use at most {MAX_LENGTH} characters from "
            "A-Z, a-z, 0-9, _ and -, beginning with a letter or a digit"
        )
    return name
