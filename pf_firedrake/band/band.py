"""The band around a user's surface: its space, measure and gradient, and the extension of data."""

from collections.abc import Sequence
from functools import cached_property
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.band import user_terms
from pf_firedrake.band.building import in_lattice
from pf_firedrake.band.end import BandEnd
from pf_firedrake.band.selection import repair_nodes
from pf_firedrake.band.trace import Trace
from pf_firedrake.expressions.tensor_field import Tensor
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.method.calculus import Calculus, band_calculus
from pf_firedrake.method.grading import finer_where_refused, graded_to, refined_by, sample_shape
from pf_firedrake.method.measure import BoundaryMeasure, WeightedMeasure
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.schemes import scheme_named
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.schemes.corrected import length_scale
from pf_firedrake.method.spacing import require_resolved, spacing_for
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

if TYPE_CHECKING:
    from pf_firedrake.internals.space import FiredrakeSpace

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

    _submesh: MeshGeometry | None = None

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
        method.require_degree(degree)
        if background is None and spacing is None and method.is_high_order:
            spacing = spacing_for(surface, method, degree, _DEFAULT_ERROR, graded=True)
            settings = method.settings_for_accuracy(surface, int(degree), spacing, _DEFAULT_ERROR)
            self._attach(surface, *_graded_to_the_shape(surface, settings, comm), comm)
        else:
            self._attach_uniform(surface, spacing, int(degree), method, background, comm)
        self.prepare_for_any_rank()

    def _attach_uniform(
        self,
        surface: Surface,
        spacing: float | None,
        degree: int,
        method: Scheme,
        background: MeshGeometry | None,
        comm: Comm,
    ) -> None:
        if background is not None:
            from pf_firedrake.band.background import background_spacing, in_background
            from pf_firedrake.internals.numbering import owned_simplices

            if spacing is not None:
                raise PhaseFieldError("a background mesh sets the spacing; give one or the other")
            spacing = background_spacing(surface, background, method)
        elif spacing is None:
            spacing = spacing_for(surface, method, degree, _DEFAULT_ERROR)
        if not (isinstance(spacing, Real) and isfinite(spacing) and float(spacing) > 0):
            raise PhaseFieldError(f"spacing must be a positive number, not {spacing!r}")
        settings = method.settings(surface, degree, float(spacing))
        require_resolved(surface, settings)
        if background is None:
            self._attach(surface, settings, in_lattice(surface, settings, comm), comm)
        else:
            self._submesh = in_background(surface, settings, background)
            self._attach(surface, settings, owned_simplices(self._submesh), self._submesh.comm)

    @classmethod
    def _in_lattice(cls, surface: Surface, settings: BandSettings) -> "Band":
        if settings.sizing is None:
            require_resolved(surface, settings)
        return cls._on_cells(surface, settings, in_lattice(surface, settings, fd.COMM_WORLD), fd.COMM_WORLD)

    @classmethod
    def _on_cells(
        cls,
        surface: Surface,
        settings: BandSettings,
        simplices: Simplices,
        comm: Comm,
        scales: Array | None = None,
    ) -> "Band":
        """`scales` are those at the vertices, if the settings do not give them."""
        band = cls.__new__(cls)
        band._attach(surface, settings, simplices, comm, scales)
        return band

    def _attach(
        self,
        surface: Surface,
        settings: BandSettings,
        simplices: Simplices,
        comm: Comm,
        scales: Array | None = None,
    ) -> None:
        self.surface, self.settings, self.simplices, self.comm = surface, settings, simplices, comm
        self.scheme, self.degree, self.spacing = (
            settings.scheme.name,
            settings.degree,
            float(settings.spacing),
        )
        self.epsilon = float(settings.epsilon)
        with phase("build mesh"):
            self.nodes = Nodes(simplices, settings.degree, comm)
        self.cells, self.dofs = int(comm.allreduce(len(simplices.cells))), self.nodes.total
        self.vertex_scales = settings.scales(surface, simplices.vertices) if scales is None else scales
        self.finest_spacing = self.spacing * min(
            self.comm.allgather(float(self.vertex_scales.min(initial=1)))
        )
        self.is_graded = self.finest_spacing < self.spacing
        self.scales = (
            self.nodes.from_vertices @ self.vertex_scales
            if self.is_graded
            else np.broadcast_to(1.0, self.nodes.count)
        )
        with phase("project"), collectively(self.comm):
            points = self.nodes.points
            feet = settings.scheme.project(surface, settings.spacing, points)
            self.distances = settings.scheme.distances(surface, points, feet)
            repair_nodes(surface, settings, points, self.scales, feet, self.distances)
            self.normals = np.ascontiguousarray(distances_and_normals(surface.level_set, feet)[1])
            self.feet = np.ascontiguousarray(surface.clipped(feet))
        self.end = BandEnd(surface.boundary, self.nodes, self.feet) if surface.boundary else None
        self.heights = self.distances / self.scales if self.is_graded else self.distances
        self.profile = Profile(settings.q, settings.held_from)
        self.rule = settings.scheme.rule(surface.dim, settings.quadrature_degree)

    def prepare_for_any_rank(self) -> None:
        """Firedrake's objects are made on first use, by all ranks. A user may use one on a single rank."""
        if self.comm.size > 1:
            _ = self.dS, self.normal

    @cached_property
    def in_firedrake(self) -> "FiredrakeSpace":
        from pf_firedrake.internals.space import FiredrakeSpace

        with phase("build mesh"):
            return FiredrakeSpace(self.nodes, self._submesh, self.end.markers if self.end else None)

    @property
    def mesh(self) -> MeshGeometry:
        return self.in_firedrake.mesh

    @property
    def space(self) -> WithGeometry:
        return self.in_firedrake.space

    @cached_property
    def normal(self) -> fd.Function:
        return self.nodal(self.normals)

    @cached_property
    def calculus(self) -> Calculus:
        # Only the gradient of p counts, and it rounds less about a nearby origin.
        height, foot = self.nodal(self.heights), self.nodal(self.feet - self.surface.samples[0])
        scale = self.nodal(self.scales) if self.is_graded else 1
        metric = self.settings.scheme.metric.in_ufl(
            self.mesh, foot, height, scale * self.normal, self.end is not None
        )
        return band_calculus(
            self.mesh, self.rule, self.profile, self.epsilon, metric, height, self.normal, scale
        )

    @property
    def dS(self) -> WeightedMeasure:
        return self.calculus.dS

    @property
    def description(self) -> str:
        spacings = f"{self.finest_spacing:.3g} to " * self.is_graded + f"{self.spacing:.3g}"
        return f"P{self.degree} at spacing {spacings}, {self.cells:,} cells, {self.dofs:,} dofs"

    def summary(self) -> dict[str, Any]:
        return {
            "scheme": self.scheme,
            "spacing": self.spacing,
            "finest_spacing": self.finest_spacing,
            "degree": self.degree,
            "epsilon": self.epsilon,
            "profile_power": self.profile.power,
            "cutoff": self.settings.cutoff,
            "quadrature_degree": self.settings.quadrature_degree,
            "cells": self.cells,
            "dofs": self.dofs,
            "ranks": self.comm.size,
            **({"fit": self.surface.fit} if self.surface.fit else {}),
        }

    def __repr__(self) -> str:
        return f"<Band: the {self.scheme} scheme, {self.description}>"

    def grad(self, u: Expr) -> Expr:
        """The surface gradient, plus a normal part that keeps solutions constant across the band.

        Args:
            u: A UFL expression on the band. The gradient adds a last axis to its shape.
        """
        return self.calculus.tied_grad(u)

    def stabilisation(
        self, u: Expr, v: Expr, *, diffusion: Tensor = 0, reaction: Tensor = 0, velocity: Tensor | None = None
    ) -> ufl.Form:
        """The form that ties the layers of the band together. It vanishes for the true solution.

        Give it the coefficients of your equation, as functions of position or as UFL, and it scales itself.

        Args:
            u: The unknown, or a trial function.
            v: The test function.
            diffusion: A scalar or a matrix.
            reaction: What multiplies u v. In a time step, that includes 1/dt.
            velocity: A vector. :meth:`transport` has this part already.

        Raises:
            PhaseFieldError: If no coefficient is given, so that there is nothing to scale it by.
        """
        return user_terms.stabilisation(self, u, v, diffusion, reaction, velocity)

    def transport(self, velocity: Tensor, u: Expr, v: Expr) -> ufl.Form:
        r"""The form of :math:`w \cdot \nabla_Γ u`, with the stabilisation that it needs under weak diffusion.

        Args:
            velocity: w, as a list of functions of position or as UFL. Only its tangential part counts.
            u: What is carried: the unknown, or a trial function.
            v: The test function.
        """
        return user_terms.transport(self, velocity, u, v)

    @property
    def solver_parameters(self) -> dict[str, Any]:
        """Firedrake's ``solver_parameters`` for the band's multigrid; on a curve, for a direct solver."""
        return user_terms.solver_parameters(self)

    @property
    def expected_gain(self) -> float:
        """Roughly this degree's error in L2, against P1's in energy."""
        resolution = min(self.spacing / length_scale(self.surface, self.degree), 1)
        return float(min((0.25 * resolution) ** self.degree, self.settings.accuracy))

    def extend(self, data: Tensor) -> fd.Function:
        """A ``Function`` that has the data's values on the surface, and is constant across the band.

        Args:
            data: A function of position, or a list or matrix of them.

        Raises:
            PhaseFieldError: If the data is not finite on the surface.
        """
        return user_terms.extended(self, data, "the data")

    def ds(self, *faces: str) -> BoundaryMeasure:
        """The measure on an open surface's boundary: ``flux * v * band.ds()`` is a form.

        Args:
            faces: Names of the box's faces, from ``"xmin"`` to ``"zmax"``. By default, all that cut the
                surface.

        Raises:
            PhaseFieldError: If the surface is closed.
        """
        return user_terms.boundary_measure(self, faces)

    def dirichlet(self, value: Tensor, *faces: str, space: WithGeometry | None = None) -> fd.DirichletBC:
        """The condition that sets the values on an open surface's boundary.

        Args:
            value: A function of position. A UFL expression is taken as it is, and must be constant across
                the band.
            faces: As for :meth:`ds`.
            space: Another space on the band's mesh, or a part of a mixed one, in place of ``band.space``.

        Raises:
            PhaseFieldError: If the surface is closed, or the value is not finite on its boundary.
        """
        return user_terms.dirichlet(self, value, faces, self.space if space is None else space)

    def at(self, u: fd.Function, points: Sequence[Sequence[float]] | Array) -> Array:
        """The values of a function at the closest points of the surface.

        Args:
            u: A scalar ``Function`` on the band.
            points: Of the shape (n, dim), and the same on all ranks.

        Raises:
            PhaseFieldError: If a point is far from the surface.
        """
        return self.trace.at(self.values_of(u), points)

    def nodal(self, values: Array) -> fd.Function:
        return self.in_firedrake.function(values)

    def values_of(self, u: fd.Function) -> Array:
        return self.in_firedrake.values(u)

    @cached_property
    def trace(self) -> Trace:
        return Trace(self.surface, self.nodes, self.distances, self.spacing * self.vertex_scales)


def _graded_to_the_shape(
    surface: Surface, settings: BandSettings, comm: Comm
) -> tuple[BandSettings, Simplices]:
    settings = graded_to(settings, sample_shape(surface, settings))[0]
    while True:
        try:
            return settings, in_lattice(surface, settings, comm)
        except TooCoarse as refusal:
            settings = refined_by(settings, finer_where_refused(surface, settings, refusal))
