"""Loops that NumPy is too slow for. Each is in a C file beside its module, and Firedrake compiles it."""

import ctypes
import os
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole
from pf_firedrake.support.kept import kept_path

_FLAGS = ("PYOP2_CFLAGS", "PYOP2_LDFLAGS")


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
    # Firedrake lowers GCC 15 to -O2, for the sake of kernels that are unlike these.
    code = '#if defined(__GNUC__) && !defined(__clang__)\n#pragma GCC optimize("O3")\n#endif\n' + preamble
    code += Path(module_file).with_suffix(".c").read_text(encoding="utf-8")
    path = kept_path(code + repr([os.environ.get(name) for name in _FLAGS]), ".so")
    # A compiler that has changed fails loudly, and cannot give a wrong answer. So any series may try it.
    with private_interfaces("compiling the solver's loops", needs_tested_series=False):
        with suppress(OSError):
            return ctypes.CDLL(path)
        compiled = _compile(code)
    # Without a folder to write to, each run asks Firedrake again.
    with suppress(PhaseFieldError), written_whole(path) as draft:
        shutil.copyfile(compiled, draft)
    return ctypes.CDLL(compiled)


def _compile(code: str) -> Path:
    """Each rank does this when it first needs the code, which others may never do."""
    from petsctools import get_petscvariables
    from pyop2 import compilation
    from pyop2.compilation import make_so, sniff_compiler

    kind = getattr(compilation, "_compiler", None) or sniff_compiler(
        get_petscvariables()["CC"], MPI.COMM_SELF
    )
    return Path(make_so(kind((), ("-lm",)), code, "c", MPI.COMM_SELF))


def _converted(argument: int | float | Array) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        return ctypes.c_void_p(argument.ctypes.data)
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_long(argument)
