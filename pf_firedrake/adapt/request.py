"""Checks what a caller of `solve` or `eigen` asks for: a band, a scheme, a spacing or a tolerance."""

from math import isfinite
from numbers import Real
from typing import NamedTuple

import firedrake as fd

from pf_firedrake.band.band import Band
from pf_firedrake.method.schemes import DEFAULT_SCHEME, SCHEMES
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.sharp.band import SharpBand
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles import SHARP
from pf_firedrake.surfaces.triangles.choice import choose
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron


class Request(NamedTuple):
    """The surface is a `Polyhedron` for the sharp scheme. For any other, `scheme` is that of its band."""

    surface: Surface
    comm: Comm
    scheme: Scheme

    def band_at(self, spacing: float | None, degree: int | None) -> Band:
        if isinstance(self.surface, Polyhedron):
            return SharpBand(SharpElements.at_spacing(self.surface, spacing, degree, self.comm))
        return Band(self.surface, spacing, degree, scheme=self.scheme.name)


def checked_request(
    band: Band | Surface,
    tolerance: float | None,
    spacing: float | None,
    degree: int | None,
    scheme: str | None,
    is_in_time: bool = False,
) -> Request:
    if not isinstance(band, Band | Surface):
        raise PhaseFieldError(f"expected a Band or a Surface, not a {type(band).__name__}")
    for name, value in {
        "tolerance": tolerance,
        "spacing": spacing,
        "degree": degree,
        "scheme": scheme,
    }.items():
        if value is not None and isinstance(band, Band):
            raise PhaseFieldError(f"a {name} chooses the band; pass the Surface in its place")
    if isinstance(band, Band):
        return Request(band.surface, band.comm, DEFAULT_SCHEME)
    if not is_in_time:
        band.require_fixed()
    if tolerance is not None and not _is_positive(tolerance):
        raise PhaseFieldError(f"tolerance must be a positive number, not {tolerance!r}")
    if spacing is not None and not _is_positive(spacing):
        raise PhaseFieldError(f"spacing must be a positive number, not {spacing!r}")
    if tolerance is not None and spacing is not None and not is_in_time:
        raise PhaseFieldError("a tolerance chooses the spacing; give one or the other")
    if scheme is not None and not (isinstance(scheme, str) and scheme in (*SCHEMES, SHARP)):
        raise PhaseFieldError(f"scheme must be {', '.join(map(repr, SCHEMES))} or {SHARP!r}, not {scheme!r}")
    of_band = SCHEMES.get(scheme or "", DEFAULT_SCHEME)
    if degree is not None:
        of_band.require_degree(degree)
    with collectively(fd.COMM_WORLD):
        return Request(choose(band, scheme, spacing is not None).surface, fd.COMM_WORLD, of_band)


def _is_positive(number: object) -> bool:
    return isinstance(number, Real) and isfinite(number) and float(number) > 0
