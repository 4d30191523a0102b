"""Each scheme's metric, which turns the band's gradient and volume into those of the surface.

A metric is stated twice. `in_ufl` serves users' forms. `in_arrays` serves the fast assembly and the estimate,
and takes derivatives along the axes of the reference cell. The two stand side by side, so that they are
changed together, and `tests/band/test_cell_assembly.py` holds them equal.

Both take the band's map: the foot p, the normal ν there, the height t, and the local scale σ of a graded
band. docs/corrected.md derives the formulas.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pf_firedrake.method.small_matrices import cofactors_and_determinants, combination, inner
from pf_firedrake.support.arrays import Array

# A UFL expression. UFL is imported on demand, since choosing a scheme must not wait for it.
Expr = Any

# Where the map folds, dividing by a smaller share of the expected determinant would stall the solver.
_LEAST_DETERMINANT = 0.02
# Keeps the fibre's direction finite where the map is singular. It is added to a squared length of about 1.
_TINY = 1e-12


class MapKind(NamedTuple):
    """What a metric must know of the band's map, beside its values."""

    is_open: bool = False
    # The normals then come multiplied by the true area for each unit of stretched area.
    is_stretched: bool = False

    @property
    def may_fold(self) -> bool:
        """Whether the interpolated map may fold over: near the box's faces, or at a thin rim."""
        return self.is_open or self.is_stretched


class ArrayMetric(NamedTuple):
    """At the quadrature points of some cells. Arrays have the axes (component, cell, point)."""

    # The gradient of u is Σ cofactors[a] ∂u/∂a ÷ determinants, up to its sign.
    cofactors: list[Array]
    determinants: Array
    # dS = ϱ · density / (ĉ ε σ), in the volume of the reference cell.
    density: Array
    # The reference components of the fibre's direction, if the scheme has fibres. It is not a unit vector.
    fibre: list[Array] | None = None
    # The true area for each unit of stretched area. The stabilisation is weighted by it, as dS is.
    areas: Any = 1.0

    def squared_fibre_lengths(self, edges: Array) -> Array:
        """What a product of two slopes along `fibre` is divided by, to make them slopes per unit length."""
        assert self.fibre is not None
        in_space = combination(edges, self.fibre)
        volumes = cofactors_and_determinants(edges)[1] * self.areas
        return np.asarray(inner(in_space, in_space) + _TINY * volumes**2)


class UflMetric(NamedTuple):
    """The same in UFL."""

    # dS = ϱ · density / (ĉ ε σ) dx.
    density: Expr
    # The gradient of u is ∇u · inverse. None stands for the identity.
    inverse: Expr | None = None
    # The unit direction of the fibre.
    fibre: Expr | None = None
    # −1 where the map folds over, and 1 elsewhere.
    orientation: Expr | None = None
    # What takes the place of `density` on the facets at the band's end.
    facet_density: Expr | None = None
    # About what the `density` is. It is 1, but on a stretched band.
    volume: Expr = 1


class Metric(Protocol):
    def in_arrays(
        self,
        edges: Array,
        foot_slopes: Array,
        height_slopes: Array,
        normals: Array,
        scales: Any,
        kind: MapKind,
    ) -> ArrayMetric:
        """`edges` and the slopes are the derivatives of x, p and t along the reference axes."""

    def in_ufl(
        self, position: Expr, foot: Expr, height: Expr, normal: Expr, scale: Expr, kind: MapKind
    ) -> UflMetric:
        """`position` is that in the space of the cubes, which on a stretched band is not the mesh's."""


class AmbientMetric:
    """The paper's: the gradient in space, and the density |∇t|."""

    def in_arrays(
        self,
        edges: Array,
        foot_slopes: Array,
        height_slopes: Array,
        normals: Array,
        scales: Any,
        kind: MapKind,
    ) -> ArrayMetric:
        cofactors, determinants = cofactors_and_determinants(edges)
        gradient = combination(cofactors, height_slopes)
        return ArrayMetric(cofactors, determinants, density=inner(gradient, gradient) ** 0.5)

    def in_ufl(
        self, position: Expr, foot: Expr, height: Expr, normal: Expr, scale: Expr, kind: MapKind
    ) -> UflMetric:
        import ufl

        return UflMetric(density=ufl.sqrt(ufl.inner(ufl.grad(height), ufl.grad(height))))


class PulledBackMetric:
    """That of Γ × ℝ, pulled back by x ↦ (p, t): the gradient G⁻ᵀ∇u and the density |det G|.

    Here G = ∇p + σν ⊗ ∇t. The interpolated p strays a little from the surface, so ∇p has a part along ν.
    That error cancels over an area, but not along a boundary, so it is left out of G if the map may fold.
    """

    def in_arrays(
        self,
        edges: Array,
        foot_slopes: Array,
        height_slopes: Array,
        normals: Array,
        scales: Any,
        kind: MapKind,
    ) -> ArrayMetric:
        areas: Any = 1.0
        if kind.is_stretched:
            areas = inner(normals, normals) ** 0.5
            normals = normals / areas
        normals = normals * scales
        if kind.may_fold:
            strays = np.array([inner(slopes, normals) for slopes in foot_slopes])
            height_slopes = height_slopes - strays / inner(normals, normals)
        cofactors, determinants = cofactors_and_determinants(foot_slopes + height_slopes[:, None] * normals)
        divisors = determinants
        if kind.may_fold:
            least = cofactors_and_determinants(edges)[1] * areas * _LEAST_DETERMINANT
            # The larger of the two, in operations that the symbols of `c_source.py` have too.
            divisors = (determinants + least + np.abs(determinants - least)) * 0.5
        return ArrayMetric(
            cofactors, divisors, determinants, [inner(row, normals) for row in cofactors], areas
        )

    def in_ufl(
        self, position: Expr, foot: Expr, height: Expr, normal: Expr, scale: Expr, kind: MapKind
    ) -> UflMetric:
        import ufl

        volume, stretching = 1, ufl.grad(position)
        if kind.is_stretched:
            area = ufl.sqrt(ufl.dot(normal, normal))
            normal, volume = normal / area, area * abs(ufl.det(stretching))
        normal = scale * normal
        G = ufl.grad(foot) + ufl.outer(normal, ufl.grad(height))
        if kind.may_fold:
            G -= ufl.outer(normal, ufl.dot(normal, ufl.grad(foot))) / ufl.dot(normal, normal)
        cofactors, determinant, inverse = ufl.cofac(G), ufl.det(G), ufl.inv(G)
        if kind.may_fold:
            divisor = ufl.max_value(abs(determinant), _LEAST_DETERMINANT * volume)
            inverse = cofactors.T * ufl.sign(determinant) / divisor
        # A unit direction stays bounded where the map nearly folds. G⁻¹ν would stall a solver there.
        fibre, outward = ufl.dot(normal, cofactors), ufl.FacetNormal(ufl.domain.extract_unique_domain(foot))
        in_cubes = ufl.dot(stretching, fibre) if kind.is_stretched else fibre
        facet = ufl.dot(cofactors, outward)
        return UflMetric(
            abs(determinant),
            inverse,
            fibre / ufl.sqrt(ufl.dot(in_cubes, in_cubes) + _TINY * volume**2),
            ufl.sign(determinant),
            # Where the map folds over, a facet's image faces inwards, and counts against the rest.
            ufl.sqrt(ufl.dot(facet, facet)) * ufl.sign(ufl.dot(facet, outward)),
            volume,
        )
