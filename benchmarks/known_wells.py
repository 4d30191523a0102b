"""Seeded eigenproblems with a mode that is easily skipped, or with data that crowds or misleads the solver.

The data are formulas in T, the cosine of the angle to a random axis, on an ellipse or on the unit sphere.
What is narrow lies at T = 1. If a mode lives there, the count is chosen so that it is one of the last.
"""

from typing import NamedTuple

import numpy as np

import pf_firedrake as pf
from benchmarks.known_spectra import KnownSpectrum
from benchmarks.spectral_elements import Elements, on_ellipse, on_sphere
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.arrays import Array

# No constant is fitted on the seeds that are reported.
FITTING_SEEDS, REPORTED_SEEDS = range(7000, 7100), range(7200, 7240)
_MOST_MODES = 14


class Data(NamedTuple):
    kind: str
    diffusion: str
    reaction: str
    # In angle: the width of what is narrow, and where the data jumps, if it does.
    width: float
    jump: float = 0


def known_well(seed: int, degree: int = 8) -> KnownSpectrum:
    """One in four is on the sphere. `degree` is that of the reference's elements."""
    rng, dim = np.random.default_rng(seed), 3 if seed % 4 == 3 else 2
    smooth = [_two_wells, _dip_in_wall, _weak_pocket, _large_reaction, _spike, _dip_in_plateau]
    # On a surface, a jump needs more cells than a sweep can afford.
    families = smooth + [_square_well, _pocket_with_jump, _jump_in_diffusion] * (dim == 2)
    data = families[rng.integers(len(families))](rng, dim)
    direction, axis = rng.normal(size=dim), round(rng.uniform(0.5, 1), 2) if dim == 2 else 1
    direction /= np.linalg.norm(direction)
    start = float(np.arctan2(direction[1], direction[0])) if dim == 2 else 0
    narrow = start + np.array([0, np.pi, data.jump, -data.jump])
    elements = Elements(2 * np.pi / (dim - 1), list(narrow), data.width, degree)
    cosines = np.cos(elements.angles - start)
    A, a0 = (_at(text, cosines) for text in (data.diffusion, data.reaction))
    marks = cosines > np.cos(min(5 * data.width, 1))
    values, shares = (
        on_ellipse(elements, axis, A, a0, marks, _MOST_MODES)
        if dim == 2
        else on_sphere(elements, A, a0, marks, _MOST_MODES)
    )
    hidden, count = np.flatnonzero(shares[:-2] > 0.5), int(rng.integers(1, 9))
    if len(hidden) and data.kind != "dip in a plateau":
        count = int(hidden[0] + rng.choice([1, 1, 2, 3]))
    values = np.where(values < 1e-7, 0, values)
    lowest = -3 if dim == 3 else -3.5 if data.jump else -7
    tolerance = float(f"{10 ** rng.uniform(lowest, -2):.1e}")
    names = ["x", f"y/{axis}", "z"]
    T = "(" + " + ".join(f"({float(a)!r}) {x}" for a, x in zip(direction, names, strict=False)) + ")"
    surface = pf.Surface(" + ".join(f"({x})^2" for x in names[:dim]) + " - 1", [[-2, 2]] * dim)
    keywords = {"diffusion": data.diffusion.replace("T", T), "reaction": data.reaction.replace("T", T)}
    description = f"{data.kind} on {'an ellipse' if dim == 2 else 'the sphere'}, {count} modes"
    scales = np.maximum(values[:count], values[values > 0].min())
    return KnownSpectrum(description, surface, keywords, tolerance, values[:count], scales)


def _at(text: str, cosines: Array) -> Array:
    points = np.column_stack([cosines.ravel()] * 2)
    return Formula(text.replace("T", "x"), 2).values(points).reshape(cosines.shape)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def _width(rng: np.random.Generator, dim: int) -> float:
    return _between(rng, *((1e-3, 5e-2) if dim == 2 else (1e-2, 1e-1)))


def _bell(width: float) -> str:
    return f"exp(-2 (1 - T)/{width}^2)"


