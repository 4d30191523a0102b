"""Checks that Firedrake is of the release series whose private interfaces this folder was written for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata

from pf_firedrake.support import progress
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.startup import launcher_rank

TESTED_SERIES = "2026.10"
_OVERRIDE = "PF_FIREDRAKE_UNTESTED"
_ADVICE = f"Install Firedrake {TESTED_SERIES}, or use ./run in a clone of pf-firedrake, which builds it"


@contextmanager
def private_interfaces(purpose: str, needs_tested_series: bool = True) -> Iterator[None]:
    """Wraps the import of private interfaces, so that a failure names the Firedrake that is needed.

    Another series may keep a private name and change what it means, which could give a wrong answer with no
    error. So an untested series is refused, unless the user overrides that. Where the caller has no such
    risk, it gets a warning.
    """
    version = _installed_version()
    mismatch = f"pf-firedrake is tested with Firedrake {TESTED_SERIES}, and this is Firedrake {version}"
    if not f"{version}.".startswith(f"{TESTED_SERIES}."):
        if needs_tested_series and not os.environ.get(_OVERRIDE):
            raise PhaseFieldError(
                f"{mismatch}. It relies on Firedrake's private interfaces for {purpose}. {_ADVICE}. "
                f"To try this one at your own risk, set {_OVERRIDE}=1"
            )
        _warn_once(f"Warning: {mismatch}.")
    try:
        yield
    except ImportError as error:
        raise PhaseFieldError(
            f"{mismatch}, which lacks what it needs for {purpose} ({error}). {_ADVICE}"
        ) from None


@cache
def _installed_version() -> str:
    try:
        return metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return "of an unknown version"


@cache
def _warn_once(text: str) -> None:
    if not launcher_rank():
        progress.announce(text)
