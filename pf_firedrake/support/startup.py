"""Imports Firedrake for our own commands, in two thirds of the time and memory."""

import gc
import importlib
import os
import sys

# Firedrake imports these for its plots and its VTK files if it can, and does without them otherwise.
_UNUSED = ("matplotlib", "vtkmodules")


def launcher_rank() -> int | None:
    """The rank that an MPI launcher gave this process, known before MPI starts."""
    for variable in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"):
        if os.environ.get(variable, "").isdigit():
            return int(os.environ[variable])
    return None


def import_firedrake() -> None:
    if launcher_rank() is None and "SLURM_STEP_ID" not in os.environ:
        # A process on its own needs no daemon from Open MPI, and no search for fast networks.
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
    hidden = [name for name in _UNUSED if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    # Modules live for ever, so the collector would only scan them again and again.
    gc.disable()
    try:
        importlib.import_module("firedrake")
    finally:
        gc.freeze()
        gc.enable()
        for name in hidden:
            del sys.modules[name]
