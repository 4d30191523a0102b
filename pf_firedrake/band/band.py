"""The third part of a band: its front, on which users write their own forms in UFL."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.band import choice
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.extended_data import expected_gain
from pf_firedrake.band.spots import describe_lost_spot, limits_at
from pf_firedrake.discretisation.transfer import carried
from pf_firedrake.equation.data_fields import fields_on, with_data
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.piecewise import without_functions
from pf_firedrake.expressions.tensor_field import Tensor, TensorField
from pf_firedrake.method import forms, stabilisation
from pf_firedrake.method.calculus import Calculus, band_calculus
from pf_firedrake.method.measure import BoundaryMeasure, WeightedMeasure
from pf_firedrake.method.schemes import scheme_named
from pf_firedrake.solvers.krylov import options_for_forms
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.boundary import face_number
from pf_firedrake.surfaces.surface import Surface

if TYPE_CHECKING:
    from pf_firedrake.internals.space import FiredrakeSpace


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
        q: In the paper's scheme, the degree of the quadrature rule: up to 16 on a curve and 6 on a surface.
            By default it is 6.
        gamma: In the paper's scheme, ε over the diameter of the cells, which is √2 spacings on a curve and √3
            on a surface. It is at least 1.5. By default ε is 8/3 spacings.
        profile_power: In the paper's scheme, the exponent of the cosine in the weight. By default it is
            2(q + 1).
        look_at: Points near the surface, of the shape (n, dim), at which your data has narrow spots. The
            cubes shrink towards them, from the `spacing` if one is given.
        finest_spacing: The spacing at those points, which should be under half a spot's width. By default it
            is 1e-3 of a surface's size, and 2e-5 of a curve's.
        stretch: Whether a thin shape, or one that the box cuts at a shallow angle, gets its cells in a
            stretched space where it is rounder. By default it does if the spacing is left open. A spacing
            and ε are then lengths in that space, which are never less than the true ones along the surface.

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
        is_stretched: Whether the band was stretched. Its mesh lies around the true surface all the same.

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
        q: int | None = None,
        gamma: float | None = None,
        profile_power: int | None = None,
        look_at: Sequence[Sequence[float]] | Array = (),
        finest_spacing: float | None = None,
        stretch: bool | None = None,
    ) -> None:
        if not isinstance(surface, Surface):
            raise PhaseFieldError("a band is built around a Surface(level_set, box)")
        surface.require_fixed()
        surface = surface.smooth
        method = scheme_named(scheme).configured(q, gamma, profile_power)
        if degree is not None:
            method.require_degree(degree)
            degree = int(degree)
        spots = limits_at(surface, look_at, finest_spacing)
        if len(spots.points) and not (method.is_high_order and background is None):
            raise PhaseFieldError("look_at grades the band, which needs the default scheme and no background")
        if background is None:
            self._attach(choice.in_lattice(surface, method, spacing, degree, stretch, comm, spots))
        elif stretch:
            raise PhaseFieldError("a band in a background mesh cannot be stretched; give one or the other")
        elif spacing is None:
            from pf_firedrake.band.background import in_background

            self._attach(*in_background(surface, method, degree, background))
        else:
            raise PhaseFieldError("a background mesh sets the spacing; give one or the other")
        self.look_at = spots.points
        self.prepare_for_any_rank()

    @classmethod
    def front_of(cls, discretisation: BandDiscretisation) -> Self:
        """The front of a band that was made elsewhere. It builds nothing until a form needs it."""
        band = cls.__new__(cls)
        band._attach(discretisation)
        return band

    def _attach(self, band: BandDiscretisation, submesh: MeshGeometry | None = None) -> None:
        self.discretisation, self._submesh, settings = band, submesh, band.settings
        self.surface, self.comm, self.scheme, self.degree = (
            band.surface,
            band.comm,
            settings.scheme.name,
            band.degree,
        )
        self.look_at = np.empty((0, band.surface.dim))
        self.spacing, self.epsilon = float(settings.spacing), float(settings.epsilon)
        self.finest_spacing, self.cells, self.dofs = (
            band.cells.finest_spacing,
            band.cells.count,
            band.nodes.total,
        )

    def prepare_for_any_rank(self) -> None:
        """Firedrake's objects are made on first use, by all ranks. A user may use one on a single rank."""
        if self.comm.size > 1:
            _ = self.dS, self.normal

    @cached_property
    def in_firedrake(self) -> "FiredrakeSpace":
        from pf_firedrake.internals.space import FiredrakeSpace

        band = self.discretisation
        with phase("build mesh"):
            markers = band.end.markers if band.end else None
            return FiredrakeSpace(band.nodes, self._submesh, markers, band.stretch)

    @property
    def is_stretched(self) -> bool:
        return bool(getattr(self.discretisation, "stretch", None))

    @property
    def mesh(self) -> MeshGeometry:
        return self.in_firedrake.mesh

    @property
    def space(self) -> WithGeometry:
        return self.in_firedrake.space

    @cached_property
    def normal(self) -> fd.Function:
        return self.nodal(self.discretisation.map.normals)

    @cached_property
    def _scale(self) -> Expr | float:
        cells = self.discretisation.cells
        return self.nodal(cells.node_scales) if cells.is_graded else 1

    @cached_property
    def calculus(self) -> Calculus:
        band, normal, scale = self.discretisation, self.normal, self._scale
        # Only the gradient of the foot counts, and it rounds less about a nearby origin.
        height, foot = self.nodal(band.map.heights), self.nodal(band.feet - self.surface.samples[0])
        given = self.nodal(band.map.area_normals) if band.stretch else normal
        metric = band.settings.scheme.metric.in_ufl(
            self.in_firedrake.stretched_position, foot, height, given, scale, band.kind
        )
        return band_calculus(self.mesh, band.rule, band.profile, self.epsilon, metric, height, normal, scale)

    @property
    def dS(self) -> WeightedMeasure:
        return self.calculus.dS

    @property
    def description(self) -> str:
        spacings = (
            f"{self.finest_spacing:.3g} to " * (self.finest_spacing < self.spacing) + f"{self.spacing:.3g}"
        )
        spacings += ", stretched" * self.is_stretched
        return f"P{self.degree} at spacing {spacings}, {self.cells:,} cells, {self.dofs:,} dofs"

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
        if velocity is None and all(isinstance(each, Real) and each == 0 for each in (diffusion, reaction)):
            raise PhaseFieldError(
                "give the diffusion, the reaction or the velocity that the stabilisation is for"
            )
        dim, A, a0 = (
            self.surface.dim,
            self._in_ufl(diffusion, "diffusion"),
            self._in_ufl(reaction, "reaction"),
        )
        if A.ufl_shape not in ((), (dim, dim)) or a0.ufl_shape:
            raise PhaseFieldError(
                "the diffusion must be a scalar or a square matrix, and the reaction a scalar"
            )
        w = None if velocity is None else self._tangential(velocity)
        # The tiny term keeps the derivative finite where a velocity that depends on u is zero.
        speed = 0 if w is None else ufl.sqrt(ufl.dot(w, w) + 1e-100)
        spacing, epsilon = (fd.Constant(length) * self._scale for length in (self.spacing, self.epsilon))
        stiffness = stabilisation.stiffness(
            ufl.tr(A) / dim if A.ufl_shape else A, a0, speed, spacing, self.degree
        )
        # The paper's scheme has no fibres, and the normal stands in for them.
        calculus = replace(self.calculus, fibre=self.normal) if self.calculus.fibre is None else self.calculus
        strength = stabilisation.strength(stiffness, epsilon) * calculus.volume
        return forms.normal_stabilisation(calculus, u, v, strength)

    def transport(self, velocity: Tensor, u: Expr, v: Expr) -> ufl.Form:
        r"""The form of :math:`w \cdot \nabla_Γ u`, with the stabilisation that it needs under weak diffusion.

        Args:
            velocity: w, as a list of functions of position or as UFL. Only its tangential part counts.
            u: What is carried: the unknown, or a trial function.
            v: The test function.
        """
        # The skew-symmetric form would be as stable, but its quadrature errors would stir up a constant u.
        velocity = self._in_ufl(velocity, "velocity")
        along = ufl.dot(self.calculus.grad(u), self._tangential(velocity))
        return ufl.inner(along, v) * self.dS + self.stabilisation(u, v, velocity=velocity)

    @property
    def solver_parameters(self) -> dict[str, Any]:
        """Firedrake's ``solver_parameters`` for the band's multigrid; on a curve, for a direct solver."""
        return options_for_forms(self.surface.dim, 0.1 * expected_gain(self.discretisation))

    def extend(self, data: Tensor, fields: Fields | None = None) -> fd.Function:
        """A ``Function`` that has the data's values on the surface, and is constant across the band.

        It warns if the data has a narrow spot that the band's nodes do not resolve.

        Args:
            data: A function of position, or a list or matrix of them.
            fields: As for :func:`solve`.

        Raises:
            PhaseFieldError: If the data is not finite on the surface.
        """
        field = self._field(data, "the data", fields)
        values = self._at_feet(field)
        if warning := describe_lost_spot(self.discretisation, field, values, self.look_at):
            warnings.warn(warning, stacklevel=2)
        return self.nodal(values)

    def ds(self, *faces: str) -> BoundaryMeasure:
        """The measure on an open surface's boundary: ``flux * v * band.ds()`` is a form.

        Args:
            faces: Names of the box's faces, from ``"xmin"`` to ``"zmax"``. By default, all that cut the
                surface.

        Raises:
            PhaseFieldError: If the surface is closed.
        """
        ds = ufl.ds(self._markers(faces), domain=self.mesh, degree=self.discretisation.rule.degree + 2)
        return BoundaryMeasure(self.calculus.boundary_weight, ds)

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
        band, markers = self.discretisation, self._markers(faces)
        assert band.end is not None
        if not hasattr(value, "ufl_shape"):
            on_faces = band.end.marked_nodes(band.end.faces[:, np.array(markers) - 1].any(axis=1))
            value = self.nodal(self._at_feet(self._field(value, "the value"), on_faces))
        return fd.DirichletBC(self.space if space is None else space, value, markers)

    def at(self, u: fd.Function, points: Sequence[Sequence[float]] | Array) -> Array:
        """The values of a function at the closest points of the surface.

        Args:
            u: A scalar or vector ``Function`` on the band. A vector gives a row for each point.
            points: Of the shape (n, dim), and the same on all ranks.

        Raises:
            PhaseFieldError: If a point is far from the surface.
        """
        return self.discretisation.trace.at(self.values_of(u, may_be_vector=True), points)

    def carry(self, u: fd.Function, source: "Band") -> fd.Function:
        """A function of another band, moved to this one. Its integral over each component is kept.

        Args:
            u: A scalar ``Function`` on `source`.
            source: A band of any spacing and degree, around the same surface or one very near it.

        Raises:
            PhaseFieldError: If u has a feature that is too narrow for this band.
        """
        if not isinstance(source, Band):
            raise PhaseFieldError(f"expected the Band that the function is on, not a {type(source).__name__}")
        return self.nodal(carried(source.values_of(u), source.discretisation, self.discretisation))

    def nodal(self, values: Array) -> fd.Function:
        """The `Function` with these values at the discretisation's nodes. `values_of` is the inverse."""
        return self.in_firedrake.function(values)

    def values_of(self, u: fd.Function, may_be_vector: bool = False) -> Array:
        return self.in_firedrake.values(u, may_be_vector)

    def _field(self, data: Tensor, name: str, fields: Fields | None = None) -> TensorField:
        surface, data, fields = (
            self.surface,
            without_functions(data, name),
            without_functions(fields, "fields"),
        )
        named = fields_on(surface, fields, surface.parameters)
        return TensorField(
            with_data(surface, data, name), name, surface.box, surface.parameters, fields=named
        )

    def _at_feet(self, field: TensorField, nodes: Array | slice = slice(None)) -> Array:
        """The field at the feet of these nodes, and 0 at the others."""
        feet = self.discretisation.feet
        values = np.zeros((len(feet), *field.shape))
        with collectively(self.comm):
            values[nodes] = field.values(feet[nodes])
        return values

    def _in_ufl(self, data: Tensor, name: str) -> Expr:
        if hasattr(data, "ufl_shape"):
            return data
        if isinstance(data, list | tuple) and any(hasattr(entry, "ufl_shape") for entry in data):
            return ufl.as_tensor([self._in_ufl(entry, name) for entry in data])
        if isinstance(data, Real):
            return fd.Constant(data)
        return self.nodal(self._at_feet(self._field(data, name)))

    def _tangential(self, velocity: Tensor) -> Expr:
        w, dim = self._in_ufl(velocity, "velocity"), self.surface.dim
        if w.ufl_shape != (dim,):
            raise PhaseFieldError(
                f"the velocity has the shape {w.ufl_shape}; give a vector of {dim} components"
            )
        return w - ufl.dot(w, self.normal) * self.normal

    def _markers(self, faces: Sequence[str]) -> tuple[int, ...]:
        """The numbers of these faces in the mesh, which start from 1."""
        if self.surface.boundary is None:
            raise PhaseFieldError("the surface is closed, so it has no boundary")
        numbers = [face_number(name, self.surface.dim) for name in faces]
        return tuple(
            number + 1 for number in numbers or [face.number for face in self.surface.boundary.faces]
        )
