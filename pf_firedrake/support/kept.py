"""Small results that are kept on disk beside Firedrake's kernels, since they are slow to make.

Importing FIAT, or compiling a loop, takes longer than a small solve does. So only the first run on a machine
does that.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import util
from pathlib import Path
from typing import Any

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_text


def kept_path(key: str, suffix: str) -> Path:
    """The file for a result that depends on this key, on the processor, and on Firedrake's installation."""
    name = hashlib.sha256((_installation() + key).encode()).hexdigest()[:32]
    # Importing the package sets this variable to a folder for the processor at hand.
    return Path(os.environ["PYOP2_CACHE_DIR"], "pf-firedrake", name + suffix)


def kept(make: Callable[..., Any], *arguments: int | str) -> Any:
    """`make(*arguments)`, from disk if it was kept. The result must consist of lists and numbers.

    Any change to the function's file makes it run again.
    """
    source = Path(make.__code__.co_filename).read_text(encoding="utf-8")
    path = kept_path(repr((source, make.__name__, arguments)), ".json")
    with suppress(OSError, ValueError):
        return json.loads(path.read_text(encoding="utf-8"))
    result = make(*arguments)
    # Without a folder to write to, each run makes it again.
    with suppress(PhaseFieldError):
        write_text(path, json.dumps(result))
    return result


@cache
def _installation() -> str:
    """It changes when Firedrake or FIAT is installed again. Asking for their versions would be slower."""
    specs = (util.find_spec(name) for name in ("pyop2", "FIAT"))
    return repr([(spec.origin, os.stat(spec.origin).st_mtime) for spec in specs if spec and spec.origin])
