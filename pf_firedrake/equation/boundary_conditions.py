"""The Dirichlet and Neumann conditions of an open surface, each on one face of the box."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, TypeVar

import numpy as np

from pf_firedrake.expressions.tensor_field import Scalar
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.boundary import FACES, face_number
from pf_firedrake.surfaces.surface import Surface

# What a user may give as `dirichlet` or `neumann`: a function of position or the word "exact", for all faces,
# or a mapping from the names of faces to those.
Given = Scalar | Mapping[str, Scalar] | None
# A condition's data: a field, or a formula of a system in time.
Data = TypeVar("Data")


@dataclass(frozen=True)
class Condition(Generic[Data]):
    """A boundary condition on one face of the box.

    `name` is "dirichlet" or "neumann", and `face` is an index into `FACES`. If `data` is None, it is derived
    from the exact solution.
    """

    name: str
    face: int
    data: Data | None

    @property
    def is_dirichlet(self) -> bool:
        """Whether it prescribes the value of u, and not the flux."""
        return self.name == "dirichlet"


class BoundaryConditions(list[Condition[Data]]):
    """The conditions on the faces that cut the surface. A face with none has no flux.

    Where the boundary runs along an edge of the box, and so lies in two faces, the earlier condition holds.
    `warning` says if a condition that the user gave applies nowhere.
    """

    def __init__(
        self,
        surface: Surface,
        dirichlet: Given,
        neumann: Given,
        as_field: Callable[[Any, str], Data],
    ) -> None:
        self._surface, self.warning = surface, None
        given = {
            name: value
            for name, value in (("dirichlet", dirichlet), ("neumann", neumann))
            if value is not None
        }
        if given and not surface.is_open:
            raise PhaseFieldError(
                f"`{next(iter(given))}` needs a surface that the box may cut; make it with open=True"
            )
        plain = [name for name, value in given.items() if not isinstance(value, Mapping)]
        if len(plain) > 1:
            raise PhaseFieldError(
                "`dirichlet` and `neumann` both claim every face; name the faces of one, as in "
                "`dirichlet: {zmin: 0}`"
            )

        def add(name: str, face: int, value: Scalar) -> None:
            is_exact = isinstance(value, str) and value.strip().lower() == "exact"
            self.append(Condition(name, face, None if is_exact else as_field(value, name)))

        for name, faces in given.items():
            for key, value in faces.items() if isinstance(faces, Mapping) else ():
                if (face := face_number(key, surface.dim)) in [each.face for each in self]:
                    raise PhaseFieldError(f"the face {FACES[face]} has two conditions; keep one")
                add(name, face, value)
        named, cut = [each.face for each in self], surface.boundary.faces if surface.boundary else ()
        for name, face in product(plain, (face.number for face in cut if face.number not in named)):
            add(name, face, given[name])  # type: ignore[arg-type]
        if given and not cut:
            self.warning = (
                "the box does not cut the surface, so it is closed and no boundary condition applies"
            )
        elif idle := [FACES[each.face] for each in self if len(self.samples_of(each)) < surface.dim - 1]:
            self.warning = (
                f"the surface has no boundary on {' or '.join(idle)}, so the condition there is not used"
            )
        self[:] = [each for each in self if cut and len(self.samples_of(each)) >= surface.dim - 1]

    def samples_of(self, condition: Condition[Data]) -> Array:
        """The sample points of the surface's boundary that lie in the condition's face."""
        boundary = self._surface.boundary
        assert boundary is not None
        return boundary.samples[boundary.lie_in(boundary.samples)[:, condition.face]]

    def shared_out(self, faces: Array) -> Iterator[tuple[Condition[Data], Array]]:
        """Yield each condition with the indices of the pieces of the boundary on which it holds.

        `faces[i, j]` says whether piece i lies in face j. No piece goes to two conditions.
        """
        free = np.ones(len(faces), bool)
        for condition in self:
            yield condition, np.flatnonzero(free & faces[:, condition.face])
            free &= ~faces[:, condition.face]
