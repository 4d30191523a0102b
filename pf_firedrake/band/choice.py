"""Turns the arguments of `Band` into a band, and chooses what they leave open."""

from math import isfinite
from numbers import Real

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.method.grading import (
    SizeLimits,
    finer_where_refused,
    graded_to,
    refined_by,
    sample_shape,
    sizing_for,
    stretched_limits,
)
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.spacing import require_resolved, spacing_for
from pf_firedrake.method.stretching import stretched_if_useful
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.cut_angles import require_steep
from pf_firedrake.surfaces.surface import Surface

# The relative error that a band with no spacing aims at, for a smooth solution.
_DEFAULT_ERROR = 3e-4


def in_lattice(
    surface: Surface,
    scheme: Scheme,
    spacing: float | None,
    degree: int | None,
    stretch: bool | None,
    comm: Comm,
    spots: SizeLimits,
) -> BandDiscretisation:
    """With no spacing, the band is stretched, and graded to the surface's shape, if the scheme allows that.

    It is also graded to the `spots`, if there are any.
    """
    if stretch and not scheme.is_high_order:
        raise PhaseFieldError(f"the {scheme.name} scheme has no stretched band; use the corrected scheme")
    if spacing is None and scheme.is_high_order if stretch is None else stretch:
        surface = stretched_if_useful(surface, comm)
        spots = stretched_limits(surface, spots)
    elif spacing is None:
        require_steep(surface, "move that face, or let the band be stretched")
    if spacing is None and scheme.is_high_order:
        return _graded_to_the_shape(surface, scheme, degree or 3, comm, spots)
    degree = degree or scheme.default_degree
    spacing = spacing_for(surface, scheme, degree, _DEFAULT_ERROR) if spacing is None else spacing
    if not (isinstance(spacing, Real) and isfinite(spacing) and float(spacing) > 0):
        raise PhaseFieldError(f"spacing must be a positive number, not {spacing!r}")
    settings = scheme.settings(surface, degree, float(spacing))
    if not len(spots.points):
        return BandDiscretisation.in_lattice(surface, settings, comm)
    require_resolved(surface, settings)
    return graded(surface, settings.graded(sizing_for(settings, settings.spacing, spots)), comm)


def _graded_to_the_shape(
    surface: Surface, scheme: Scheme, degree: int, comm: Comm, spots: SizeLimits
) -> BandDiscretisation:
    spacing = spacing_for(surface, scheme, degree, _DEFAULT_ERROR, graded=True)
    settings = scheme.settings_for_accuracy(surface, degree, spacing, _DEFAULT_ERROR)
    return graded(surface, graded_to(settings, sample_shape(surface, settings, comm), spots)[0], comm)


def graded(surface: Surface, settings: BandSettings, comm: Comm) -> BandDiscretisation:
    """The band of these graded settings, made finer wherever it is refused."""
    while True:
        try:
            return BandDiscretisation.in_lattice(surface, settings, comm)
        except TooCoarse as refusal:
            settings = refined_by(settings, finer_where_refused(surface, settings, refusal))
