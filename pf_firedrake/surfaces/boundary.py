"""The faces of the box that cut an open surface, and how they bend the projection onto it.

The band ends flat on such a face, and that end must project onto the surface's boundary. So the projection
follows W∇φ in place of ∇φ, where W is diagonal and its entry for an axis vanishes on the faces across that
axis. A point of a face then stays in the face.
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
    """A face of the box that cuts the surface.

    `number` is its index in `FACES`, and `plane` is its coordinate along its axis.
    """

    number: int
    plane: float
    # Points of the surface's boundary in it.
    samples: Array
    # The distance from it over which the projection bends.
    reach: float = np.inf
    # Balls, as (centre, radius), in which the surface comes near the face without ending there. In those the
    # band passes through the face, since all of the face there would project onto one point.
    openings: tuple[tuple[Array, float], ...] = ()

    @property
    def axis(self) -> int:
        """The coordinate axis that is normal to the face."""
        return self.number // 2

    def depths(self, points: Array) -> Array:
        """The signed distance of each point from the face's plane, positive on the side of the box."""
        return np.asarray((points[:, self.axis] - self.plane) * (-1) ** self.number)

    def closedness(self, points: Array) -> Array | float:
        """A smooth function of the points that is 1 outside the openings, and falls to 0 at their centres."""
        result: Array | float = 1.0
        for centre, radius in self.openings:
            offsets = points - centre
            bump = np.maximum(1 - dot(offsets, offsets) / radius**2, 0)
            result = result * (1 - (bump * bump * bump) ** 2)
        return result


@dataclass(frozen=True, eq=False)
class Boundary:
    """Where an open surface ends: the box, and those of its faces that cut the surface.

    With no faces, it still serves to test points against the box.
    """

    box: Array
    faces: Sequence[Face]

    @cached_property
    def rounding(self) -> float:
        """The distance below which a point counts as lying in a face."""
        return float(1e-10 * np.ptp(self.box, axis=1).max() + 64 * np.spacing(np.abs(self.box).max()))

    @property
    def samples(self) -> Array:
        """Points of the surface's boundary, in all of the faces."""
        return np.concatenate([face.samples for face in self.faces])

    def weights(self, points: Array) -> Array:
        """The diagonal of W at each point."""
        weights = np.ones(points.shape, order="F")
        for face in self.faces:
            weights[:, face.axis] *= 1 - face.closedness(points) / (
                1 + (face.depths(points) / face.reach) ** 2
            )
        return weights

    def clipped(self, points: Array) -> Array:
        """The nearest point of the box to each point."""
        return np.clip(points, self.box[:, 0], self.box[:, 1])

    def holds(self, points: Array, margin: float) -> Array:
        """Which points lie inside the box by at least `margin` times `rounding`.

        A negative margin admits points that are so far outside.
        """
        return np.asarray(
            (np.minimum(points - self.box[:, 0], self.box[:, 1] - points) >= margin * self.rounding).all(
                axis=1
            )
        )

    def lie_in(self, points: Array) -> Array:
        """A mask of the shape (points, 2 dim): whether each point is in the plane of each face of the box."""
        return np.asarray(np.abs(np.repeat(points, 2, axis=-1) - self.box.ravel()) <= 10 * self.rounding)

    def distances(self, points: Array, face: int) -> Array:
        """A lower bound on how far each point is from the boundary in the face of this number."""
        return np.asarray(np.abs(points[:, face // 2] - self.box.flat[face]))

    def outward(self, points: Array, face: int) -> Array:
        """At points of the boundary in that face, vectors whose tangential parts point out of the surface."""
        vectors = np.zeros(points.shape)
        vectors[:, face // 2] = -((-1) ** face)
        return vectors

    def end_the_band(self, points: Array) -> Array:
        """A mask (points, faces) of whether each point is in a cutting face, outside its openings."""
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
    """The index in `FACES` of a name that a user typed, such as "xmin" or "Z_max"."""
    names = FACES[: 2 * dim]
    if (word := str(name).strip().lower().replace("_", "")) not in names:
        raise PhaseFieldError(f"{reprlib.repr(name)} is no face of the box; the faces are {', '.join(names)}")
    return names.index(word)
