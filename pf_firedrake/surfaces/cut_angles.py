"""The angles at which the faces and the edges of the box cut an open surface.

A band's fibres must stay in such a face or edge, so these are also the angles between them and the surface.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.boundary import FACES
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.scan import GRID_POINTS, bisected
from pf_firedrake.surfaces.surface import Surface

# Below this sine, the surface's boundary runs along the edge, and is not cut by it.
_ALONG_EDGE = 1e-6
# No band is built where a face cuts at fewer degrees, since its cells would have to shrink with their square.
_LEAST_DEGREES = 5
# An edge that cuts at fewer degrees is blamed if no band can be built.
_LEAST_EDGE_DEGREES = 2


class Cut(NamedTuple):
    """Points of the surface, with their unit normals, in one face or in the edge between two."""

    faces: tuple[int, ...]
    points: Array
    normals: Array

    @property
    def free_axes(self) -> Array:
        """A mask of the axes that run along the face or the edge."""
        return ~np.isin(np.arange(self.points.shape[1]), np.array(self.faces) // 2)

    @property
    def sines(self) -> Array:
        return norm(self.normals[:, self.free_axes])

    @property
    def degrees(self) -> Array:
        return np.degrees(np.arcsin(np.minimum(self.sines, 1)))


def cuts_of(surface: Surface) -> list[Cut]:
    """One for each face and each edge that cuts the surface."""
    faces = surface.boundary.faces if surface.boundary else ()
    places: dict[tuple[int, ...], Array] = {(face.number,): face.samples for face in faces}
    for first, second in combinations(faces, 2) if surface.dim == 3 else ():
        if first.axis != second.axis:
            line = np.linspace(surface.box[:, 0], surface.box[:, 1], GRID_POINTS[3])
            line[:, [first.axis, second.axis]] = first.plane, second.plane
            is_negative = surface.level_set.values(line) < 0
            rows = np.flatnonzero(is_negative[:-1] != is_negative[1:])
            ends = line[rows + ~is_negative[rows]], line[rows + is_negative[rows]]
            places[first.number, second.number] = bisected(surface.level_set, *ends, 30)
    cuts = []
    for numbers, points in places.items():
        cut = Cut(numbers, points, distances_and_normals(surface.level_set, points)[1])
        if (kept := cut.sines > _ALONG_EDGE).any():
            cuts.append(Cut(numbers, points[kept], cut.normals[kept]))
    return cuts


def require_steep(surface: Surface, advice: str) -> None:
    """Refuse to build a band around a surface that a face cuts at too shallow an angle."""
    for cut in cuts_of(surface):
        if len(cut.faces) == 1 and cut.degrees.min() < _LEAST_DEGREES:
            where = place(surface.stretch.undo(cut.points)[cut.degrees.argmin()])
            raise PhaseFieldError(
                f"the surface only grazes the face {FACES[cut.faces[0]]} of the box near {where}, at under "
                f"{_LEAST_DEGREES}°; {advice}"
            )


def require_steep_edges(surface: Surface) -> None:
    """For when bands keep failing, which around a grazing edge would go on for many minutes."""
    for cut in cuts_of(surface):
        if len(cut.faces) == 2 and cut.degrees.min() < _LEAST_EDGE_DEGREES:
            where = place(cut.points[cut.degrees.argmin()])
            raise PhaseFieldError(
                f"the edge of the box between {' and '.join(FACES[face] for face in cut.faces)} only grazes "
                f"the surface near {where}, at under {_LEAST_EDGE_DEGREES}°; move one of those faces a little"
            )
