"""A function on a curve or a surface, as the arrays that pictures are made from."""

from dataclasses import dataclass

import numpy as np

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

    @property
    def colour_range(self) -> tuple[float, float]:
        """The values at the two ends of the colour bar."""
        low, high = float(self.values.min()), float(self.values.max())
        size = max(abs(low), abs(high))
        # A nearly constant function gets a margin, so that the solver's noise does not fill the whole bar.
        margin = 0 if high - low > 1e-7 * size else 0.1 * size or 1
        return low - margin, high + margin

    def arcs(self) -> list[tuple[Array, Array]]:
        """For each component of a curve: its points' numbers in order, and the arc length to each.

        A closed one begins and ends at its rightmost point.
        """
        following = dict(self.cells.tolist())
        ends = set(following) - set(following.values())
        starts = sorted(following, key=lambda point: (point not in ends, *-self.points[point]))
        arcs = []
        for start in starts:
            path = [start]
            while path[-1] in following:
                path.append(following.pop(path[-1]))
            if len(path) > 1:
                arcs.append((np.array(path), np.cumsum([0, *norm(np.diff(self.points[path], axis=0))])))
        return arcs
