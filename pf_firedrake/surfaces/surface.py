"""A closed curve or surface, and what a first survey finds out about it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pf_firedrake.expressions.fields import Field, Negated
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.tensor_field import Scalar, as_field
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces import defects
from pf_firedrake.surfaces.clearance import walk_normals
from pf_firedrake.surfaces.projection import (
    along_gradient,
    closest_points,
    distances_and_normals,
    largest_curvatures,
)
from pf_firedrake.surfaces.scan import Crossings, scan

_WANTED_SAMPLES = 3000
# In radii. A point farther from the surface than this is more likely a mistake than a measurement.
_FARTHEST_POINT = 1 / 3


class Surface:
    """A closed curve or surface, given as the zero set of a function. Making one imports no Firedrake.

    Args:
        level_set: A function of position that changes sign across the surface. Its scale and sign do not
            matter. A formula may be an equation, such as ``"x^2 + y^2 = 1"``.
        box: ``[[low, high], ...]`` for 2 or 3 coordinates. It must hold the whole surface.

    Attributes:
        warning: Names a place, left out of the surface, where the level set only touches zero. Or ``None``.

    Raises:
        PhaseFieldError: If the zero set is empty, not smooth, or cut by the box.
    """

    def __init__(self, level_set: Scalar, box: Sequence[Sequence[float]] | Array) -> None:
        self.box = _checked_box(box)
        self.dim = len(self.box)
        field = as_field(level_set, "level_set", self.box, equation=True)
        self.formula = field.text if isinstance(field, Formula) else None
        crossings, touched = defects.without_touching_points(field, scan(field, self.box))
        self.resolution = float(crossings.spacing.max())

        chosen = _thinned(crossings.midpoints, crossings.spacing)
        roots = crossings.roots(field, chosen)
        defects.require_continuous(field, crossings, chosen, roots)
        samples = np.concatenate([roots, self._zeros_between_grid_points(field, crossings)])
        defects.require_surface(crossings, samples)
        defects.require_defined(field, crossings)
        touching = defects.only_touches(field, samples, self.resolution) & bool(len(roots))
        touched, samples = np.concatenate([touched, samples[touching]]), samples[~touching]
        self.warning = None
        if len(touched):
            self.warning = (
                f"the level set touches zero without changing sign at {place(touched[0], self.resolution)}; "
                "such places are no part of the surface"
            )
        defects.require_surface(crossings, samples)
        defects.require_slope(field, samples, self.resolution)
        samples = along_gradient(field, samples, self.resolution)

        faces = crossings.face_values
        # From here on φ is positive outside, whatever its sign was.
        self.level_set: Field = field if (faces > 0).sum() >= (faces < 0).sum() else Negated(field)
        self.samples = samples[np.isfinite(samples).all(axis=1)]
        defects.require_surface(crossings, self.samples)
        self.normals = distances_and_normals(self.level_set, self.samples)[1]
        slopes = norm(field.gradients(self.samples))
        self._flattest, self._steepest = float(np.nanmin(slopes)), float(np.nanmax(slopes))
        self.curvatures = largest_curvatures(self.level_set, self.samples)
        defects.require_no_singular_point(field, self.samples, self.curvatures, self.resolution)
        defects.require_inside(crossings)
        defects.require_no_crease(self.level_set, self.samples, self.normals, self.resolution)
        self.seeds = np.concatenate([self.samples, crossings.midpoints])
        self.estimated_area = float(crossings.areas(field).sum()) or self.resolution ** (self.dim - 1)

        limit = min(self.size, 4 / max(self.curvatures.max(), 1 / self.size))
        room = walk_normals(
            self.level_set, self.samples, self.normals, min(limit, self.resolution) / 16, limit
        )
        self.clearances, self.linear_range = room.clearances, room.linear_range

    @cached_property
    def seed_tree(self) -> Any:
        return point_tree(self.seeds, built_fast=True)

    @cached_property
    def size(self) -> float:
        """The diagonal of the surface's bounding box."""
        return float(norm(np.ptp(self.seeds, axis=0))) or self.resolution

    @property
    def radius(self) -> float:
        return float(radius_for(self.estimated_area, self.dim))

    def along_gradient(self, points: Array) -> Array:
        """The corrected scheme's projection. If it depended on the spacing, it would limit the order."""
        feet = along_gradient(self.level_set, points, min(self.radius, self.linear_range) / 4)
        # φ/|∇φ| vanishes at a pole of φ too, and Newton's method may stop there.
        feet[~(np.abs(self.level_set.values(feet)) <= 1e-3 * self.radius * self._steepest)] = np.nan
        if self.warning:
            feet[norm(self.level_set.gradients(feet)) < 1e-4 * self._flattest] = np.nan
        return feet

    def project(self, points: Sequence[Sequence[float]] | Array, rows: Array | None = None) -> Array:
        """The closest points of the surface. A far point is an error, which names it by `rows` if given."""
        points = np.array(points, dtype=float, ndmin=2)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise PhaseFieldError(f"points must have the shape (n, {self.dim}), not {points.shape}")
        limit = _FARTHEST_POINT * self.radius
        feet = self._closest_points(points, min(limit, self.linear_range) / 4)
        far = np.flatnonzero(~(norm(points - feet) <= limit))
        if len(far):
            name = f"point {far[0]}" if rows is None else f"the point in row {rows[far[0]]}"
            others = f", and so are {len(far) - 1} more" if len(far) > 1 else ""
            raise PhaseFieldError(
                f"{name}, {place(points[far[0]])}, is far from the surface{others}; "
                f"give points within {limit:.2g} of it"
            )
        return feet

    def _closest_points(self, points: Array, length: float) -> Array:
        feet = closest_points(self.level_set, points, length)
        # Descent may end on the wrong sheet, or stall on an axis. Start again from the scan's points.
        safe = 0.25 * min(
            self.clearances.min(), 1 / max(self.curvatures.max(), 1 / self.size), self.resolution
        )
        rows = np.flatnonzero(~(norm(points - feet) <= safe) & np.isfinite(points).all(axis=1))
        if len(rows):
            aside = 1e-2 * safe * np.array([0.64, 0.6, 0.48])[: self.dim]
            for seeds in self.seed_tree.query(points[rows], [1, 4])[1].T:
                starts = self.seeds[np.minimum(seeds, len(self.seeds) - 1)] + aside
                others = closest_points(self.level_set, points[rows], length, starts)
                gains = np.nan_to_num(norm(points - feet)[rows], nan=np.inf) - norm(points[rows] - others)
                feet[rows[gains > 1e-12 * length]] = others[gains > 1e-12 * length]
        return feet

    def _zeros_between_grid_points(self, field: Field, crossings: Crossings) -> Array:
        """Zeros that no change of sign shows: thin components, and places where φ only touches zero."""
        axes = [axis[2::5] for axis in crossings.axes]
        points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(self.dim, -1).T
        distances, _ = distances_and_normals(field, points)
        zeros = along_gradient(field, points[np.abs(distances) < 5 * self.resolution], self.resolution)
        zeros = zeros[((zeros >= self.box[:, 0]) & (zeros <= self.box[:, 1])).all(axis=1)]
        return zeros[_thinned(zeros, crossings.spacing, _WANTED_SAMPLES // 3)]


def radius_for(area: Array | float, dim: int) -> Array:
    """That of the circle or the sphere with this length or area."""
    return np.asarray((area / (2 * np.pi * (dim - 1))) ** (1 / (dim - 1)))


def _checked_box(box: Sequence[Sequence[float]] | Array) -> Array:
    advice = "box must be [[low, high], ...] for 2 or 3 coordinates, with finite low < high"
    try:
        array = np.array(box, dtype=float)
    except (TypeError, ValueError):
        raise PhaseFieldError(advice) from None
    if array.shape not in ((2, 2), (3, 2)) or not np.isfinite(array).all() or (np.diff(array) <= 0).any():
        raise PhaseFieldError(advice)
    if (np.diff(array).ravel() < 1e-9 * np.abs(array).max()).any():
        raise PhaseFieldError("the box is under 1e-9 of its distance from the origin; shift the coordinates")
    return array


def _thinned(points: Array, spacing: Array, wanted: int = _WANTED_SAMPLES) -> Array:
    """The numbers of about `wanted` points, one from each small region, so that no component is lost."""
    if len(points) <= wanted:
        return np.arange(len(points))
    width = spacing * (len(points) / wanted) ** (1 / (points.shape[1] - 1))
    return np.unique(
        morton.keys(((points - points.min(axis=0)) / width + 0.123).astype(int)), return_index=True
    )[1]
