"""A smooth level set near some data: the signed distance on a grid, smoothed, as a cubic spline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.faults import FAR, far_places, warning_of
from pf_firedrake.surfaces.fitting.slices import Slice
from pf_firedrake.surfaces.projection import distances_and_normals

MAX_GRID_POINTS = 2**26
# The default smoothing is this share of the longest side, or of volume ÷ area if that is less.
_OF_LENGTH, _OF_THICKNESS = 0.014, 0.3
# The grid of the distance has this many steps to the width of the smoothing.
_STEPS_PER_SMOOTHING = 1.5
# Far from the data, the distance is computed only at every third point along each axis, and interpolated.
_COARSENING = 3


@dataclass(frozen=True, eq=False)
class FitData:
    """What a surface was fitted to, as far as the estimate of the fit's error needs it."""

    contour: Contour
    # Each makes a *rival*: a surface that differs from the fit about as much as the true one may.
    rivals: Sequence[Callable[[], Image | Contour]]
    # An image's steps from one voxel to the next, as columns.
    voxel_axes: Array | None = None
    # 1 if a voxel says only on which side its centre lies, and near 0 if its value says how far away.
    abruptness: float = 1
    # How many of the grid's reflections and turns take the object's voxels onto themselves.
    symmetries: int = 1


@dataclass(frozen=True, eq=False)
class Fitted:
    """A smooth level set that was fitted to data. `facts` say how near it lies, and what its topology is."""

    spline: Spline
    # The default boxes of a closed surface and of an open one.
    closed_box: Array
    open_box: Array
    facts: dict[str, Any]
    # The image that it came from, whose voxels an image of data may share.
    image: Image | None = None
    # None for a fit that was loaded with a saved solution.
    data: FitData | None = None
    slices: tuple[Slice, ...] = ()

    def box(self, is_open: bool) -> Array:
        """The box to use if the user gives none."""
        return self.open_box if is_open else self.closed_box

    @property
    def warning(self) -> str | None:
        """A message if the smoothing changed the topology or the shape, and otherwise None."""
        return warning_of(self.facts)


def checked_smoothing(smoothing: Any) -> float | None:
    """The user's smoothing as a positive float, or None if none was given."""
    if smoothing is not None and not (isinstance(smoothing, Real) and 0 < float(smoothing) < np.inf):
        raise PhaseFieldError(f"smoothing must be a positive length, not {smoothing!r}")
    return None if smoothing is None else float(smoothing)


def default_smoothing(sides: Array, volume: float, area: float) -> float:
    """The smoothing's width for an object with this volume, this area and a bounding box of these sides."""
    smoothing = min(_OF_LENGTH * sides.max(), _OF_THICKNESS * volume / area)
    return float(max(smoothing, 0.3 * _OF_LENGTH * sides.max()))


def sharply_smoothed(values: Array, widths: Array | float, order: int = 3) -> Array:
    """Filter the values with 1 − (1 − S)^order, where S is a Gaussian with these widths in grid steps.

    A Gaussian alone would shrink a convex object. This filter removes fine detail too, but leaves polynomials
    of a degree below twice the order unchanged.
    """
    from scipy.ndimage import gaussian_filter

    rest = values
    for _ in range(order):
        rest = rest - gaussian_filter(rest, widths, mode="nearest", truncate=5)
    return np.asarray(values - rest)


