"""The eigenvalues of a user's operator, and what is known about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pf_firedrake.discretisation.at_points import values_at
from pf_firedrake.fit_error.estimate import SpectrumFit
from pf_firedrake.io.surface_files import on_surface_mesh, to_draw
from pf_firedrake.sharp.fronts import Space, front_of
from pf_firedrake.spectral.estimate import ModeEstimate
from pf_firedrake.spectral.on_triangles import TriangleEstimate
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import PICTURES, sorted_by_suffix
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase

if TYPE_CHECKING:
    import firedrake as fd

    from pf_firedrake.band.band import Band


@dataclass(eq=False)
class Spectrum:
    """The lowest eigenvalues and their modes. All ranks must use its methods and attributes together.

    Attributes:
        band: The band that they were computed on.
        values: The eigenvalues, ascending, each as often as it is multiple, as an array.
        estimated_errors: An estimate of the absolute error of each. It leaves out a surface's fit to its
            data.
        fit_errors: An estimate of what the fit to an image or a mesh adds to the error of each. They are 0 if
            nothing was fitted, and NaN if they are not known.
        modes: A list of Firedrake ``Function`` objects in ``band.space``, orthonormal under ``band.dS``.
        area: The integral of 1 under ``band.dS``: a length on a curve.
        warning: What may make the eigenvalues less accurate than they seem, or ``None``.
    """

    discretisation: Space
    values: Array
    estimated_errors: Array
    area: float
    warning: str | None
    _vectors: Array
    _solver: str
    _solves: int
    # The terms of `estimated_errors`, which the fit of their factors reads.
    _estimate: ModeEstimate | TriangleEstimate
    _searched_width: float | None
    _fit: SpectrumFit = field(default_factory=SpectrumFit)

    def __repr__(self) -> str:
        values = np.array2string(
            self.values, threshold=8, max_line_width=200, formatter={"all": "{:.6g}".format}
        )
        warning = f". Warning: {self.warning}" if self.warning else ""
        return f"<Spectrum: {values}, {self.band.description}{warning}>"

    @property
    def fit_errors(self) -> Array:
        return self._fit.errors_of(self.values)

    @property
    def default_tolerance(self) -> float:
        """The relative tolerance that holds on this surface if none is given."""
        return self._fit.default_tolerance

    @cached_property
    def band(self) -> "Band":
        return front_of(self.discretisation)

    @cached_property
    def modes(self) -> list["fd.Function"]:
        functions = [self.band.nodal(vector) for vector in self._vectors]
        for index, function in enumerate(functions):
            function.rename(f"mode_{index}")
        return functions

    @property
    def named_vectors(self) -> dict[str, Array]:
        return {f"mode_{index}": vector for index, vector in enumerate(self._vectors)}

    def at(self, points: Sequence[Sequence[float]] | Array, skip_far: bool = False) -> Array:
        """The modes at the closest points of the surface, as an array of the shape (points, modes).

        Args:
            points: As for :meth:`Band.at`.
            skip_far: As for :meth:`Solution.at`.
        """
        return values_at(self.discretisation, list(self._vectors), points, skip_far).T

    def write(self, *paths: str | Path) -> None:
        """Write the modes on the surface.

        Args:
            paths: Files to write. A name ends in ``.vtu`` for ParaView, or in ``.png``, ``.pdf`` or ``.svg``
                for a sheet of pictures.
        """
        for_paraview, pictures = sorted_by_suffix(paths, (".vtu",), PICTURES)
        with phase("write surface"):
            space = self.discretisation
            on_mesh = on_surface_mesh(space, list(self._vectors), "a mode")
            with collectively(space.comm):
                for path in for_paraview if on_mesh else ():
                    from pf_firedrake.io.vtu import write_vtu

                    arrays = {f"mode_{n}": each.astype(np.float32) for n, each in enumerate(on_mesh)}
                    write_vtu(path, *space.trace.mesh, arrays)
                if pictures and on_mesh:
                    from pf_firedrake.plotting.mode_sheet import draw_modes

                    draw_modes(pictures, to_draw(space, on_mesh), self.values)

    def rows(self) -> list[dict[str, Any]]:
        """Those of ``eigenvalues.csv``. An error that is not known is None."""
        columns = self.values.tolist(), self.estimated_errors.tolist(), self.fit_errors.tolist()
        return [
            {
                "index": n,
                "eigenvalue": value,
                "estimated_error": error,
                "fit_error": fit if fit >= 0 else None,
            }
            for n, (value, error, fit) in enumerate(zip(*columns, strict=True))
        ]

    def summary(self) -> dict[str, Any]:
        """The settings and sizes, under the keys of ``summary.json``."""
        known = {"searched_width": self._searched_width, "warning": self.warning}
        known["fit_error"] = None if self._fit.errors is None else float(self.fit_errors.max())
        return {
            **self.discretisation.summary(),
            "count": len(self.values),
            "solver": self._solver,
            "iterations": self._solves,
            "area": self.area,
            **{name: value for name, value in known.items() if value is not None},
        }
