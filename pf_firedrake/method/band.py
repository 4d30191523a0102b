"""The band around a user's surface: its space, measure and gradient, and the extension of data."""

from collections.abc import Sequence
from functools import cached_property
from math import isfinite
from numbers import Real

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.expressions.tensor_field import Tensor, TensorField
from pf_firedrake.meshing.meshes import cell_count, vertices_and_cells
from pf_firedrake.method import band_meshes
from pf_firedrake.method.band_cells import repair_nodes
from pf_firedrake.method.grading import finer_where_refused, graded_to, refined_by, sample_shape
from pf_firedrake.method.lagrange import at_nodes, nodal_function, node_points
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.schemes import scheme_named
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import require_resolved, spacing_for
from pf_firedrake.method.trace import Trace
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# The relative error that a band with no spacing aims at, for a smooth solution.
_DEFAULT_ERROR = 3e-4


class Band:
    """The cells near a surface, on which surface PDEs are ordinary UFL.

    ``(inner(band.grad(u), band.grad(v)) + u * v) * band.dS`` is the form of :math:`-Δ_Γ u + u`.

    Args:
        surface: The curve or surface.
        spacing: The side of the lattice's squares or cubes. By default the band is graded: its cubes are
            smaller where the surface bends sharply or comes near itself.
        degree: Of the Lagrange elements: 1 to 6, or 1 or 2 in the paper's scheme. By default it is 3 if the
            spacing is left open and 2 otherwise, or 1 in the paper's scheme.
        scheme: ``"corrected"`` or ``"paper"``.
        background: A Firedrake mesh of straight triangles or tetrahedra, in place of the lattice. The band
            is then a ``Submesh`` of it, and its largest cell on the surface sets the spacing.
        comm: The MPI communicator of a band in the lattice.

    Attributes:
        space: The Lagrange space.
        mesh: Its mesh.
        dS: The surface measure: ``integrand * band.dS`` is a form.
        normal: The outer unit normal, as a ``Function`` that is constant across the band.
        surface: As given.
        scheme: As given.
        spacing: As given or chosen. On a graded band it is the largest.
        degree: As given or chosen.
        epsilon: The width ε of the weight across the band. On a graded band it is the largest.
        cells: The number of cells, on all ranks together.
        dofs: The number of unknowns, likewise.

    Raises:
        PhaseFieldError: If the spacing is too coarse for the surface, or too fine for the memory.
    """

    def __init__(
        self,
        surface: Surface,
        spacing: float | None = None,
        degree: int | None = None,
        *,
        scheme: str = "corrected",
        background: MeshGeometry | None = None,
        comm: Comm = fd.COMM_WORLD,
    ) -> None:
        if not isinstance(surface, Surface):
            raise PhaseFieldError("a band is built around a Surface(level_set, box)")
        method = scheme_named(scheme)
        if degree is None:
            is_open = spacing is None and background is None
            degree = 3 if method.is_high_order and is_open else method.default_degree
        if isinstance(degree, bool | float) or degree not in range(1, method.max_degree + 1):
            raise PhaseFieldError(
                f"degree must be 1 to {method.max_degree} for the {scheme} scheme, not {degree!r}"
            )
        if background is None and spacing is None and method.is_high_order:
            spacing = spacing_for(surface, method, degree, _DEFAULT_ERROR, graded=True)
            settings = method.settings(surface, int(degree), spacing, _DEFAULT_ERROR)
            self._attach(surface, *_graded_to_the_shape(surface, settings, comm))
            return
        if background is not None:
            if spacing is not None:
                raise PhaseFieldError("a background mesh sets the spacing; give one or the other")
            spacing = band_meshes.background_spacing(surface, background, method)
        elif spacing is None:
            spacing = spacing_for(surface, method, degree, _DEFAULT_ERROR)
        if not (isinstance(spacing, Real) and isfinite(spacing) and float(spacing) > 0):
            raise PhaseFieldError(f"spacing must be a positive number, not {spacing!r}")
        settings = method.settings(surface, int(degree), float(spacing))
        require_resolved(surface, settings)
        if background is None:
            self._attach(surface, settings, band_meshes.in_lattice(surface, settings, comm))
        else:
            self._attach(surface, settings, band_meshes.in_background(surface, settings, background))

    @classmethod
    def _on_mesh(
        cls, surface: Surface, settings: BandSettings, mesh: MeshGeometry, scales: Array | None = None
    ) -> "Band":
        """`scales` are those at the mesh's vertices, if the settings do not give them."""
        band = cls.__new__(cls)
        band._attach(surface, settings, mesh, scales)
        return band

    def _attach(
        self, surface: Surface, settings: BandSettings, mesh: MeshGeometry, scales: Array | None = None
    ) -> None:
        self.surface, self.settings, self.mesh, self.comm = surface, settings, mesh, mesh.comm
        self.scheme, self.degree, self.spacing = settings.scheme.name, settings.degree, settings.spacing
        self.epsilon = settings.epsilon
        with phase("build mesh"):
            self.space = fd.FunctionSpace(mesh, "Lagrange", settings.degree)
        self.cells, self.dofs = cell_count(mesh), int(self.space.dim())
        self.vertex_scales = settings.scales(vertices_and_cells(mesh)[0]) if scales is None else scales
        self.finest_spacing = self.spacing * min(
            self.comm.allgather(float(self.vertex_scales.min(initial=1)))
        )
        self.is_graded = self.finest_spacing < self.spacing
        self.scales = (
            at_nodes(self.space, self.vertex_scales)
            if self.is_graded
            else np.ones(self.space.node_set.total_size)
        )
        with phase("project"):
            nodes = node_points(self.space)
            with collectively(self.comm):
                self.feet = settings.scheme.project(surface, settings.spacing, nodes)
                self.distances = settings.scheme.distances(surface, nodes, self.feet)
                repair_nodes(surface, settings, nodes, self.scales, self.feet, self.distances)
                normals = distances_and_normals(surface.level_set, self.feet)[1]
        self.heights = self.distances / self.scales
        # Only the gradient of p counts, and it rounds less about a nearby origin.
        self.centred_feet = self.feet - surface.samples[0]
        self.normal = self.nodal(normals)
        self.profile = Profile(settings.q, settings.held_from)
        self.rule = settings.scheme.rule(surface.dim, settings.quadrature_degree)
        self.calculus = settings.scheme.calculus(self)
        self.dS = self.calculus.dS

    def grad(self, u: Expr) -> Expr:
        """The surface gradient, plus a normal part that keeps solutions constant across the band.

        Args:
            u: A UFL expression on the band. The gradient adds a last axis to its shape.
        """
        return self.calculus.grad(u)

    def extend(self, data: Tensor) -> fd.Function:
        """A ``Function`` that has the data's values on the surface, and is constant across the band.

        Args:
            data: A function of position, or a list or matrix of them.

        Raises:
            PhaseFieldError: If the data is not finite on the surface.
        """
        field = TensorField(data, "the data", self.surface.box)
        with collectively(self.comm):
            values = field.values(self.feet)
        return self.nodal(values)

    def at(self, u: fd.Function, points: Sequence[Sequence[float]] | Array) -> Array:
        """The values of a function at the closest points of the surface.

        Args:
            u: A scalar ``Function`` on the band.
            points: Of the shape (n, dim), and the same on all ranks.

        Raises:
            PhaseFieldError: If a point is far from the surface.
        """
        with collectively(self.comm):
            feet = self.surface.project(points)
        return np.asarray(self.trace.probe([self.checked(u)], feet)[0][0])

    def nodal(self, values: Array) -> fd.Function:
        return nodal_function(self.space, values)

    def checked(self, u: fd.Function) -> fd.Function:
        if not isinstance(u, fd.Function):
            raise PhaseFieldError(f"expected a Function on the band, not a {type(u).__name__}")
        if u.function_space().mesh() is not self.mesh or u.ufl_shape:
            raise PhaseFieldError("expected a scalar Function on this band's mesh")
        return u if u.ufl_element() == self.space.ufl_element() else fd.Function(self.space).interpolate(u)

    @cached_property
    def trace(self) -> Trace:
        return Trace(self.surface, self.space, self.distances, self.spacing * self.vertex_scales)


def _graded_to_the_shape(
    surface: Surface, settings: BandSettings, comm: Comm
) -> tuple[BandSettings, MeshGeometry]:
    settings = graded_to(settings, sample_shape(surface, settings))[0]
    while True:
        try:
            return settings, band_meshes.in_lattice(surface, settings, comm)
        except TooCoarse as refusal:
            settings = refined_by(settings, finer_where_refused(surface, settings, refusal))