def signed_distances(
    data: Contour, is_inside: Callable[[Array], Array], smoothing: float, for_band: bool = True
) -> Image:
    """The signed distance to the data, negative inside, on a grid. For a band it must reach far out."""
    from scipy.interpolate import make_interp_spline

    low, high, dim = data.vertices.min(axis=0), data.vertices.max(axis=0), data.vertices.shape[1]
    radius = min((data.measures.sum() / (2 * np.pi * (dim - 1))) ** (1 / (dim - 1)), (high - low).max() / 2)
    step, margin = smoothing / _STEPS_PER_SMOOTHING, 0.35 * radius * for_band + 6 * smoothing
    if (count := float(np.prod((high - low + 2 * margin) / step))) > MAX_GRID_POINTS:
        raise PhaseFieldError(
            f"the smoothing {smoothing:.3g} needs a grid of {count:.2g} points, "
            f"and the limit is {MAX_GRID_POINTS:,}; "
            f"give {1.1 * smoothing * (count / MAX_GRID_POINTS) ** (1 / dim):.2g} or more"
        )
    if smoothing > (high - low).max() / 2:
        raise nothing_left(smoothing)
    lengths = np.ceil((high - low + 2 * margin) / (_COARSENING * step)).astype(int) + 1
    origin = (low + high - (lengths - 1) * _COARSENING * step) / 2

    def exactly(indices: Array) -> Array:
        points = origin + step * indices
        return np.asarray(data.distances(points) * np.where(is_inside(points), -1, 1))

    values = exactly(_COARSENING * np.indices(lengths).reshape(dim, -1).T).reshape(lengths)
    for length in lengths:
        finer = make_interp_spline(np.arange(length), np.eye(length))(
            np.arange((length - 1) * _COARSENING + 1) / _COARSENING
        )
        values = np.tensordot(values, finer, (0, 1))
    near = np.abs(values) < 2.5 * smoothing
    values[near] = exactly(np.argwhere(near))
    return Image(values, step * np.eye(dim), origin, "the distance")


def smoothed(image: Image, smoothing: float) -> Image:
    """The image under `sharply_smoothed`, with a width that is a length."""
    return replace(image, values=sharply_smoothed(image.values, smoothing / image.steps))


def nothing_left(smoothing: float) -> PhaseFieldError:
    """The error for a smoothing so wide that it erases the object."""
    return PhaseFieldError(
        f"nothing is left of the surface at the smoothing {smoothing:.3g}; give a smaller one"
    )


def measured_fit(smooth: Image, source: FitData, smoothing: float, open_box: Array | None = None) -> Fitted:
    """The spline through the smoothed values, with its distances from the data and the topology of both.

    With an `open_box`, only the part in that box is measured.
    """
    if not smooth.values.min() < 0 < smooth.values.max():
        raise nothing_left(smoothing)
    data, fit = source.contour, Contour.of(smooth)
    both = np.concatenate([data.vertices, fit.vertices])
    margin = 0.04 * np.ptp(both, axis=0).max()
    closed_box = np.column_stack([both.min(axis=0) - margin, both.max(axis=0) + margin])

    def within(points: Array) -> Array:
        return points if open_box is None else points[Boundary(open_box, ()).holds(points, -10)]

    def part(contour: Contour) -> Contour:
        if open_box is None:
            return contour
        return Contour(contour.vertices, contour.facets[Boundary(open_box, ()).holds(contour.centroids, -10)])

    spline, (data, fit) = Spline.through(smooth), map(part, (data, fit))
    if not (len(data.facets) and len(fit.facets)):
        raise PhaseFieldError("there is no surface in the box; move the box")

    def to_the_fit(points: Array) -> Array:
        """The distance to the fit. Its triangles are only chords, so use the spline where the two agree."""
        rough, fine = fit.distances(points), np.abs(distances_and_normals(spline, points)[0])
        return np.where(np.abs(fine - rough) < 0.1 * smooth.steps.max(), fine, rough)

    spread, corners = to_the_fit(data.sampled(20_000)), within(data.vertices[np.unique(data.facets)])
    largest = [
        spread,
        to_the_fit(corners[:: len(corners) // 50_000 + 1]),
        data.distances(fit.sampled(20_000)),
    ]
    facts: dict[str, Any] = {
        "smoothing": smoothing,
        "largest_distance": float(np.concatenate(largest).max()),
        "mean_distance": float(spread.mean()),
        "area_before": float(data.measures.sum()),
    }
    for when, contour in ("before", data), ("after", fit):
        facts |= {f"{key}_{when}": count for key, count in contour.topology().items()}
    voxel = 0 if source.voxel_axes is None else norm(source.voxel_axes.T).max()
    if facts["largest_distance"] > (limit := FAR * max(smoothing, voxel)):
        facts["faults"] = far_places(spline, data, fit, limit)
    return Fitted(spline, closed_box, closed_box if open_box is None else open_box, facts, data=source)
