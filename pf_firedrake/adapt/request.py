"""Checks what a caller of `solve` or `eigen` asks for: a band, a spacing or a tolerance."""

from math import isfinite
from numbers import Real

import firedrake as fd

from pf_firedrake.band.band import Band
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.io.from_file import settings_at_level
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.surface import Surface


def checked_request(
    band: Band | Surface, tolerance: float | None, spacing: float | None, degree: int | None
) -> tuple[Surface, Comm]:
    if not isinstance(band, Band | Surface):
        raise PhaseFieldError(f"expected a Band or a Surface, not a {type(band).__name__}")
    for name, value in {"tolerance": tolerance, "spacing": spacing, "degree": degree}.items():
        if value is not None and isinstance(band, Band):
            raise PhaseFieldError(f"a {name} chooses the band; pass the Surface in its place")
    if tolerance is not None and not (isinstance(tolerance, Real) and isfinite(tolerance) and tolerance > 0):
        raise PhaseFieldError(f"tolerance must be a positive number, not {tolerance!r}")
    if tolerance is not None and spacing is not None:
        raise PhaseFieldError("a tolerance chooses the spacing; give one or the other")
    if degree is not None:
        DEFAULT_SCHEME.require_degree(degree)
    return (band.surface, band.comm) if isinstance(band, Band) else (band, fd.COMM_WORLD)


def band_at_level(problem: Problem, surface: Surface, level: int) -> Band:
    """The uniform band of a problem file, with its spacing halved `level` times."""
    return Band.front_of(BandDiscretisation.in_lattice(surface, settings_at_level(problem, surface, level)))
