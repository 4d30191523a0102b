"""Reference solutions on a closed curve that is given by its radius at each angle.

They come from finite volumes along the curve, and share no numerics with the solver.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

import pf_firedrake as pf
from benchmarks.true_error import root_mean_square_error
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.arrays import Array

_VOLUMES = 300_000


@dataclass(frozen=True)
class OnCurve:
    """The `radius` is a formula in the angle `T`, and the data are formulas in x and y.

    The diffusion may also be a constant matrix. The volumes shrink towards the `narrow` angles, and one of
    their faces lies on each, so the data may jump there.
    """

    radius: str
    source: str
    diffusion: Any = "1"
    reaction: str = "1"
    narrow: tuple[float, ...] = (0.0,)

    @property
    def surface(self) -> pf.Surface:
        return pf.Surface(f"hypot(x, y) - ({self.radius.replace('T', 'atan2(y, x)')})", [[-2.1, 2.1]] * 2)

    @property
    def data(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("source", "diffusion", "reaction")}

    def at_angles(self, angles: Array) -> tuple[Array, Array]:
        """The points of the curve, and their derivatives by the angle."""
        radii, slopes = Formula(self.radius.replace("T", "x"), 2).values_and_gradients(
            np.column_stack([angles, angles])
        )
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        around = np.column_stack([-outward[:, 1], outward[:, 0]])
        return radii[:, None] * outward, slopes[:, :1] * outward + radii[:, None] * around

    @cached_property
    def profile(self) -> tuple[Array, Array]:
        """Angles, and u at them."""
        starts = np.unique(np.mod(self.narrow, 2 * np.pi))
        steps = np.linspace(0, 1, _VOLUMES // len(starts) + 1)[:-1]
        shares = 0.002 * steps + 0.998 * steps**3 / (steps**3 + (1 - steps) ** 3)
        spans = np.diff(starts, append=starts[0] + 2 * np.pi)
        faces = np.append(starts[:, None] + spans[:, None] * shares, starts[0] + 2 * np.pi)
        angles = (faces[1:] + faces[:-1]) / 2
        points, tangents = self.at_angles(angles)
        speeds = np.linalg.norm(tangents, axis=1)
        f, a0 = (Formula(text, 2).values(points) for text in (self.source, self.reaction))
        if isinstance(self.diffusion, str):
            A = Formula(self.diffusion, 2).values(points)
        else:
            A = np.einsum("ni,ij,nj->n", tangents, np.array(self.diffusion), tangents) / speeds**2
        lengths = speeds * np.diff(faces)
        links = 2 / (lengths / A + np.roll(lengths / A, -1))
        here = np.arange(len(angles))
        ahead, diagonal = np.roll(here, -1), links + np.roll(links, 1) + a0 * lengths
        rows, columns = np.concatenate([here, here, ahead]), np.concatenate([here, ahead, here])
        factors = splu(coo_array((np.concatenate([diagonal, -links, -links]), (rows, columns))).tocsc())
        u = np.zeros(len(angles))
        # The residual in flux form does not round as the matrix does, so further passes gain digits.
        for _ in range(30):
            fluxes = links * (np.roll(u, -1) - u)
            u = u + (step := factors.solve((f - a0 * u) * lengths + fluxes - np.roll(fluxes, 1)))
            if np.abs(step).max() < 1e-12 * np.abs(u).max():
                return angles, u
        raise ArithmeticError("the reference solution did not converge")

    def error_of(self, solution: pf.Solution) -> float:
        return root_mean_square_error(
            solution, lambda x: np.interp(np.arctan2(x[:, 1], x[:, 0]), *self.profile, period=2 * np.pi)
        )
