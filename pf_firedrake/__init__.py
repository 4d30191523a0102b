"""Elliptic PDEs on level-set surfaces, with no surface mesh. docs/python.md describes the interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pf_firedrake.method.band import Band
    from pf_firedrake.problems.eigenvalues.eigen import eigen
    from pf_firedrake.problems.eigenvalues.spectrum import Spectrum
    from pf_firedrake.problems.solution import Solution, load
    from pf_firedrake.problems.solve import solve
    from pf_firedrake.problems.surface_files import write_surface
    from pf_firedrake.problems.time_series import TimeSeries
    from pf_firedrake.support.errors import PhaseFieldError
    from pf_firedrake.surfaces.surface import Surface

__version__ = "0.1.0"
__all__ = [
    "Band",
    "PhaseFieldError",
    "Solution",
    "Spectrum",
    "Surface",
    "TimeSeries",
    "eigen",
    "load",
    "solve",
    "write_surface",
]

# Imported on first use, since Firedrake takes seconds, and the reports and `--help` do without it.
_HOMES = {
    "PhaseFieldError": "support.errors",
    "Surface": "surfaces.surface",
    "Band": "method.band",
    "solve": "problems.solve",
    "eigen": "problems.eigenvalues.eigen",
    "Spectrum": "problems.eigenvalues.spectrum",
    **dict.fromkeys(("Solution", "load"), "problems.solution"),
    "TimeSeries": "problems.time_series",
    "write_surface": "problems.surface_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name not in ("PhaseFieldError", "Surface"):
        import_module(f"{__name__}.support.startup").import_firedrake(is_whole=True)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
