"""Elliptic PDEs on level-set surfaces, with no surface mesh. docs/python.md describes the interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pf_firedrake.method.band import Band
    from pf_firedrake.problems.solution import Solution, load, write_surface
    from pf_firedrake.problems.solve import solve
    from pf_firedrake.support.errors import PhaseFieldError
    from pf_firedrake.surfaces.surface import Surface

__all__ = ["Band", "PhaseFieldError", "Solution", "Surface", "load", "solve", "write_surface"]

# Imported on first use, since Firedrake takes seconds, and the reports and `--help` do without it.
_HOMES = {
    "PhaseFieldError": "support.errors",
    "Surface": "surfaces.surface",
    "Band": "method.band",
    "solve": "problems.solve",
    **dict.fromkeys(("Solution", "load", "write_surface"), "problems.solution"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
