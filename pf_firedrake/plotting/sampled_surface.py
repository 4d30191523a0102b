"""A function on a curve or a surface, as the arrays that pictures are made from."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.plotting.style import ColourScale, Style
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError


@dataclass(frozen=True, eq=False)
class SampledSurface:
    """Values and exact unit normals at points, which are joined by outward triangles or segments."""

    points: Array
    cells: Array
    normals: Array
    values: Array
    # An open surface can be seen from its inner side too.
    is_closed: bool = True

    def __post_init__(self) -> None:
        points, cells = self.points, self.cells
        if cells.size == 0:
            raise PhaseFieldError("cannot draw a surface with no cells")
        if points.ndim != 2 or cells.ndim != 2 or (points.shape[1], cells.shape[1]) not in [(2, 2), (3, 3)]:
            raise PhaseFieldError(
                f"can draw triangles in 3D or segments in 2D, "
                f"not cells {cells.shape} on points {points.shape}"
            )
        if cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= len(points):
            raise PhaseFieldError(f"cells must hold point numbers from 0 to {len(points) - 1}")
        if self.values.shape != (len(points),):
            raise PhaseFieldError(
                f"need one value for each of the {len(points)} points, not {self.values.shape}"
            )
        if not (np.isfinite(points).all() and np.isfinite(self.values).all()):
            raise PhaseFieldError("cannot draw points or values that are not finite")

    @property
    def is_curve(self) -> bool:
        """Whether it is a curve in 2D, and not a surface in 3D."""
        return bool(self.points.shape[1] == 2)

    def scale(self, style: Style, name: str = "u") -> ColourScale:
        """The colour bar for the values."""
        return style.scale(name, float(self.values.min()), float(self.values.max()))

    def arcs(self) -> list[tuple[Array, Array]]:
        """The components of a curve, as `arcs_of` gives them."""
        return arcs_of(self.points, self.cells)


def arcs_of(points: Array, segments: Array) -> list[tuple[Array, Array]]:
    """For each component of a curve: its points' numbers in order, and the arc length to each.

    A closed one begins and ends at its rightmost point.
    """
    following = dict(segments.tolist())
    ends = set(following) - set(following.values())
    starts = sorted(following, key=lambda point: (point not in ends, *-points[point]))
    paths = []
    for start in starts:
        path = [start]
        while path[-1] in following:
            path.append(following.pop(path[-1]))
        if len(path) > 1:
            paths.append(np.array(path))
    return [(path, arc_lengths(points[path])) for path in paths]


def arc_lengths(points: Array) -> Array:
    """The length of the line through the points, from the first to each."""
    return np.concatenate([[0], np.cumsum(norm(np.diff(points, axis=0)))])
