"""The band around a user's surface: its space, measure and gradient, and the extension of data."""

from collections.abc import Sequence
from functools import cached_property
from math import isfinite
from numbers import Real

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.arrays import Array
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.band_map import project, repair_nodes
from pf_firedrake.geometry.fields import distances_and_normals
from pf_firedrake.geometry.given import Tensor, TensorField
from pf_firedrake.geometry.recipe import DEFAULT_DEGREE, Recipe, check_scheme_and_degree, recipe_for
from pf_firedrake.geometry.spacing import require_resolved, spacing_for
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.method import band_meshes
from pf_firedrake.method.calculus import Profile, corrected_calculus, diffuse_calculus
from pf_firedrake.method.meshes import cell_count
from pf_firedrake.method.nodes import nodal_function, node_points
from pf_firedrake.method.rules import band_rule
from pf_firedrake.method.trace import Trace
from pf_firedrake.parallel import Comm, together
from pf_firedrake.progress import phase

# A third of the 1e-3 that is promised, as the solution is not known.
_DEFAULT_ERROR = 3e-4


class Band:
    """The cells near a surface, on which surface PDEs are ordinary UFL.

    `(inner(band.grad(u), band.grad(v)) + u * v) * band.dS` is the form of −Δ_Γ u + u. The band lies in
    a lattice of cubes of side `spacing`, or is a `Submesh` of a simplicial `background` mesh.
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
        check_scheme_and_degree(scheme, degree)
        if degree is None:
            degree = (
                3
                if scheme == "corrected" and spacing is None and background is None
                else DEFAULT_DEGREE[scheme]
            )
        if background is not None:
            if spacing is not None:
                raise PhaseFieldError("a background mesh sets the spacing; give one or the other")
            spacing = band_meshes.background_spacing(surface, background, scheme)
        elif spacing is None:
            spacing = spacing_for(surface, scheme, degree, _DEFAULT_ERROR)
        if not (isinstance(spacing, Real) and isfinite(spacing) and float(spacing) > 0):
            raise PhaseFieldError(f"spacing must be a positive number, not {spacing!r}")
        recipe = recipe_for(surface, scheme, int(degree), float(spacing))
        require_resolved(surface, recipe)
        if background is None:
            self._attach(surface, recipe, band_meshes.in_lattice(surface, recipe, comm))
        else:
            self._attach(surface, recipe, band_meshes.in_background(surface, recipe, background))

    @classmethod
    def _on_mesh(cls, surface: Surface, recipe: Recipe, mesh: MeshGeometry) -> "Band":
        band = cls.__new__(cls)
        band._attach(surface, recipe, mesh)
        return band

    def _attach(self, surface: Surface, recipe: Recipe, mesh: MeshGeometry) -> None:
        self.surface, self.recipe, self.mesh, self.comm = surface, recipe, mesh, mesh.comm
        self.scheme, self.degree, self.spacing = recipe.scheme, recipe.degree, recipe.spacing
        self.epsilon = recipe.epsilon
        with phase("build mesh"):
            self.space = fd.FunctionSpace(mesh, "Lagrange", recipe.degree)
        self.cells, self.dofs = cell_count(mesh), int(self.space.dim())
        with phase("project"):
            nodes = node_points(self.space)
            with together(self.comm):
                self.feet, self.distances = project(surface, recipe, nodes)
                repair_nodes(surface, recipe, nodes, self.feet, self.distances)
                normals = distances_and_normals(surface.level_set, self.feet)[1]
        self.normal = nodal_function(self.space, normals)
        self.profile = profile = Profile(recipe.q, recipe.held_from)
        rule, d = band_rule(surface.dim, recipe), nodal_function(self.space, self.distances)
        if recipe.scheme == "paper":
            slope = fd.sqrt(fd.inner(fd.grad(d), fd.grad(d)))
            self.calculus = diffuse_calculus(mesh, rule, profile, recipe.epsilon, d, slope)
        else:
            # Only the gradient of p counts, and it rounds less about a nearby origin.
            p = nodal_function(self.space, self.feet - surface.samples[0])
            self.calculus = corrected_calculus(mesh, rule, profile, recipe.epsilon, d, p, self.normal)
        self.dS = self.calculus.dS

    def grad(self, u: Expr) -> Expr:
        """The surface gradient, plus a normal part that keeps solutions constant across the band."""
        return self.calculus.grad(u)

    def extend(self, data: Tensor) -> fd.Function:
        """Make data constant across the band: a formula or a callable, or a list or matrix of them."""
        field = TensorField(data, "the data", self.surface.box)
        with together(self.comm):
            values = field.values(self.feet)
        return nodal_function(self.space, values)

    def at(self, u: fd.Function, points: Sequence[Sequence[float]] | Array) -> Array:
        """The values of a function in `space` at the projections of points onto the surface."""
        with together(self.comm):
            feet = self.surface.project(points)
        return np.asarray(self.trace.probe([self.checked(u)], feet)[0][0])

    def checked(self, u: fd.Function) -> fd.Function:
        if not isinstance(u, fd.Function):
            raise PhaseFieldError(f"expected a Function on the band, not a {type(u).__name__}")
        if u.function_space().mesh() is not self.mesh or u.ufl_shape:
            raise PhaseFieldError("expected a scalar Function on this band's mesh")
        return u if u.ufl_element() == self.space.ufl_element() else fd.Function(self.space).interpolate(u)

    @cached_property
    def trace(self) -> Trace:
        return Trace(self.surface, self.space, self.distances, self.spacing)
