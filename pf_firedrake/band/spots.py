"""Narrow spots in a user's own data: the cells that `look_at` asks for, and a warning if a spot is lost."""

from collections.abc import Sequence
from math import isfinite
from numbers import Real

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.band.rough_data import interpolated, node_distances
from pf_firedrake.equation.features import FeatureFinder
from pf_firedrake.expressions.fields import Field
from pf_firedrake.expressions.tensor_field import TensorField
from pf_firedrake.method import band_size
from pf_firedrake.method.grading import SizeLimits
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface import Surface

# By dimension: the spacing at a point of `look_at`, as a share of the surface's size, unless one is given.
_DEFAULT_FINEST = {2: 2e-5, 3: 1e-3}
# A spot is lost if the interpolant is off there by this share of the data's range.
_LOST = 0.02
# At a spot with a sharp rim the interpolant is always off. It is held if there are this many nodes across it.
_NODES_ACROSS = 4


def limits_at(
    surface: Surface, look_at: Sequence[Sequence[float]] | Array, finest_spacing: float | None
) -> SizeLimits:
    """Small cubes at the closest points of the surface. They grow gradually, so any wider spot fits."""
    if not np.size(look_at):
        if finest_spacing is not None:
            raise PhaseFieldError("finest_spacing is the spacing at the points of look_at; give those too")
        return SizeLimits(np.empty((0, surface.dim)), np.empty(0))
    least = band_size.finest_spacing(surface)
    size = _DEFAULT_FINEST[surface.dim] * surface.size if finest_spacing is None else finest_spacing
    if not (isinstance(size, Real) and isfinite(size) and size >= least):
        raise PhaseFieldError(
            f"finest_spacing must be a number of {rounded_down(1.1 * least):g} or more, not {size!r}"
        )
    with blamed_on("look_at: "):
        points = surface.project(look_at)
    return SizeLimits(points, np.full(len(points), float(size)))


def describe_lost_spot(band: MappedBand, data: TensorField, values: Array, look_at: Array) -> str | None:
    """A warning if the `values` at the nodes miss a narrow peak, dip or ridge of the data. Otherwise None."""
    for field, at_nodes in zip(data.fields, values.reshape(len(values), len(data.fields)).T, strict=True):
        if getattr(field, "constant", None) is None and (lost := _worst_spot(band, field, at_nodes, look_at)):
            point, share, size = lost
            advice = f"look_at=[{[float(f'{x:.8g}') for x in point]}]"
            if size / 2 < _DEFAULT_FINEST[band.surface.dim] * band.surface.size:
                finest = max(size / 2, 1.1 * band_size.finest_spacing(band.surface))
                advice += f" and finest_spacing={rounded_down(finest):g}"
            advice = f", or with {advice}" * band.settings.scheme.is_high_order
            return (
                f"the band does not resolve a narrow spot of the data near {place(point)}: the function is "
                f"off there by {share:.0%} of its range, so its integral may be wrong. Make the band with a "
                f"smaller spacing{advice}"
            )
    return None


def _worst_spot(
    band: MappedBand, field: Field, at_nodes: Array, look_at: Array
) -> tuple[Array, float, float] | None:
    """Where it is, the interpolant's error over the data's range, and about its width."""
    surface, comm = band.surface, band.comm
    with collectively(comm):
        features = FeatureFinder(surface, look_at).by_height(field, "the data")
        true, elsewhere = field.values(features.points), field.values(surface.samples)
    if not len(true):
        return None
    is_sparse = _NODES_ACROSS * node_distances(band, features.points) > features.sizes
    errors = np.nan_to_num(np.abs(interpolated(band, at_nodes, features.points) - true)) * is_sparse
    both = np.concatenate([true, elsewhere])
    # The second term keeps rounding from counting, in data that is constant on the surface.
    spread = max(np.nanmax(both) - np.nanmin(both), 1e-9 * np.nanmax(np.abs(both)))
    lost = errors > _LOST * spread
    if not lost.any():
        return None
    return features.points[errors.argmax()], float(errors.max() / spread), float(features.sizes[lost].min())