def _two_wells(rng: np.random.Generator, dim: int) -> Data:
    """The narrow well's lowest mode lies just below one of the wide well's, as both are nearly harmonic."""
    height, b = _between(rng, 1e4, 1e8 if dim == 2 else 1e6), round(rng.uniform(1.1, 1.5), 2)
    narrow, wide = height**0.5 * (b + 1), height**0.5 * (b - 1)
    lift = (dim - 1) * (narrow * (1 + _between(rng, 0.003, 0.2)) - wide) - 2 * wide * rng.integers(3)
    return Data("two wells", "1", f"{height} (1 - T^2) ({b} + T)^2 + {lift / 2:.5g} (1 - T)", narrow**-0.5)


def _dip_in_wall(rng: np.random.Generator, dim: int) -> Data:
    """A narrow well high up on the wall of a wide one."""
    width, depth = _width(rng, dim), _between(rng, 30, 300)
    return Data("dip in a wall", "1", f"{_wall(rng, width, depth, dim)} (1 - {_bell(width)})", width / 3)


def _square_well(rng: np.random.Generator, dim: int) -> Data:
    width, depth = _between(rng, 5e-3, 5e-2), _between(rng, 10, 100)
    wall = _wall(rng, width, depth, dim, lowest=2)
    return Data("square well", "1", f"{wall} (T < cos({width}))", width / 2, width)


def _wall(rng: np.random.Generator, width: float, depth: float, dim: int, lowest: float = 0) -> str:
    """A wide well at T = −1, whose floor is near the lowest eigenvalue of a narrow one at T = 1."""
    floor = (lowest or (dim - 1) * depth**0.5) / width**2
    spacing = depth**0.5 / width
    floor = max(floor - spacing * rng.uniform(0, 8) - rng.uniform(0, 0.15) * floor * rng.integers(2), 0)
    return f"({floor:.5g} + {depth / width**2 / 2:.4g} (1 + T))"


def _dip_in_plateau(rng: np.random.Generator, dim: int) -> Data:
    """It holds a mode or two at most, and the others crowd together above the plateau."""
    width = _width(rng, dim)
    height = _between(rng, 0.3, 20) / width**2
    return Data("dip in a plateau", "1", f"{height:.4g} (1 - {_bell(width)})", width / 2)


def _weak_pocket(rng: np.random.Generator, dim: int) -> Data:
    width = _width(rng, dim)
    least = _between(rng, 0.2, 3) * width**2
    return Data("weak pocket", f"{least:.3g} + (1 - {_bell(3 * width)})^6", "0", width / 2)


def _pocket_with_jump(rng: np.random.Generator, dim: int) -> Data:
    width = _between(rng, 1e-2, 1e-1)
    least = _between(rng, 0.5, 10) * width**2
    return Data("pocket with a jump", f"{least:.3g} + (T < cos({width}))", "0", width / 2, width)


def _jump_in_diffusion(rng: np.random.Generator, dim: int) -> Data:
    ratio, angle = _between(rng, 10, 1e5), round(rng.uniform(0.5, 2.5), 2)
    return Data("jump in the diffusion", f"1 + {ratio} (T < cos({angle}))", "0", 0.1, angle)


def _large_reaction(rng: np.random.Generator, dim: int) -> Data:
    return Data("large reaction", "1", f"{_between(rng, 1e4, 1e10)} + {_between(rng, 0.1, 100)} T", 0.1)


def _spike(rng: np.random.Generator, dim: int) -> Data:
    """It stands at the bottom of a well, far lower than the walls, and moves the eigenvalue by up to 10%."""
    height = _between(rng, 1e3, 1e6 if dim == 2 else 1e5)
    width = height**-0.25 * _between(rng, 3e-3 if dim == 2 else 3e-2, 0.1)
    spike = _between(rng, 0.003, 0.1) * height**0.5 / (width * height**0.25) ** (dim - 1)
    return Data("spike in a well", "1", f"{2 * height:.4g} (1 - T) + {spike:.4g} {_bell(width)}", width)
