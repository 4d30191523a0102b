"""The velocity of a moving surface's points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.fields import Field, Negated
from pf_firedrake.expressions.formula.derivatives import differentiate
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.support.arrays import Array, dot, norm, place
from pf_firedrake.surfaces.surface import Surface

# From points of the shape (n, dim) and a time to a vector at each point.
Velocity = Callable[[Array, float], Array]


class Movement(NamedTuple):
    """At some points near Γ(t)."""

    velocities: Array
    normals: Array
    # φ/|∇φ|, which is how far each point is from Γ(t).
    distances: Array


class Motion:
    """A surface whose level set φ depends on t, and perhaps a velocity v along it.

    Its points move with w = −(∂φ/∂t) ν/|∇φ| + v − (v · ν) ν, where ν = ∇φ/|∇φ| is the outer normal.
    """

    def __init__(self, surface: Surface, along: Velocity | None = None) -> None:
        assert surface.motion is not None
        self.surface, self.formula, self._along = surface, surface.motion, along
        graph, root = self.formula.graph, self.formula.root
        slopes = [differentiate(graph, [root], axis)[0] for axis in range(surface.dim + 1)]
        self._program = Program(graph, [root, *slopes])

    def level_set(self, t: float) -> Field:
        """φ at that time, positive outside."""
        formula = self.formula.at(t)
        return formula if self.surface.sign > 0 else Negated(formula)

    def at(self, points: Array, t: float) -> Movement:
        """The result is NaN where the level set or the velocity is undefined."""
        movement = self._at(points, t)
        if not np.isfinite(movement.velocities.sum()):
            # A smooth function's formula may be 0/0 at a single point, such as the pole of polar coordinates.
            rows = np.flatnonzero(~np.isfinite(movement.velocities.sum(axis=1)))
            aside = 1e-10 * self.surface.size * np.array([0.64, 0.6, 0.48])[: self.surface.dim]
            for whole, part in zip(movement, self._at(points[rows] + aside, t), strict=True):
                whole[rows] = part
        return movement

    def when_and_where(self, t: float, point: Array) -> str:
        """For a message, with no more digits than the place of an event has."""
        digits = 3 - int(np.floor(np.log10(self.surface.size)))
        return f"at t = {t:.4g} near {place(point.round(digits) + 0.0)}"

    @np.errstate(all="ignore")
    def _at(self, points: Array, t: float) -> Movement:
        values, slopes = self._program.at_points(points, t)
        gradients, rates = slopes[:, :-1], slopes[:, -1]
        factors = self.surface.sign / norm(gradients)
        normals, speeds = gradients * factors[:, None], -rates * factors
        if self._along is None:
            return Movement(speeds[:, None] * normals, normals, values * factors)
        along = self._along(points, t)
        return Movement(along + (speeds - dot(along, normals))[:, None] * normals, normals, values * factors)
