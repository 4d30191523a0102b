"""Elliptic PDEs on level-set surfaces, with no surface mesh. docs/python.md describes the interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pf_firedrake.internals import start as _start

if TYPE_CHECKING:
    from pf_firedrake.band.band import Band
    from pf_firedrake.elliptic.front import solve
    from pf_firedrake.elliptic.solution import Solution, load
    from pf_firedrake.evolution.front import evolve
    from pf_firedrake.evolution.result import Evolution
    from pf_firedrake.io.fit_picture import write_fit
    from pf_firedrake.io.surface_files import write_surface
    from pf_firedrake.io.time_series import TimeSeries
    from pf_firedrake.spectral.front import eigen
    from pf_firedrake.spectral.spectrum import Spectrum
    from pf_firedrake.support.errors import PhaseFieldError
    from pf_firedrake.surfaces.surface import Surface

__version__ = "0.1.0"
__all__ = [
    "Band",
    "Evolution",
    "PhaseFieldError",
    "Solution",
    "Spectrum",
    "Surface",
    "TimeSeries",
    "eigen",
    "evolve",
    "load",
    "solve",
    "write_fit",
    "write_surface",
]

# Imported on first use, since Firedrake takes seconds, and the reports and `--help` do without it.
_HOMES = {
    "PhaseFieldError": "support.errors",
    "Surface": "surfaces.surface",
    "Band": "band.band",
    "solve": "elliptic.front",
    "eigen": "spectral.front",
    "Spectrum": "spectral.spectrum",
    "evolve": "evolution.front",
    "Evolution": "evolution.result",
    **dict.fromkeys(("Solution", "load"), "elliptic.solution"),
    "TimeSeries": "io.time_series",
    "write_fit": "io.fit_picture",
    "write_surface": "io.surface_files",
}

# Not on first use, since a program may have Firedrake compile kernels before that.
_start.keep_kernels_apart_by_processor()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name not in ("PhaseFieldError", "Surface"):
        _start.import_firedrake(is_whole=True)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
