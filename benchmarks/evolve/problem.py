"""A problem for `evolve`, with the hints that its reference solution needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.evolve.formulas import combination, substituted
from benchmarks.evolve.shapes import Shape
from pf_firedrake.support.arrays import Array


@dataclass(frozen=True)
class Problem:
    """Its formulas are in the shapes' coordinates X, Y and Z. On a surface they do not vary along the sweep.

    An observable called `total` is one that the equations conserve.
    """

    description: str
    bodies: Sequence[Shape]
    species: Mapping[str, Mapping[str, Any]]
    # For a steady state, a time by which the reference has settled.
    end: float
    observables: Mapping[str, str] = field(default_factory=dict)
    fields: Mapping[str, str] = field(default_factory=dict)
    velocity: Sequence[str] | None = None
    is_steady: bool = False
    outputs: int | Sequence[float] = 1
    tolerance: float = 1e-3
    # X = turn (x − shift). Open shapes are neither turned nor shifted, since the box must cut them square.
    turn: Array | None = None
    shift: Array | float = 0

    # The rest is for the reference alone. If a solution is given in closed form, it may vary along the sweep.
    solution: Mapping[str, str] | None = None
    # How many intervals cover the meridian, and where they must be smaller: pairs of s and a width.
    intervals: int = 8
    narrow: Sequence[tuple[float, float]] = ()
    # The relative thickness of a layer in the bulk, under the surface.
    layer: float = 0.2
    # Times that no step may cross.
    stops: Sequence[float] = ()

    @property
    def dim(self) -> int:
        return self.bodies[0].dim

    @cached_property
    def times(self) -> Array:
        if isinstance(self.outputs, int):
            return np.linspace(0, self.end, self.outputs + 1)
        return np.unique([0, *self.outputs, self.end])

    def home(self, name: str) -> str:
        return str(self.species[name].get("in", "surface"))

    @property
    def has_bulk(self) -> bool:
        return any(self.home(name) == "bulk" for name in self.species)

    def placed(self, coordinates: Array) -> Array:
        """The points, one to a row, that have these X, Y and Z."""
        return coordinates.T @ self._turn + self.shift

    @property
    def _turn(self) -> Array:
        return np.eye(self.dim) if self.turn is None else self.turn

    def _in_space(self, formulas: Any) -> Any:
        shifts = np.broadcast_to(self.shift, self.dim)
        offsets = [f"{x} - ({c:.16g})" if c else x for x, c in zip("xyz", shifts, strict=False)]
        rows = zip("XYZ", self._turn, strict=False)
        return substituted(formulas, {name: combination(row, offsets) for name, row in rows})

    @property
    def surface_keys(self) -> dict[str, Any]:
        """`level_set` and `box` as a problem file has them, or the arrays of a `mesh`."""
        if (mesh := self.bodies[0].mesh) is not None:
            return {"mesh": (self.placed(mesh[0].T), mesh[1])}
        level_sets = [body.level_set for body in self.bodies]
        level_set = f"min({', '.join(level_sets)})" if level_sets[1:] else level_sets[0]
        return {"level_set": self._in_space(level_set), "box": self._box().tolist()}

    def _box(self) -> Array:
        points = np.vstack(
            [
                self.placed(body.swept(body.at(np.linspace(*body.interval, 101), t), share))
                for body in self.bodies
                for t in np.linspace(0, self.end, 41)
                for share in np.arange(8) / 8
            ]
        )
        tight = np.column_stack([points.min(axis=0), points.max(axis=0)])
        box = tight + 0.2 * np.ptp(points, axis=0).max() * np.array([-1, 1])
        for side, face in enumerate(["xmin", "xmax"]):
            if face in self.bodies[0].faces:
                box[0, side] = tight[0, side]
        return box

    @property
    def model_keys(self) -> dict[str, Any]:
        """The other keys of the problem file, but for the tolerance."""
        species = {name: dict(keys) for name, keys in self.species.items()}
        for keys in species.values():
            if isinstance(tensor := keys.get("diffusion"), list):
                entries = [entry for row in tensor for entry in row]
                keys["diffusion"] = [
                    [combination(np.outer(a, b).ravel(), entries) for b in self._turn.T] for a in self._turn.T
                ]
        keys = {"species": species, "observables": self.observables, "fields": self.fields}
        if self.velocity is not None:
            keys["velocity"] = [combination(column, self.velocity) for column in self._turn.T]
        time = {"end": "steady"} if self.is_steady else {"end": self.end, "outputs": self.outputs}
        return {**self._in_space(keys), "time": time}
