"""Seeded problems whose solutions are known, on which the error estimate is fitted and tested."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import special_ortho_group

import pf_firedrake as pf
from benchmarks.axisymmetric import Axisymmetric
from pf_firedrake.surfaces.boundary import FACES
from pf_firedrake.surfaces.cut_angles import cuts_of

# No constant is fitted on the seeds that are reported.
REPORTED_SEEDS, FITTING_SEEDS = range(200, 400), (*range(200), *range(1000, 1080))
# The same for surfaces and curves that the box cuts.
REPORTED_OPEN_SEEDS, FITTING_OPEN_SEEDS = range(2100, 2180), range(2000, 2100)
# And for boxes that cut at random, so at shallow angles and close to their edges too.
REPORTED_CUT_SEEDS, FITTING_CUT_SEEDS = range(3210, 3270), (*range(3000, 3160), *range(3200, 3210))
# A solution on the unit sphere, for the race and the table of small features.
PEAK = "x*y + exp(-((x - 0.48)^2 + (y - 0.6)^2 + (z - 0.64)^2)/0.05^2)"
# In the coordinates X, Y and Z, which are then turned, moved and scaled.
SHAPES = {
    2: {
        "circle": "X^2 + Y^2 - 1",
        "ellipse": "(X/1.6)^2 + (Y/0.5)^2 - 1",
        "thin ellipse": "(X/1.5)^2 + (Y/0.08)^2 - 1",
        "flower": "hypot(X, Y) - 1 - 0.25 cos(5 atan2(Y, X))",
        "rounded square": "X^8 + Y^8 - 1",
        "two circles": "min(hypot(X - 0.72, Y) - 0.7, hypot(X + 0.42, Y) - 0.4)",
    },
    3: {
        "sphere": "X^2 + Y^2 + Z^2 - 1",
        "ellipsoid": "(X/1.4)^2 + Y^2 + (Z/0.6)^2 - 1",
        "torus": "(hypot(X, Y) - 1)^2 + Z^2 - 0.25",
        "Dziuk's": "(X - Z^2)^2 + Y^2 + Z^2 - 1",
        "peanut": "(X^2 + Y^2 + Z^2)^2 - 2 (X^2 - Y^2 - Z^2) - 0.6",
        "rounded cube": "X^4 + Y^4 + Z^4 - 1",
        "sphere with a bud": "hypot(X, Y, Z) - 1 - 0.25 exp(-12 ((X - 1)^2 + Y^2 + Z^2))",
        "two spheres": "min(hypot(X - 0.8, Y, Z) - 0.7, hypot(X + 0.55, Y, Z) - 0.4)",
    },
}
# Each is cut by the faces of [0, 1] on the axes that are named. A plane in the middle of its box lies in
# a mirror plane of the lattice.
PATCHES = {
    2: {
        "level line": ("y", "x"),
        "line": ("y - 0.4 x - 0.03", "x"),
        "wave": ("y - 0.2 sin(5x)", "x"),
        "quarter circle": ("x^2 + y^2 - 0.7", "xy"),
    },
    3: {
        "level plane": ("z", "xy"),
        "raised plane": ("z - 0.037", "xy"),
        "tilted plane": ("z - 0.1 x - 0.5 y", "xy"),
        "plane with a bump": ("z - 0.2 exp(-20 ((x - 0.4)^2 + (y - 0.5)^2))", "xy"),
        "saddle": ("z - x y", "xy"),
        "tube": ("x^2 + y^2 - 0.5", "z"),
        "cap": ("x^2 + y^2 + (z + 0.3)^2 - 1", "z"),
        "octant": ("x^2 + y^2 + z^2 - 0.7", "xyz"),
    },
}

# These have no end, and many sheets.
UNBOUNDED = {
    2: {"rings": "sin(6 hypot(X, Y) + 1)", "wave": "Y - 0.4 sin(4X)", "cells": "sin(3X) + sin(3Y) - 0.6"},
    3: {"egg box": "Z - 0.35 sin(3X) cos(2Y)", "Schwarz's P": "cos(2.5X) + cos(2.5Y) + cos(2.5Z)"},
}


@dataclass(frozen=True)
class KnownProblem:
    description: str
    surface: pf.Surface
    data: dict[str, Any]
    tolerance: float
    # The root-mean-square error of a solution.
    error_of: Callable[[pf.Solution], float]

    def solve(self) -> pf.Solution:
        return pf.solve(self.surface, **self.data, tolerance=self.tolerance)


def known_problem(seed: int) -> KnownProblem:
    rng = np.random.default_rng(seed)
    if seed >= FITTING_CUT_SEEDS[0]:
        return _cut_at_random(rng, 2 if rng.random() < 0.5 else 3)
    if seed >= FITTING_OPEN_SEEDS[0]:
        return _on_patch(rng, 2 if rng.random() < 0.25 else 3)
    return (_on_closed if rng.random() < 0.65 else _axisymmetric)(rng, 2 if rng.random() < 0.45 else 3)


def _on_closed(rng: np.random.Generator, dim: int) -> KnownProblem:
    shape = str(rng.choice(list(SHAPES[dim])))
    # Some surfaces lie square to the lattice and centred on it, where errors are least likely to cancel.
    turn = special_ortho_group.rvs(dim, random_state=rng) if rng.random() < 0.6 else np.eye(dim)
    shift = rng.uniform(-0.3, 0.3, dim) * (rng.random() < 0.7)
    level_set = moved(SHAPES[dim][shape], turn, shift)
    return manufactured(rng, shape, pf.Surface(level_set, [[-2.3, 2.3]] * dim), {})


def moved(level_set: str, turn: Any, shift: Any) -> str:
    for name, row, offset in zip("XYZ", turn, shift, strict=False):
        level_set = level_set.replace(name, f"({_linear(row)} + {offset:.4f})")
    return level_set


def _cut_at_random(rng: np.random.Generator, dim: int) -> KnownProblem:
    """Boxes are drawn until one cuts the surface, with all its faces and edges at 2° or more."""
    shapes = SHAPES[dim] | UNBOUNDED[dim]
    shape = str(rng.choice(list(shapes)))
    level_set = moved(shapes[shape], special_ortho_group.rvs(dim, random_state=rng), np.zeros(dim))
    while True:
        with suppress(pf.PhaseFieldError):
            box = np.column_stack([rng.uniform(-1.2, 0, dim), rng.uniform(0.3, 1.2, dim)]).round(2)
            surface = pf.Surface(level_set, box, open=True)
            if surface.boundary and all(cut.degrees.min() >= 2 for cut in cuts_of(surface)):
                return with_conditions(rng, shape, surface, FACES[surface.boundary.faces[0].number])


def _on_patch(rng: np.random.Generator, dim: int) -> KnownProblem:
    shape = str(rng.choice(list(PATCHES[dim])))
    level_set, cut = PATCHES[dim][shape]
    box = [[0, 1] if axis in cut else [-1.5, 1.5] for axis in "xyz"[:dim]]
    return with_conditions(rng, shape, pf.Surface(level_set, box, open=True), f"{cut[0]}min")


def with_conditions(rng: np.random.Generator, shape: str, surface: pf.Surface, face: str) -> KnownProblem:
    conditions: dict[str, dict[str, Any]] = {
        "values": {"dirichlet": "exact"},
        "fluxes": {"neumann": "exact"},
        "both": {"dirichlet": {face: "exact"}, "neumann": "exact"},
    }
    kind = str(rng.choice(list(conditions)))
    return manufactured(rng, f"{shape} with {kind}", surface, conditions[kind])


def manufactured(
    rng: np.random.Generator, shape: str, surface: pf.Surface, conditions: dict[str, Any]
) -> KnownProblem:
    """The source is derived from a chosen solution."""
    dim, names = surface.dim, "xyz"[: surface.dim]

    def wave(most: float) -> str:
        direction = rng.normal(size=dim)
        slopes = rng.uniform(0.5, most) * direction / np.linalg.norm(direction)
        return f"sin({_linear(slopes)} + {rng.uniform(0, 6):.2f})"

    def peak(width: float) -> str:
        squares = " + ".join(
            f"({x} - ({c:.9f}))^2" for x, c in zip(names, rng.choice(surface.samples), strict=True)
        )
        return f"exp(-({squares})/{width:.3g}^2)"

    widths = 10 ** rng.uniform(-3.3 if dim == 2 else -2.2, -0.7, rng.choice(3, p=[0.45, 0.45, 0.1]))
    exact = " + ".join(
        [
            wave(4),
            f"0.3 {wave(12 if dim == 2 else 6)}",
            *(f"{rng.choice([-1, 0.1, 2])} {peak(w)}" for w in widths),
        ]
    )
    stretch = rng.normal(size=dim)
    diffusions: dict[str, Any] = {
        "1": 1,
        "0.01": 0.01,
        "varying": f"exp(2 {wave(2)})",
        "a dip": f"1 - 0.9 {peak(0.05)}",
        "a tensor": [
            [f"{int(i == j)} + ({3 * a * b:.4f})(1 + x^2)" for j, b in enumerate(stretch)]
            for i, a in enumerate(stretch)
        ],
    }
    reactions = {"1": 1, "0": 0, "200": 200, "varying": f"1 + {wave(3)}", "a sink": f"1 + 3000 {peak(0.03)}"}
    A, a0 = (
        str(rng.choice(list(choices), p=[0.36, 0.16, 0.16, 0.16, 0.16]))
        for choices in (diffusions, reactions)
    )
    peaks = "".join(f", a peak of width {width:.2g}" for width in widths)
    return KnownProblem(
        f"{shape}, A: {A}, a0: {a0}{peaks}",
        surface,
        {"exact": exact, "diffusion": diffusions[A], "reaction": reactions[a0], **conditions},
        random_tolerance(rng, -8 if dim == 2 else -4.7, -2),
        lambda solution: (solution.l2_error or np.nan) / solution.area**0.5,
    )


def _axisymmetric(rng: np.random.Generator, dim: int) -> KnownProblem:
    """Rough data that no solution was chosen to suit."""
    axis = rng.normal(size=dim) if rng.random() < 0.7 else np.eye(dim)[0]
    place, narrow = round(rng.uniform(-0.7, 0.7), 3), 10 ** rng.uniform(-3.3 if dim == 2 else -3, -1.3)
    thin = narrow if dim == 2 else 10 ** rng.uniform(-1.7, -1.1)
    peak = f"exp(-2 (1 - T)/{narrow:.3g}^2)/{narrow:.3g}^{dim - 1}"
    ridge, step = f"exp(-((T - ({place}))/{thin:.3g})^2)", f"sign(T - ({place}))"
    # With the least power of ten of the tolerance, on a curve and on a surface.
    kinds = {
        f"a source of width {narrow:.2g}": ({"source": f"1 + {peak}"}, -7, -5.5),
        f"a sink of width {narrow:.2g}": ({"source": "1 + T", "reaction": f"1 + 3 {peak}"}, -7, -5.5),
        f"a ridge of width {thin:.2g}": ({"source": f"T + {ridge}/{thin:.3g}"}, -7, -3.5),
        f"a barrier of width {thin:.2g}": (
            {"source": "3 T", "diffusion": f"1/(1 + {ridge}/{thin:.3g})"},
            -7,
            -3,
        ),
        "a kink in f": ({"source": f"5 abs(T - ({place}))"}, -7, -4.3),
        "a jump in f": ({"source": f"T + {step}"}, -5.5, -3.2),
        "a jump in a0": ({"source": "2 + T", "reaction": f"3 + 2 {step}"}, -5.5, -3.2),
        "a jump in A": ({"source": "3 T", "diffusion": f"2 + {step}"}, -5, -2.8),
    }
    kind = str(rng.choice(list(kinds)))
    data, on_curve, on_surface = kinds[kind]
    problem = Axisymmetric(tuple(axis / np.linalg.norm(axis)), **data, jump=place)
    tolerance = random_tolerance(rng, on_curve if dim == 2 else on_surface, -2.3)
    return KnownProblem(
        f"{'circle' if dim == 2 else 'sphere'}, {kind}",
        problem.surface,
        problem.data,
        tolerance,
        problem.error_of,
    )


def _linear(coefficients: Any) -> str:
    return " + ".join(f"({c:.6f})*{x}" for c, x in zip(coefficients, "xyz", strict=False))


def random_tolerance(rng: np.random.Generator, least: float, most: float) -> float:
    return float(f"{10 ** rng.uniform(least, most):.1e}")
