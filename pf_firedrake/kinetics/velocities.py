"""Splits the velocity along the surface into a part that the nodes follow, and a drift past the nodes."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.kinetics.algebra import TIME, Algebra
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.kinetics.jumps import switches
from pf_firedrake.surfaces.boundary import Boundary

# So many times are tried to see if the motion crosses a face. Below this share of its speed, it does not.
_TIMES, _ROUNDING = 37, 1e-9


class Velocities(NamedTuple):
    """Each has a node for each axis, or none. Only their tangential parts count, and those add up."""

    of_nodes: tuple[int, ...]
    drift: tuple[int, ...]


def split(
    algebra: Algebra, velocity: tuple[int, ...], level_set: int, boundary: Boundary | None, end: float
) -> Velocities:
    """For a moving surface. Its nodes go with the material if they can, since that needs no transport term.

    They cannot follow a velocity that jumps, or that depends on the species. On an open surface they must
    stay in the box, which the material need not do.
    """
    if boundary is None:
        is_followed = all(map(algebra.is_data, velocity)) and not switches(algebra, velocity)
        return Velocities(velocity, ()) if is_followed else Velocities((), velocity)
    if not _crosses_faces(algebra, level_set, boundary, end):
        return Velocities((), velocity)
    sliding = _along_fibres(algebra, level_set, boundary)
    return Velocities(
        sliding, tuple(map(algebra.difference, velocity or [algebra.zero] * algebra.dim, sliding))
    )


def _crosses_faces(algebra: Algebra, level_set: int, boundary: Boundary, end: float) -> bool:
    """Whether the motion along the normal has a part across a face of the box."""
    slopes = [*algebra.gradient(level_set), algebra.derivative(level_set, TIME)]
    for face in boundary.faces:
        evaluator = Evaluator(algebra, slopes, face.samples)
        for t in end * np.linspace(0, 1, _TIMES) ** 1.1:
            *gradient, rise = np.abs(np.broadcast_arrays(*evaluator(t, {})))
            length = np.hypot.reduce(gradient)
            least = np.maximum(_ROUNDING * rise, boundary.rounding * length / end)
            if (rise * gradient[face.axis] > least * length).any():
                return True
    return False


def _along_fibres(algebra: Algebra, level_set: int, boundary: Boundary) -> tuple[int, ...]:
    """−(∂φ/∂t) W∇φ/(∇φ · W∇φ), with the W of `surfaces/boundary.py`. It keeps a point in its face."""
    apply, slopes = algebra.graph.apply, algebra.gradient(level_set)
    bent = list(slopes)
    for face in boundary.faces:
        depth = algebra.difference(algebra.graph.coordinate(face.axis), algebra.graph.constant(face.plane))
        square = apply("square", depth)
        weight = apply("divide", square, apply("add", square, algebra.graph.constant(face.reach**2)))
        bent[face.axis] = algebra.product(weight, bent[face.axis])
    length = apply("add", algebra.dot(bent, slopes), algebra.graph.constant(1e-300))
    factor = apply("negative", algebra.derivative(level_set, TIME))
    return tuple(apply("divide", algebra.product(factor, each), length) for each in bent)
