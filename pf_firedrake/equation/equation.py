"""The data of −div_Γ(A ∇_Γ u) + a0 u = f, at points of the surface."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from pf_firedrake.equation.boundary_conditions import BoundaryConditions, Condition, Given
from pf_firedrake.equation.data_fields import fields_on, with_data
from pf_firedrake.equation.features import FeatureFinder, Features
from pf_firedrake.expressions.fields import Field
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters, checked_parameters
from pf_firedrake.expressions.piecewise import PiecewisePolynomial
from pf_firedrake.expressions.tensor_field import Scalar, Tensor, TensorField, require_finite
from pf_firedrake.expressions.vertex_field import VertexField
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import finest_spacing
from pf_firedrake.support.arrays import (
    Array,
    applied,
    dot,
    least_eigenvalues,
    norm,
    place,
    tangential,
    tangential_part,
)
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.extremum import find_pole
from pf_firedrake.surfaces.poles import evaluate_through_poles
from pf_firedrake.surfaces.projection import distances_and_normals, shape_operators
from pf_firedrake.surfaces.surface import Surface

_CHUNK_POINTS = 1 << 14


class Equation:
    """The diffusion A, the reaction a0, the source f, the boundary conditions and perhaps the exact u.

    Making one checks that they are finite on the surface, that A is positive definite and that a0 is not
    negative. With no `source`, f is derived from `exact`. `look_at` are points near which the search for
    narrow features goes to its full depth.
    """

    def __init__(
        self,
        surface: Surface,
        source: Scalar | None,
        diffusion: Tensor,
        reaction: Scalar,
        exact: Scalar | None,
        look_at: Sequence[Sequence[float]] | Array = (),
        parameters: Parameters | None = None,
        dirichlet: Given = None,
        neumann: Given = None,
        fields: Fields | None = None,
    ) -> None:
        if source is None and exact is None and (dirichlet is not None or neumann is not None):
            source = 0
        if source is None and exact is None:
            raise PhaseFieldError("give `source` (f), or `exact` (a solution u to derive it from)")
        self._surface, self._evaluate = surface, partial(evaluate_through_poles, surface)
        if source is None and isinstance(exact, PiecewisePolynomial):
            raise PhaseFieldError(
                "a source cannot be derived from a Function, which has kinks; give `source` too"
            )
        self._parameters = checked_parameters(parameters, surface.parameters)
        self._fields = fields_on(surface, fields, self._parameters)
        self._look_at = surface.project(look_at) if np.size(look_at) else np.empty((0, surface.dim))
        self._largest_source = np.inf
        self.diffusion = self._tensor(diffusion, "diffusion")
        if self.diffusion.shape not in ((), (surface.dim, surface.dim)):
            raise PhaseFieldError(
                f"diffusion has the shape {self.diffusion.shape}; "
                f"give one value, or a {surface.dim} by {surface.dim} matrix"
            )
        self.reaction = self._scalar(reaction, "reaction")
        self.source = None if source is None else self._scalar(source, "source")
        self.exact = None if exact is None else self._scalar(exact, "exact")
        if source is None and self.exact and any(isinstance(each, VertexField) for each in self.exact.data):
            raise PhaseFieldError(
                "a source cannot be derived from a mesh's values, which have kinks; give `source` too"
            )
        self.conditions = BoundaryConditions(surface, dirichlet, neumann, self._scalar)
        for condition in self.conditions:
            if condition.data is None and self.exact is None:
                raise PhaseFieldError(
                    f"`{condition.name}: exact` needs the key `exact`; give that, or a formula here"
                )
            self.boundary_data(condition, self.conditions.samples_of(condition))
        # Check the data at the surface's samples and search between them, so that bad data is refused before
        # a band is built.
        self.diffusion_at(surface.samples)
        self.reaction_at(surface.samples)
        for field in self.diffusion, self.reaction, self.exact, self.source:
            if field is not None and field.constant is None:
                self._require_bounded(field)
        self._largest_source = float(np.quantile(np.abs(self.source_at(surface.samples)), 0.99))
        if self.diffusion.constant is None:
            self._require_uniformly_positive()

    @cached_property
    def features(self) -> Features:
        """The narrow features of all the data. If the source is derived, `exact` is searched in its place."""
        surface, finder = self._surface, FeatureFinder(self._surface, self._look_at)
        found = [finder.in_shape()]
        least = least_eigenvalues(self.diffusion_at(surface.samples))
        found += [finder.in_diffusion(entry, float(least.min())) for entry in _varying(self.diffusion)]
        if self.diffusion.constant is None and not self.diffusion.data:
            found.append(finder.in_resistance(self._resistance))
        for data in filter(None, (self.reaction, self.source)):
            found += [finder.by_integral(entry, data.name, self._leverage) for entry in _varying(data)]
        if self.source is None:
            found += [finder.by_height(entry, "exact") for entry in _varying(self.exact)]
        for condition in self.conditions if surface.dim == 3 else ():
            found += [
                finder.by_height(each, condition.name, condition.face) for each in _varying(condition.data)
            ]
        return Features.joined(surface.dim, found)

    def _resistance(self, points: Array) -> Array:
        known, resistances = np.isfinite(points).all(axis=1), np.full(len(points), np.nan)
        resistances[known] = 1 / least_eigenvalues(self.diffusion_at(points[known]))
        return resistances

    def response_to_unit_source(self, points: Array) -> Array:
        """About the root-mean-square of the solution whose source has the integral 1 and lies at one point.

        It spreads over the length √(A / a0), or over the whole surface if that is less.
        """
        surface, A = self._surface, least_eigenvalues(self.diffusion_at(points))
        stiffness = self.reaction_at(points) + A / surface.radius**2
        reached = np.sqrt(A / stiffness / surface.radius**2) ** (surface.dim - 1) * surface.estimated_area
        return np.maximum(1 / (stiffness * np.sqrt(reached * surface.estimated_area)), self._mean_response)

    @cached_property
    def _mean_response(self) -> float:
        """The same for a source that is spread evenly."""
        surface = self._surface
        reaction, A = self.reaction_at(surface.samples), least_eigenvalues(self.diffusion_at(surface.samples))
        return float(1 / (reaction.mean() or A.mean() / surface.radius**2) / surface.estimated_area)

    def _leverage(self, points: Array) -> Array:
        return self.response_to_unit_source(points) / self._mean_response

    @cached_property
    def quadrature_sizing(self) -> Sizing:
        """How small the facets of a rule on the surface must be to integrate the narrow features."""
        features = self.features.stronger_than(1e-9)
        sizes = np.maximum(features.sizes / 2, finest_spacing(self._surface))
        return Sizing(self._surface.size, 0.5, features.points, sizes)

    @cached_property
    def finest_voxel(self) -> float:
        """The finest detail of the images and the values at vertices in A, a0 and f. Infinite with none."""
        given = filter(None, (self.diffusion, self.reaction, self.source))
        return min((data.voxel for each in given for data in each.data), default=np.inf)

    def _require_bounded(self, field: TensorField) -> None:
        pole = self._find_pole(
            lambda points: np.abs(field.values(points)).reshape(len(points), -1).max(axis=1)
        )
        if pole is not None and not np.isfinite(self._bounds_around(field, pole)).all():
            raise PhaseFieldError(
                f"{field.name} is NaN or infinite at {place(pole)} on the surface; "
                "it must be finite on all of it"
            )

    def _require_uniformly_positive(self) -> None:
        zero = self._find_pole(lambda points: 1 / least_eigenvalues(self.diffusion_at(points)))
        if zero is None:
            return
        # By Gershgorin's theorem no eigenvalue is below a diagonal entry less the rest of its row.
        low, high = self._bounds_around(self.diffusion, zero).reshape(2, *self.diffusion.shape or (1, 1))
        sizes = np.maximum(np.abs(low), np.abs(high))
        if not (np.diag(low) + np.diag(sizes) > sizes.sum(axis=1)).all():
            raise _not_positive(zero, "falls towards 0")

    def _bounds_around(self, field: TensorField, point: Array) -> Array:
        """Bounds below and above on each entry, close to the point. They are NaN for what is no formula.

        They tell a cusp, which the search cannot follow to its tip, from a pole or a zero.
        """
        radius = 1e-9 * self._surface.size + 1e3 * np.spacing(np.abs(point).max())
        bounds = [
            np.ravel(entry.bounds(point[None], radius)[:2]) if isinstance(entry, Formula) else [np.nan] * 2
            for entry in field.fields
        ]
        return np.array(bounds).T

    def _find_pole(self, size: Callable[[Array], Array]) -> Array | None:
        surface = self._surface
        return find_pole(surface.level_set, surface.onto, size, surface.samples, surface.resolution)

    def _tensor(self, given: Tensor, name: str) -> TensorField:
        given = with_data(self._surface, given, name)
        return TensorField(given, name, self._surface.box, self._parameters, self._evaluate, self._fields)

    def _scalar(self, given: Scalar, name: str) -> TensorField:
        field = self._tensor(given, name)
        if field.shape:
            raise PhaseFieldError(f"{name} has the shape {field.shape}; give one value")
        return field

    def reaction_at(self, points: Array) -> Array:
        """a0 at points of the surface. A negative value is an error."""
        values = self.reaction.values(points)
        # A reaction such as 1 + z may touch zero, and rounding may take it just below.
        if values.min(initial=0) < -1e-12 * np.abs(values).max(initial=0):
            raise PhaseFieldError(
                f"reaction is negative ({values.min():.3g}) at {place(points[values.argmin()])}; "
                "it must be zero or more on the surface"
            )
        return np.maximum(values, 0)

    def diffusion_at(self, points: Array) -> Array:
        """A at points of the surface, checked to be symmetric and positive definite on the tangent plane.

        A scalar A gives one number for each point. A matrix is reduced to its tangential part, and is then
        given the mean of its tangential eigenvalues along the normal, which is the diffusion across the band.
        """
        values = self.diffusion.values(points)
        if not self.diffusion.shape:
            _require_positive(values, values, points)
            return values
        normals = distances_and_normals(self._surface.level_set, points)[1]
        values = tangential_diffusion(values, normals, points)
        sizes = np.abs(values).max(axis=(1, 2))
        _require_positive(least_eigenvalues(values), sizes, points)
        return values

    def boundary_data(self, condition: Condition[TensorField], points: Array) -> Array:
        """The condition's data at points of the boundary: the value of u, or the outward conormal flux."""
        given = None if condition.data is None else condition.data.values(points)
        if given is not None and (condition.is_dirichlet or not self.is_weak):
            return given
        assert self.exact is not None and self._surface.boundary is not None
        if condition.is_dirichlet:
            return self.exact.values(points)
        normals = distances_and_normals(self._surface.level_set, points)[1]
        conormals = tangential(self._surface.boundary.outward(points, condition.face), normals)
        own = np.asarray(dot(self.exact_flux_at(points), conormals) / norm(conormals))
        # A source in weak form holds the exact solution's own flux already.
        return own if not self.is_weak else np.zeros(len(points)) if given is None else given - own

    def exact_flux_at(self, points: Array) -> Array:
        """A ∇_Γ u for the exact solution."""
        assert self.exact is not None
        normals = distances_and_normals(self._surface.level_set, points)[1]
        return applied(self.diffusion_at(points), tangential(self.exact.gradients(points), normals))

    @property
    def is_weak(self) -> bool:
        """Whether the load is ∫ A ∇u · ∇v + a0 u v for the exact u. `source_at` then gives only a0 u.

        On a polyhedron the flux jumps across the edges, so the source that u needs is no function.
        """
        return self.source is None and self._surface.is_polyhedron

    def source_at(self, points: Array) -> Array:
        """f at points of the surface: the user's source, or else the one derived from the exact solution."""
        if self.source is not None:
            return self.source.values(points)
        if self.is_weak:
            assert self.exact is not None
            return np.asarray(self.reaction.values(points) * self.exact.values(points))
        parts = np.array_split(points, len(points) // _CHUNK_POINTS + 1)
        derived = np.concatenate(
            [self._evaluate(self._derived_source, part, 3 * self._largest_source) for part in parts]
        )
        return require_finite(derived, "the source derived from exact", points)

    @np.errstate(all="ignore")
    def _derived_source(self, points: Array) -> Array:
        """f = a0 u − div_Γ(P A g) for the exact u, with the divergence expanded by the product rule.

        P is the projector onto the tangent plane, g = P ∇u, and S = ∇_Γ ν is the shape operator.
        """
        assert self.exact is not None
        level_set, exact = self._surface.level_set, self.exact.fields[0]
        steepest, hessian = level_set.gradients(points), exact.hessians(points)
        values, gradient = exact.values_and_gradients(points)
        normals = steepest / norm(steepest)[:, None]
        g, across = tangential(gradient, normals), dot(gradient, normals)
        A, slopes = self.diffusion.values(points), self.diffusion.gradients(points)
        if not self.diffusion.shape:
            hessian = hessian - (across / norm(steepest))[:, None, None] * level_set.hessians(points)
            laplacian = np.einsum("nii->n", hessian) - dot(np.einsum("nij,nj->ni", hessian, normals), normals)
            divergence = A * laplacian + dot(slopes, g)
        else:
            shape = shape_operators(level_set, points)
            # ∇_Γ g, less a part along the normal, −ν ⊗ S g.
            hessian = tangential_part(hessian, normals) - across[:, None, None] * shape
            along_g = np.einsum("nijk,nj->nik", slopes, g)
            fluxes_across = np.einsum("nki,ni->nk", A, normals)
            divergence = (
                np.einsum("nij,nji->n", A, hessian)
                + np.einsum("nii->n", along_g)
                - dot(np.einsum("nik,nk->ni", along_g, normals), normals)
                - dot(fluxes_across, np.einsum("nkl,nl->nk", shape, g))
                - np.einsum("nii->n", shape) * dot(np.einsum("ni,nij->nj", normals, A), g)
            )
        return self.reaction.values(points) * values - divergence


def tangential_diffusion(values: Array, normals: Array, points: Array) -> Array:
    """A matrix's tangential part, with the mean of its tangential eigenvalues along the normal."""
    values = tangential_part(values, normals)
    sizes = np.abs(values).max(axis=(1, 2))
    skew = np.abs(values - values.swapaxes(1, 2)).max(axis=(1, 2)) > 1e-8 * sizes
    if skew.any():
        raise PhaseFieldError(
            f"diffusion is not symmetric on the tangent plane at {place(points[skew][0])}; "
            "make the entries (i, j) and (j, i) equal"
        )
    mean = np.trace(values, axis1=1, axis2=2) / (points.shape[1] - 1)
    values = (values + values.swapaxes(1, 2)) / 2
    values += np.moveaxis(normals.T[:, None] * (mean * normals.T), -1, 0)
    return np.asarray(values)


def _varying(data: TensorField | None) -> list[Field]:
    """The distinct entries that are not constant."""
    entries = dict.fromkeys(data.fields if data else ())
    return [entry for entry in entries if getattr(entry, "constant", None) is None]


def _require_positive(smallest: Array, sizes: Array, points: Array) -> None:
    bad = smallest <= 1e-12 * np.abs(sizes)
    if bad.any():
        worst = np.flatnonzero(bad)[smallest[bad].argmin()]
        raise _not_positive(points[worst], f"is {smallest[worst]:.3g}")


def _not_positive(point: Array, eigenvalue: str) -> PhaseFieldError:
    return PhaseFieldError(
        f"diffusion is not positive on the tangent plane at {place(point)}, where its least "
        f"eigenvalue {eigenvalue}; it must be positive definite on the surface"
    )
