"""Finds a jump in an equation's data, by narrowing in on short arcs of the surface."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.problems.equation import Equation
from pf_firedrake.support.arrays import Array, norm, place, tangential
from pf_firedrake.surfaces.surface import Surface

# A change of this share of the function's size, over this share of the surface's radius, is a jump.
_LEAST_JUMP, _SHORTEST_ARC = 1e-4, 1e-7
_PARTS, _SUSPECTS = 5, 200


def describe_jump(surface: Surface, equation: Equation) -> str | None:
    """Which of the data jumps and where, if any does."""

    def log_size_of_diffusion(points: Array) -> Array:
        return np.asarray(np.log(norm(equation.diffusion_at(points).reshape(len(points), -1))))

    data = [
        ("source", equation.source, equation.source_at),
        ("reaction", equation.reaction, equation.reaction_at),
        ("diffusion", equation.diffusion, log_size_of_diffusion),
    ]
    for name, field, function in data:
        if field is None or field.constant is None:
            size = 1 if name == "diffusion" else np.abs(function(surface.samples)).max()
            point = _find_jump(surface, function, _LEAST_JUMP * size)
            if point is not None:
                return f"the {name} jumps near {place(point)}"
    return None


def _find_jump(surface: Surface, function: Callable[[Array], Array], least: float) -> Array | None:
    starts, chords = _arcs(surface)
    fractions = np.linspace(0, 1, _PARTS + 1)[:, None]
    while True:
        flat = starts[:, None] + fractions * chords[:, None]
        points = surface.along_gradient(flat.reshape(-1, surface.dim)).reshape(flat.shape)
        # An arc that leaves for another sheet would look like a jump.
        whole = (norm(np.diff(points, axis=1)) < 2 * norm(chords)[:, None] / _PARTS).all(axis=1)
        if not whole.any():
            return None
        flat, points, chords = flat[whole], points[whole], chords[whole] / _PARTS
        steps = np.diff(function(points.reshape(-1, surface.dim)).reshape(len(points), -1))
        # A slope is the same in all parts, and a jump stands out in one.
        excess = np.abs(steps - np.median(steps, axis=1, keepdims=True))
        arcs = np.argsort(excess.max(axis=1))[-_SUSPECTS:]
        if excess.max() <= least:
            return None
        if norm(chords).max() < _SHORTEST_ARC * surface.radius:
            return np.asarray(points[arcs[-1], 0])
        starts, chords = flat[arcs, excess[arcs].argmax(axis=1)], chords[arcs]


def _arcs(surface: Surface) -> tuple[Array, Array]:
    """The start and the chord of a tangent through each sample, long enough to overlap its neighbours."""
    gap = max((surface.estimated_area / len(surface.samples)) ** (1 / (surface.dim - 1)), surface.resolution)
    directions = np.random.default_rng(0).normal(size=surface.samples.shape)
    tangents = tangential(directions, surface.normals)
    chords = 2.3 * gap * tangents / norm(tangents)[:, None]
    return surface.samples - 0.47 * chords, chords
