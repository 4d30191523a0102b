"""The solution of a user's problem, and what is known about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import firedrake as fd

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.method.band import Band
from pf_firedrake.progress import phase
from pf_firedrake.studies import archive
from pf_firedrake.studies.pictures import write_surface

_ON_ACCURACY = ("l2_error", "h1_error", "estimated_error", "warning")


@dataclass(eq=False)
class Solution:
    """All ranks must call its methods and read its properties together."""

    band: Band
    u: fd.Function
    solver: str
    iterations: int
    # Norms on the surface of the error and of its tangential gradient, if `exact` was given.
    l2_error: float | None = None
    h1_error: float | None = None
    # The root-mean-square distance to a coarser solution, if the spacing was chosen for a tolerance.
    estimated_error: float | None = None
    # Why there is no estimate, although the spacing was left open.
    warning: str | None = None

    @cached_property
    def area(self) -> float:
        return float(fd.assemble(1 * self.band.dS))

    def at(self, points: Sequence[Sequence[float]] | Array) -> Array:
        """The values at the projections of points onto the surface."""
        return self.band.at(self.u, points)

    def write(self, *paths: str | Path) -> None:
        """Write the solution on the surface, as .vtu for ParaView or as a .png picture."""
        write_surface(self.band, self.u, *paths)

    def save(self, path: str | Path) -> None:
        """Write a file that `load` reads on any number of ranks."""
        facts = ("solver", "iterations", *_ON_ACCURACY)
        archive.write(path, self.band, self.u, {name: getattr(self, name) for name in facts})

    def summary(self) -> dict[str, Any]:
        band, recipe = self.band, self.band.recipe
        with phase("measure"):
            area, (u_min, u_max) = self.area, band.trace.extremes(self.u)
        errors = {name: getattr(self, name) for name in _ON_ACCURACY}
        return {
            "scheme": recipe.scheme,
            "spacing": recipe.spacing,
            "degree": recipe.degree,
            "epsilon": recipe.epsilon,
            "profile_power": 2 * (recipe.q + 1),
            "cutoff": recipe.cutoff,
            "quadrature_degree": recipe.quadrature_degree,
            "solver": self.solver,
            "cells": band.cells,
            "dofs": band.dofs,
            "ranks": band.comm.size,
            "iterations": self.iterations,
            "area": area,
            "u_min": u_min,
            "u_max": u_max,
            **{name: value for name, value in errors.items() if value is not None},
        }


def load(path: str | Path, surface: Surface | None = None) -> Solution:
    """Read a saved solution. If its level set was not a formula, give the same `Surface` again."""
    band, u, facts = archive.read(path, surface, fd.COMM_WORLD)
    return Solution(band, u, **facts)
