"""The solution of a user's problem, and what is known about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mpi4py import MPI

from pf_firedrake.discretisation.at_points import values_at
from pf_firedrake.discretisation.interface import masses
from pf_firedrake.elliptic.estimate import Estimate
from pf_firedrake.elliptic.means import ComponentMeans
from pf_firedrake.elliptic.system import Solved
from pf_firedrake.io import archive, triangle_archive
from pf_firedrake.io.surface_files import on_surface_mesh, to_draw, write_nodal
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.fronts import Space, front_of
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

if TYPE_CHECKING:
    import firedrake as fd

    from pf_firedrake.band.band import Band

_ON_ACCURACY = ("l2_error", "h1_error", "estimated_error", "fit_error", "searched_width", "warning")


@dataclass(eq=False)
class Solution:
    """The solution of a problem on its band. All ranks must use its methods and attributes together.

    Attributes:
        band: The band that it was solved on. With the sharp scheme, its mesh is the triangles.
        u: The Firedrake ``Function``, in ``band.space``.
        solver: The linear solver's name.
        iterations: Its number of iterations.
        l2_error: If ``exact`` was given, the norm of the error on the surface. Otherwise ``None``.
        h1_error: The same for its tangential gradient.
        estimated_error: If the band was chosen by ``solve``, an estimate of the root-mean-square error.
            It leaves out a surface's fit to its data. Otherwise ``None``.
        fit_error: An estimate of the root-mean-square error that the fit to an image or a mesh adds. The
            whole error is the sum of the two. It is 0 if nothing was fitted, and ``None`` if it is not known.
        searched_width: The data was searched for peaks and ridges down to this width. ``None`` if all of it
            is constant.
        warning: What may make the solution less accurate than it seems, or ``None``.
    """

    discretisation: Space
    _at_nodes: Array = field(repr=False)
    solver: str
    iterations: int
    l2_error: float | None = None
    h1_error: float | None = None
    estimated_error: float | None = None
    warning: str | None = None
    searched_width: float | None = None
    fit_error: float | None = 0.0
    _means: ComponentMeans | None = field(default=None, repr=False)
    # The terms of `estimated_error`, which the fit of their factors reads.
    _estimate: Estimate | None = field(default=None, repr=False)

    @classmethod
    def of(cls, space: Space, solved: Solved, estimated_error: float | None = None) -> Self:
        solution = cls(space, solved.values, solved.solver, solved.iterations, _means=solved.means)
        solution.area, solution.estimated_error = solved.area, estimated_error
        return solution

    def __repr__(self) -> str:
        errors = {"estimated error": self.estimated_error, "fit error": self.fit_error or None}
        errors["L2 error"] = self.l2_error
        known = "".join(f", {name} {value:.2e}" for name, value in errors.items() if value is not None)
        warning = f". Warning: {self.warning}" if self.warning else ""
        return f"<Solution: {self.band.description}{known}{warning}>"

    @cached_property
    def band(self) -> "Band":
        return front_of(self.discretisation)

    @cached_property
    def u(self) -> "fd.Function":
        function = self.band.nodal(self._at_nodes)
        function.rename("u")
        return function

    @property
    def values(self) -> Array:
        """At the band's nodes. Once a user has `u`, it may have been changed."""
        return self.band.values_of(self.u) if "u" in vars(self) else self._at_nodes

    def prepared_for_any_rank(self) -> "Solution":
        self.band.prepare_for_any_rank()
        if self.band.comm.size > 1:
            _ = self.u
        return self

    @cached_property
    def area(self) -> float:
        """The integral of 1 under ``band.dS``: a length on a curve."""
        return float(self.discretisation.comm.allreduce(masses(self.discretisation).sum()))

    def at(self, points: Sequence[Sequence[float]] | Array, skip_far: bool = False) -> Array:
        """The values at the closest points of the surface.

        Args:
            points: As for :meth:`Band.at`.
            skip_far: Whether points that are too far from the surface give NaN and a warning, in place of an
                error. Fewer than half may be.
        """
        return values_at(self.discretisation, [self.values], points, skip_far)[0]

    def write(self, *paths: str | Path, picture: Mapping[str, Any] | None = None) -> None:
        """Write the solution on the surface.

        Args:
            paths: As for :func:`write_surface`.
            picture: Likewise.
        """
        write_nodal(self.discretisation, self.values, paths, "u", picture)

    def plot(self) -> Any:
        """A Plotly figure of the solution, which a notebook shows. Ranks but the first get ``None``."""
        from pf_firedrake.plotting.interactive import interactive_figure

        space = self.discretisation
        return next(map(interactive_figure, to_draw(space, on_surface_mesh(space, [self.values], "u"))), None)

    def save(self, path: str | Path) -> None:
        """Write the whole solution to a file that :func:`load` reads on any number of ranks.

        Args:
            path: The file, which is a NumPy ``.npz`` archive whatever its name.
        """
        facts = ("solver", "iterations", *_ON_ACCURACY)
        known = {name: getattr(self, name) for name in facts}
        if isinstance(self.discretisation, SharpElements):
            triangle_archive.write(path, self.discretisation, self.values, known)
        else:
            archive.write(path, self.discretisation, self.values, known)

    def summary(self) -> dict[str, Any]:
        """The settings, sizes, extremes and errors, under the keys of ``summary.json``."""
        band = self.discretisation
        with phase("measure"):
            area, (u_min, u_max) = self.area, band.trace.extremes(self.values)
        errors = {name: getattr(self, name) for name in _ON_ACCURACY}
        return {
            **band.summary(),
            "solver": self.solver,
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
        surface: The surface that it was solved on. It is needed only if its level set was a Python function.

    Raises:
        PhaseFieldError: If the file is damaged, of a newer format, or from another surface.
    """
    if triangle_archive.has_this_format(path):
        elements, u, facts = triangle_archive.read(path, surface, MPI.COMM_WORLD)
        return Solution(elements, u, **facts).prepared_for_any_rank()
    band, u, facts = archive.read(path, surface, MPI.COMM_WORLD)
    return Solution(band, u, **facts).prepared_for_any_rank()
