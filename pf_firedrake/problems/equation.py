"""The data of −div_Γ(A ∇_Γ u) + a0 u = f, at points of the surface."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.expressions.tensor_field import Scalar, Tensor, TensorField, require_finite
from pf_firedrake.support.arrays import Array, dot, place, tangent_projectors, tangential
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.extremum import find_pole
from pf_firedrake.surfaces.projection import distances_and_normals, shape_operators
from pf_firedrake.surfaces.surface import Surface

_CHUNK_POINTS = 1 << 14


class Equation:
    """A, a0, f and perhaps u, checked to be finite and of the right sign on the surface."""

    def __init__(
        self,
        surface: Surface,
        source: Scalar | None,
        diffusion: Tensor,
        reaction: Scalar,
        exact: Scalar | None,
    ) -> None:
        if source is None and exact is None:
            raise PhaseFieldError("give `source` (f), or `exact` (a solution u to derive it from)")
        self._surface = surface
        self.diffusion = TensorField(diffusion, "diffusion", surface.box)
        if self.diffusion.shape not in ((), (surface.dim, surface.dim)):
            raise PhaseFieldError(
                f"diffusion has the shape {self.diffusion.shape}; "
                f"give one value, or a {surface.dim} by {surface.dim} matrix"
            )
        self.reaction = self._scalar(reaction, "reaction")
        self.source = None if source is None else self._scalar(source, "source")
        self.exact = None if exact is None else self._scalar(exact, "exact")
        # Faults show at or between the survey's samples, before anything large is built.
        self.diffusion_at(surface.samples)
        self.reaction_at(surface.samples)
        for field in self.diffusion, self.reaction, self.exact, self.source:
            if field is not None and field.constant is None:
                self._require_bounded(field)
        self.source_at(surface.samples)
        if self.diffusion.constant is None:
            self._require_uniformly_positive()

    def _require_bounded(self, field: TensorField) -> None:
        pole = self._find_pole(
            lambda points: np.abs(field.values(points)).reshape(len(points), -1).max(axis=1)
        )
        if pole is not None:
            raise PhaseFieldError(
                f"{field.name} is NaN or infinite at {place(pole)} on the surface; "
                "it must be finite on all of it"
            )

    def _require_uniformly_positive(self) -> None:
        def inverse_of_least(points: Array) -> Array:
            values = self.diffusion_at(points)
            return 1 / (np.linalg.eigvalsh(values)[:, 0] if self.diffusion.shape else values)

        zero = self._find_pole(inverse_of_least)
        if zero is not None:
            raise _not_positive(zero, 0)

    def _find_pole(self, size: Callable[[Array], Array]) -> Array | None:
        return find_pole(self._surface.level_set, size, self._surface.samples, self._surface.resolution)

    def _scalar(self, given: Scalar, name: str) -> TensorField:
        field = TensorField(given, name, self._surface.box)
        if field.shape:
            raise PhaseFieldError(f"{name} has the shape {field.shape}; give one value")
        return field

    def reaction_at(self, points: Array) -> Array:
        values = self.reaction.values(points)
        # A reaction such as 1 + z may touch zero, and rounding may take it just below.
        if values.min(initial=0) < -1e-12 * np.abs(values).max(initial=0):
            raise PhaseFieldError(
                f"reaction is negative ({values.min():.3g}) at {place(points[values.argmin()])}; "
                "it must be zero or more on the surface"
            )
        return np.maximum(values, 0)

    def diffusion_at(self, points: Array) -> Array:
        """A scalar as it is; of a matrix the tangential part, with its mean eigenvalue along the normal."""
        values = self.diffusion.values(points)
        if not self.diffusion.shape:
            _require_positive(values, values, points)
            return values
        normals = distances_and_normals(self._surface.level_set, points)[1]
        projectors = tangent_projectors(normals)
        values = projectors @ values @ projectors
        sizes = np.abs(values).max(axis=(1, 2))
        skew = np.abs(values - values.swapaxes(1, 2)).max(axis=(1, 2)) > 1e-8 * sizes
        if skew.any():
            raise PhaseFieldError(
                f"diffusion is not symmetric on the tangent plane at {place(points[skew][0])}; "
                "make the entries (i, j) and (j, i) equal"
            )
        mean = np.trace(values, axis1=1, axis2=2) / (self._surface.dim - 1)
        values = (values + values.swapaxes(1, 2)) / 2 + mean[:, None, None] * (
            np.eye(len(normals.T)) - projectors
        )
        _require_positive(np.linalg.eigvalsh(values)[:, 0], sizes, points)
        return values

    def source_at(self, points: Array) -> Array:
        if self.source is not None:
            return self.source.values(points)
        parts = np.array_split(points, len(points) // _CHUNK_POINTS + 1)
        derived = np.concatenate([self._derived_source(part) for part in parts])
        return require_finite(derived, "the source derived from exact", points)

    @np.errstate(all="ignore")
    def _derived_source(self, points: Array) -> Array:
        """With P the tangent projector, S = ∇_Γ ν and g = P ∇u, expand div_Γ(P A g) by the product rule."""
        assert self.exact is not None
        normals = distances_and_normals(self._surface.level_set, points)[1]
        projectors, shape = tangent_projectors(normals), shape_operators(self._surface.level_set, points)
        gradient = self.exact.gradients(points)
        g = tangential(gradient, normals)
        # ∇_Γ g, less a part along the normal, −ν ⊗ S g.
        hessian = projectors @ self.exact.fields[0].hessians(points) @ projectors
        hessian -= dot(gradient, normals)[:, None, None] * shape
        A, slopes = self.diffusion.values(points), self.diffusion.gradients(points)
        if not self.diffusion.shape:
            divergence = A * np.trace(hessian, axis1=1, axis2=2) + dot(slopes, g)
        else:
            divergence = (
                np.einsum("nij,nji->n", A, hessian)
                + np.einsum("nijk,nki,nj->n", slopes, projectors, g)
                - np.einsum("nki,ni,nkl,nl->n", A, normals, shape, g)
                - np.trace(shape, axis1=1, axis2=2) * np.einsum("ni,nij,nj->n", normals, A, g)
            )
        return self.reaction.values(points) * self.exact.values(points) - divergence


def _require_positive(smallest: Array, sizes: Array, points: Array) -> None:
    bad = smallest <= 1e-12 * np.abs(sizes)
    if bad.any():
        worst = np.flatnonzero(bad)[smallest[bad].argmin()]
        raise _not_positive(points[worst], smallest[worst])


def _not_positive(point: Array, eigenvalue: float) -> PhaseFieldError:
    return PhaseFieldError(
        f"diffusion is not positive on the tangent plane at {place(point)}, where its least "
        f"eigenvalue is {eigenvalue:.3g}; it must be positive definite on the surface"
    )
