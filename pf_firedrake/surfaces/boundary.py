"""The faces of the box that cut an open surface, and how they bend the projection onto it.

The projection follows W∇φ, with W diagonal. W's entry for an axis vanishes on the faces across that axis, so
a point of a face stays in it, and the band's flat end maps onto the surface's boundary.
"""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.errors import PhaseFieldError

FACES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


@dataclass(frozen=True, eq=False)
class Face:
    """A face that cuts the surface. Its number is its place in `FACES`."""

    number: int
    plane: float
    # Points of the surface's boundary in it.
    samples: Array
    # The distance from it over which the projection bends.
    reach: float = np.inf
    # Balls, as centres and radii, in which the surface comes near the face and does not end there.
    # The band passes through the face in those.
    openings: tuple[tuple[Array, float], ...] = ()

    @property
    def axis(self) -> int:
        return self.number // 2

    def depths(self, points: Array) -> Array:
        """Positive on the side of the box."""
        return np.asarray((points[:, self.axis] - self.plane) * (-1) ** self.number)

    def closedness(self, points: Array) -> Array | float:
        """1 outside the openings, and 0 at their centres."""
        result: Array | float = 1.0
        for centre, radius in self.openings:
            offsets = points - centre
            bump = np.maximum(1 - dot(offsets, offsets) / radius**2, 0)
            result = result * (1 - (bump * bump * bump) ** 2)
        return result


@dataclass(frozen=True, eq=False)
class Boundary:
    """Where an open surface ends."""

    box: Array
    faces: Sequence[Face]

    @cached_property
    def rounding(self) -> float:
        return float(1e-10 * np.ptp(self.box, axis=1).max() + 64 * np.spacing(np.abs(self.box).max()))

    @property
    def samples(self) -> Array:
        return np.concatenate([face.samples for face in self.faces])

    def weights(self, points: Array) -> Array:
        """The diagonal of W."""
        weights = np.ones(points.shape, order="F")
        for face in self.faces:
            weights[:, face.axis] *= 1 - face.closedness(points) / (
                1 + (face.depths(points) / face.reach) ** 2
            )
        return weights

    def clipped(self, points: Array) -> Array:
        return np.clip(points, self.box[:, 0], self.box[:, 1])

    def holds(self, points: Array, margin: float) -> Array:
        """Which points are at least this many roundings inside the box."""
        return np.asarray(
            (np.minimum(points - self.box[:, 0], self.box[:, 1] - points) >= margin * self.rounding).all(
                axis=1
            )
        )

    def lie_in(self, points: Array) -> Array:
        """Whether each point lies in the plane of each face of the box, cut or not."""
        return np.asarray(np.abs(np.repeat(points, 2, axis=-1) - self.box.ravel()) <= 10 * self.rounding)

    def end_the_band(self, points: Array) -> Array:
        """Whether each of `faces` has each point, outside its openings."""
        return np.column_stack(
            [
                (np.abs(face.depths(points)) <= self.rounding) & (face.closedness(points) == 1)
                for face in self.faces
            ]
        )

    def shut_out(self, points: Array, radius: float = 0) -> Array:
        """Which points lie beyond a face, and farther than the radius from its openings."""
        result = np.zeros(len(points), bool)
        for face in self.faces:
            beyond = face.depths(points) < 0
            for centre, size in face.openings:
                beyond &= norm(points - centre) > size + radius
            result |= beyond
        return result


def face_number(name: object, dim: int) -> int:
    names = FACES[: 2 * dim]
    if (word := str(name).strip().lower().replace("_", "")) not in names:
        raise PhaseFieldError(f"{reprlib.repr(name)} is no face of the box; the faces are {', '.join(names)}")
    return names.index(word)
