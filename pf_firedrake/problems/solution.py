"""The solution of a user's problem, and what is known about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import firedrake as fd

from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.io import archive
from pf_firedrake.method.band import Band
from pf_firedrake.problems.means import ComponentMeans
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

_ON_ACCURACY = ("l2_error", "h1_error", "estimated_error", "searched_width", "warning")


@dataclass(eq=False)
class Solution:
    """The solution of a problem on its band. All ranks must use its methods and attributes together.

    Attributes:
        band: The band that it was solved on.
        u: The Firedrake ``Function``, in ``band.space``.
        solver: The linear solver's name.
        iterations: Its number of iterations.
        l2_error: If ``exact`` was given, the norm of the error on the surface. Otherwise ``None``.
        h1_error: The same for its tangential gradient.
        estimated_error: If the band was chosen by ``solve``, an estimate of the root-mean-square error.
            Otherwise ``None``.
        searched_width: The data was searched for peaks and ridges down to this width. ``None`` if all of it
            is constant.
        warning: What may make the solution less accurate than it seems, or ``None``.
    """

    band: Band
    u: fd.Function
    solver: str
    iterations: int
    l2_error: float | None = None
    h1_error: float | None = None
    estimated_error: float | None = None
    warning: str | None = None
    searched_width: float | None = None
    _means: ComponentMeans | None = field(default=None, repr=False)

    @cached_property
    def area(self) -> float:
        """The integral of 1 under ``band.dS``: a length on a curve."""
        return float(fd.assemble(1 * self.band.dS))

    def at(self, points: Sequence[Sequence[float]] | Array) -> Array:
        """The values at the closest points of the surface.

        Args:
            points: As for :meth:`Band.at`.
        """
        return self.band.at(self.u, points)

    def write(self, *paths: str | Path) -> None:
        """Write the solution on the surface.

        Args:
            paths: As for :func:`write_surface`.
        """
        write_surface(self.band, self.u, *paths)

    def save(self, path: str | Path) -> None:
        """Write the whole solution to a file that :func:`load` reads on any number of ranks.

        Args:
            path: The file, which is a NumPy ``.npz`` archive whatever its name.
        """
        facts = ("solver", "iterations", *_ON_ACCURACY)
        archive.write(path, self.band, self.u, {name: getattr(self, name) for name in facts})

    def _values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        (values,), (gradients,) = self.band.trace.probe([self.u], points)
        return values, gradients

    def summary(self) -> dict[str, Any]:
        """The settings, sizes, extremes and errors, under the keys of ``summary.json``."""
        band, settings = self.band, self.band.settings
        with phase("measure"):
            area, (u_min, u_max) = self.area, band.trace.extremes(self.u)
        errors = {name: getattr(self, name) for name in _ON_ACCURACY}
        return {
            "scheme": band.scheme,
            "spacing": settings.spacing,
            "finest_spacing": band.finest_spacing,
            "degree": settings.degree,
            "epsilon": settings.epsilon,
            "profile_power": band.profile.power,
            "cutoff": settings.cutoff,
            "quadrature_degree": settings.quadrature_degree,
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
    """Read a saved solution.

    Args:
        path: A file from :meth:`Solution.save` or ``pf-firedrake solve --save``.
        surface: The surface that it was solved on. It is needed only if its level set was not a formula.

    Raises:
        PhaseFieldError: If the file is damaged, of a newer format, or from another surface.
    """
    band, u, facts = archive.read(path, surface, fd.COMM_WORLD)
    return Solution(band, u, **facts)


def write_surface(band: Band, u: fd.Function, *paths: str | Path, label: str = "u") -> None:
    """Write a function on the surface.

    Args:
        band: The band.
        u: A scalar ``Function`` on it.
        paths: Files to write. A name ends in ``.vtu`` for ParaView, or in ``.png`` for a picture.
        label: The name of the function in those files.

    Raises:
        PhaseFieldError: If u is not finite, or a file cannot be written.
    """
    for path in paths:
        if Path(path).suffix not in (".vtu", ".png"):
            raise PhaseFieldError(f"cannot write {path}: the name must end in .vtu or .png")
    with phase("write surface"):
        points, facets = band.trace.mesh()
        values = band.trace.probe([band.checked(u)], points)[0][0]
        with collectively(band.comm):
            require_finite(values, label, points)
            for path in paths if band.comm.rank == 0 else ():
                # Imported here, as a solve with no picture should not wait for matplotlib.
                if Path(path).suffix == ".png":
                    from pf_firedrake.plotting.surface_plot import draw_surface

                    draw_surface(path, points, facets, values, label=label)
                else:
                    from pf_firedrake.io.vtu import write_vtu

                    write_vtu(path, points, facets, {label: values})
