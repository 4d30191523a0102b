"""Reference solutions on the unit circle or sphere, for data that depends only on t = axis · x.

They come from finite volumes in the polar angle, and share no numerics with the solver.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded

import pf_firedrake as pf
from benchmarks.true_error import root_mean_square_error
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.arrays import Array

_VOLUMES = 400_000


@dataclass(frozen=True)
class Axisymmetric:
    """The data are formulas in `T`. They may jump, or have a thin ridge, where it is `jump`."""

    axis: tuple[float, ...]
    source: str
    diffusion: str = "1"
    reaction: str = "1"
    jump: float = 0

    @property
    def surface(self) -> pf.Surface:
        dim = len(self.axis)
        return pf.Surface(" + ".join(f"{x}^2" for x in "xyz"[:dim]) + " - 1", [[-2, 2]] * dim)

    @property
    def data(self) -> dict[str, str]:
        t = "(" + " + ".join(f"({float(a)!r})*{x}" for a, x in zip(self.axis, "xyz", strict=False)) + ")"
        return {name: getattr(self, name).replace("T", t) for name in ("source", "diffusion", "reaction")}

    @cached_property
    def profile(self) -> tuple[Array, Array]:
        """Polar angles, and u at them."""
        # One face lies on the jump. The volumes are a hundred times smaller there and at the poles.
        middle, steps = np.arccos(self.jump), np.linspace(0, 1, _VOLUMES // 2 + 1)
        shares = 0.01 * steps + 0.99 * steps**3 / (steps**3 + (1 - steps) ** 3)
        faces = np.concatenate([middle * shares, middle + (np.pi - middle) * shares[1:]])
        angles, widths = (faces[1:] + faces[:-1]) / 2, np.diff(faces)
        on_circle = np.column_stack([np.cos(angles), np.sin(angles)])
        f, A, a0 = (
            Formula(text.replace("T", "x"), 2).values(on_circle)
            for text in (self.source, self.diffusion, self.reaction)
        )
        volumes, sections = (
            widths * np.sin(angles) ** (len(self.axis) - 2),
            np.sin(faces[1:-1]) ** (len(self.axis) - 2),
        )
        resistances = widths / A / 2
        links = np.concatenate([[0], sections / (resistances[1:] + resistances[:-1]), [0]])
        matrix, u = np.array([-links[:-1], links[:-1] + links[1:] + a0 * volumes, -links[1:]]), 0 * f
        # The residual in flux form does not round as the matrix does, so a second pass gains digits.
        for _ in range(3):
            fluxes = links * np.diff(u, prepend=0, append=0)
            u = u + solve_banded((1, 1), matrix, (f - a0 * u) * volumes + np.diff(fluxes))
        return angles, u

    def error_of(self, solution: pf.Solution) -> float:
        return root_mean_square_error(
            solution, lambda x: np.interp(np.arccos(np.clip(x @ self.axis, -1, 1)), *self.profile)
        )
