"""Starts PETSc or all of Firedrake quickly, and keeps the kernels safe on nodes that differ."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pf_firedrake.support.machine import processor_kind
from pf_firedrake.support.startup import launcher_rank

# Firedrake imports these for its plots and its VTK files if it can, and does without them otherwise.
_UNUSED = ("matplotlib", "vtkmodules")


def start_petsc() -> None:
    """Start PETSc and MPI alone. That is all that the commands need, since they build no form."""
    with _starting():
        importlib.import_module("petsc4py.PETSc")


def import_firedrake(is_whole: bool = False) -> None:
    """A user's program needs it whole, since it may write Firedrake's own VTK files and plots."""
    if "firedrake" in sys.modules:
        return
    hidden = [name for name in _UNUSED if not (is_whole or name in sys.modules)]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with _starting():
            firedrake = importlib.import_module("firedrake")
    finally:
        for name in hidden:
            del sys.modules[name]
    prepare_to_compile(firedrake.COMM_WORLD)


@contextmanager
def _starting() -> Iterator[None]:
    """Wraps an import that starts MPI."""
    options = {name: value for name, value in _mpi_options().items() if name not in os.environ}
    os.environ.update(options)
    # Modules live for ever, so the collector would only scan them again and again.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        # A launcher that this process calls may need the network.
        for name in options:
            del os.environ[name]


def _mpi_options() -> dict[str, str]:
    # Ranks on one machine need no search for a network, which takes a second, and complains if there is none.
    local = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "^tcp,openib,ofi,uct,usnic"}
    # They do not use UCX then, which would spend 0.4 s on hooking into the allocator when it is loaded.
    local["UCX_MEM_EVENTS"] = "no"
    if launcher_rank() is None and "SLURM_STEP_ID" not in os.environ:
        # A process on its own needs no daemon from Open MPI.
        return local | {"OMPI_MCA_ess_singleton_isolated": "1"}
    is_local = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE", "") == os.environ.get("OMPI_COMM_WORLD_SIZE")
    return local if is_local else {}


def keep_kernels_apart_by_processor() -> None:
    """Kernels are compiled for the processor at hand, and the nodes that share a cache may have others.

    PyOP2 reads the cache's place from the environment when it is imported, and from its configuration when
    it compiles for the first time. So this works at any time before the first kernel.
    """
    # Firedrake's own default.
    home = sys.prefix if os.access(sys.prefix, os.W_OK) else os.path.expanduser("~")
    default = Path(os.environ.get("FIREDRAKE_CACHE_DIR", Path(home, ".cache")), "pyop2")
    configuration = getattr(sys.modules.get("pyop2.configuration"), "configuration", {})
    folder = Path(configuration.get("cache_dir", os.environ.get("PYOP2_CACHE_DIR", default)))
    # The variable may come from a parent process, on another node.
    folder = folder.parent if folder.name.startswith("processor-") else folder
    os.environ["PYOP2_CACHE_DIR"] = configuration["cache_dir"] = str(folder / f"processor-{processor_kind()}")


def prepare_to_compile(comm: Any) -> None:
    """Have PyOP2 group the ranks by node now, while all are here. All ranks of `comm` must call this.

    It would otherwise do so when it first compiles. A node that finds that kernel in its own cache would
    never join in, and the others would wait for ever.
    """
    if comm.size > 1 and (mpi := sys.modules.get("pyop2.mpi")):
        # PyOP2 keeps the groups with the communicator. `owner` only holds a reference to them meanwhile.
        owner: set[None] = set()
        mpi.compilation_comm(mpi.internal_comm(comm, owner), owner)
