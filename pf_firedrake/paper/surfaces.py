"""The paper's three surfaces and their data. The functions serve NumPy arrays and UFL alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_firedrake.expressions.fields import Field, SampledField
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.arrays import Array, dot


def unit_sphere(x: Sequence[Any]) -> Any:
    return sum(coordinate**2 for coordinate in x) - 1


def example3(x: Sequence[Any]) -> Any:
    a, b, c = (coordinate**2 for coordinate in x)
    return sum(term**2 for term in (a - 1, b - 1, c - 1, a + b - 3, a + c - 3, b + c - 3)) - 10


def example3_source(points: Array) -> Array:
    return 10000 * np.sin(5 * points.sum(axis=1) + 2.5)


def exact_solution(points: Array) -> Array:
    """u on the circle or the sphere. It is constant along rays, and so is its own extension."""
    return (points[:, 0] ** 2 - points[:, 1] ** 2) / dot(points, points)


def exact_gradient(points: Array) -> Array:
    signs = np.array([1, -1, 0][: points.shape[1]])
    return 2 * points * (signs - exact_solution(points)[:, None]) / dot(points, points)[:, None]


def exact_source(points: Array) -> Array:
    """u is a harmonic of degree 2, with the eigenvalue 4 on the circle and 6 on the sphere."""
    return (2 * points.shape[1] + 1) * exact_solution(points)


EXACT = SampledField(exact_solution, 1, exact_gradient)


@dataclass(frozen=True)
class PaperSurface:
    """A level set, in UFL and in NumPy, and the lattice that the paper is inferred to use for it."""

    # For UFL: a function of the coordinates, a user's formula, or None if the surface was fitted to data.
    phi: Callable[[Sequence[Any]], Any] | Formula | None
    level_set: Field
    box: Array
    # How often ALBERTA's bisection has halved each Kuhn simplex, and the cells' diameter in cube sides.
    bisections: int
    diameter: float
    # How many mirror images of the box make up the whole surface.
    copies: int = 1

    @property
    def dim(self) -> int:
        return len(self.box)

    @property
    def is_unit_sphere(self) -> bool:
        """Whether φ = |x|² − 1, whose known curvature allows some shortcuts."""
        return self.phi is unit_sphere


class _UnitSphere(SampledField):
    """The level set of the circle and the sphere."""

    def __init__(self) -> None:
        super().__init__(lambda points: unit_sphere(list(points.T)), 1, lambda points: 2 * points)

    def hessians(self, points: Array) -> Array:
        return np.broadcast_to(2 * np.eye(points.shape[1]), (*points.shape, points.shape[1]))

    def on_grid(self, axes: Sequence[Array]) -> Array:
        return np.asarray(unit_sphere(np.ix_(*axes)))


class _Example3(SampledField):
    """The level set of Example 3."""

    def __init__(self) -> None:
        super().__init__(lambda points: example3(list(points.T)), 4, _example3_gradient)

    def hessians(self, points: Array) -> Array:
        diagonal = 24 * points**2 + 4 * (dot(points, points) - 7)[:, None]
        return 8 * points[:, :, None] * points[:, None] + diagonal[:, :, None] * np.eye(3)

    def on_grid(self, axes: Sequence[Array]) -> Array:
        return np.asarray(example3(np.ix_(*axes)))


def _example3_gradient(points: Array) -> Array:
    return 4 * points * (2 * points**2 + (dot(points, points) - 7)[:, None])


SURFACES = {
    "circle": PaperSurface(unit_sphere, _UnitSphere(), np.array([[-1.2, 1.2]] * 2), 1, 1),
    "sphere": PaperSurface(unit_sphere, _UnitSphere(), np.array([[0, 1.8]] * 3), 2, 1, copies=8),
    "example3": PaperSurface(example3, _Example3(), np.array([[-2.0, 2.0]] * 3), 1, 2**0.5),
}
