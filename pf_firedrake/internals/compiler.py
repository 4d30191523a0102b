"""Loops that NumPy is too slow for. Each is in a C file beside its module, for PETSc's C compiler."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole
from pf_firedrake.support.kept import kept_path

# These are the flags of Firedrake's own kernels, and the variables by which a user adds to those.
_FLAGS = ("-std=gnu11", "-O3", "-ffast-math", "-fPIC", "-shared")
_USERS_FLAGS = ("PYOP2_CFLAGS", "PYOP2_LDFLAGS")
# Compilers for ARM and POWER may know only the second.
_FOR_THIS_PROCESSOR = (("-march=native",), ("-mcpu=native",), ())


class Library:
    """The functions of one C file. They take `long` integers, doubles and contiguous arrays."""

    def __init__(self, module_file: str, preamble: str = "", **definitions: int | str) -> None:
        """The `preamble` is C that goes before the file's own. The `definitions` become macros."""
        macros = "".join(f"#define {name} {value}\n" for name, value in definitions.items())
        self._code = _compiled(module_file, macros + preamble)

    def __call__(self, name: str, *arguments: int | float | Array) -> int:
        return int(getattr(self._code, name)(*map(_converted, arguments)))


@cache
def _compiled(module_file: str, preamble: str) -> ctypes.CDLL:
    """Each rank does this when it first needs the code, which others may never do."""
    code = preamble + Path(module_file).with_suffix(".c").read_text(encoding="utf-8")
    flags = [*_FLAGS, *(word for name in _USERS_FLAGS for word in shlex.split(os.environ.get(name, "")))]
    path = kept_path(code + repr(flags), ".so")
    # A compiler that has changed fails loudly, and cannot give a wrong answer. So any series may try it.
    with private_interfaces("compiling the solver's loops", needs_tested_series=False):
        with suppress(OSError):
            return ctypes.CDLL(path)
        from petsctools import get_petscvariables
    with tempfile.TemporaryDirectory() as folder:
        compiled = _compile(shlex.split(get_petscvariables()["CC"]), flags, code, Path(folder))
        # Without a folder to write to, each run compiles it again.
        with suppress(PhaseFieldError, OSError):
            with written_whole(path) as draft:
                shutil.copyfile(compiled, draft)
            return ctypes.CDLL(path)
        return ctypes.CDLL(compiled)


def _compile(compiler: list[str], flags: list[str], code: str, folder: Path) -> Path:
    """PyOP2 could do this, but all ranks must import it together, and only some may lack the library."""
    source, library = folder / "loops.c", folder / "loops.so"
    source.write_text(code, encoding="utf-8")
    for for_processor in _FOR_THIS_PROCESSOR:
        command = [*compiler, *for_processor, *flags, "-o", library, source, "-lm"]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError as error:
            raise PhaseFieldError(f"cannot run PETSc's C compiler {compiler[0]}: {error.strerror}") from None
        if not done.returncode:
            return library
    raise PhaseFieldError(f"PETSc's C compiler {compiler[0]} failed:\n{done.stderr.strip()[-2000:]}")


def _converted(argument: int | float | Array) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        return ctypes.c_void_p(argument.ctypes.data)
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_long(argument)
