"""Calls the functions that write tables and pages."""

import subprocess
import sys
from pkgutil import resolve_name
from threading import Lock
from typing import Any

# Snakemake runs rules in threads, and neither first imports nor matplotlib's style are safe in those.
_ONE_AT_A_TIME = Lock()


def render(function: str, *arguments: Any) -> Any:
    """Call `module:name`. It is imported only now, so that a dry run does without pandas and matplotlib."""
    with _ONE_AT_A_TIME:
        return resolve_name(f"pf_firedrake.{function}")(*arguments)


def render_apart(module: str, *arguments: object) -> None:
    """Run a module in a process of its own, for a picture that takes long."""
    subprocess.run([sys.executable, "-P", "-m", f"pf_firedrake.{module}", *map(str, arguments)], check=True)
