"""Each scheme's metric, which turns the band's gradient and volume into those of the surface.

A metric is stated twice. `in_ufl` serves users' forms. `in_arrays` serves the fast assembly and the estimate,
and takes derivatives along the axes of the reference cell. The two stand side by side, so that they are
changed together, and `tests/band/test_cell_assembly.py` holds them equal.

Both take the band's map: the foot p, the normal ν there, and the height t. On a graded band the normal comes
multiplied by the local scale σ. docs/corrected.md derives the formulas.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pf_firedrake.method.small_matrices import cofactors_and_determinants, combination, inner
from pf_firedrake.support.arrays import Array

# A UFL expression. UFL is imported on demand, since choosing a scheme must not wait for it.
Expr = Any

# On an open surface the map may fold near the box. Dividing by a smaller determinant would stall the solver.
_LEAST_DETERMINANT = 0.02
# Keeps the fibre's direction finite where the map is singular. It is added to a squared length of about 1.
_TINY = 1e-12


class ArrayMetric(NamedTuple):
    """At the quadrature points of some cells. Arrays have the axes (component, cell, point)."""

    # The gradient of u is Σ cofactors[a] ∂u/∂a ÷ determinants, up to its sign.
    cofactors: list[Array]
    determinants: Array
    # dS = ϱ · density / (ĉ ε σ), in the volume of the reference cell.
    density: Array
    # The reference components of the fibre's direction, if the scheme has fibres. It is not a unit vector.
    fibre: list[Array] | None = None

    def squared_fibre_lengths(self, edges: Array) -> Array:
        """What a product of two slopes along `fibre` is divided by, to make them slopes per unit length."""
        assert self.fibre is not None
        in_space = combination(edges, self.fibre)
        return np.asarray(inner(in_space, in_space) + _TINY * cofactors_and_determinants(edges)[1] ** 2)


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


class Metric(Protocol):
    def in_arrays(
        self, edges: Array, foot_slopes: Array, height_slopes: Array, normals: Array, is_open: bool
    ) -> ArrayMetric:
        """`edges` and the slopes are the derivatives of x, p and t along the reference axes."""

    def in_ufl(self, mesh: Any, foot: Expr, height: Expr, normal: Expr, is_open: bool) -> UflMetric: ...


class AmbientMetric:
    """The paper's: the gradient in space, and the density |∇t|."""

    def in_arrays(
        self, edges: Array, foot_slopes: Array, height_slopes: Array, normals: Array, is_open: bool
    ) -> ArrayMetric:
        cofactors, determinants = cofactors_and_determinants(edges)
        gradient = combination(cofactors, height_slopes)
        return ArrayMetric(cofactors, determinants, density=inner(gradient, gradient) ** 0.5)

    def in_ufl(self, mesh: Any, foot: Expr, height: Expr, normal: Expr, is_open: bool) -> UflMetric:
        import ufl

        return UflMetric(density=ufl.sqrt(ufl.inner(ufl.grad(height), ufl.grad(height))))


class PulledBackMetric:
    """That of Γ × ℝ, pulled back by x ↦ (p, t): the gradient G⁻ᵀ∇u and the density |det G|.

    Here G = ∇p + σν ⊗ ∇t. The interpolated p strays a little from the surface, so ∇p has a part along ν.
    That error cancels over an area, but not along a boundary, so on an open surface it is left out of G.
    """

    def in_arrays(
        self, edges: Array, foot_slopes: Array, height_slopes: Array, normals: Array, is_open: bool
    ) -> ArrayMetric:
        if is_open:
            strays = np.array([inner(slopes, normals) for slopes in foot_slopes])
            height_slopes = height_slopes - strays / inner(normals, normals)
        cofactors, determinants = cofactors_and_determinants(foot_slopes + height_slopes[:, None] * normals)
        divisors = determinants
        if is_open:
            least = cofactors_and_determinants(edges)[1] * _LEAST_DETERMINANT
            # The larger of the two, in operations that the symbols of `c_source.py` have too.
            divisors = (determinants + least + np.abs(determinants - least)) * 0.5
        return ArrayMetric(cofactors, divisors, determinants, [inner(row, normals) for row in cofactors])

    def in_ufl(self, mesh: Any, foot: Expr, height: Expr, normal: Expr, is_open: bool) -> UflMetric:
        import ufl

        G = ufl.grad(foot) + ufl.outer(normal, ufl.grad(height))
        if is_open:
            G -= ufl.outer(normal, ufl.dot(normal, ufl.grad(foot))) / ufl.dot(normal, normal)
        cofactors, determinant, inverse = ufl.cofac(G), ufl.det(G), ufl.inv(G)
        if is_open:
            inverse = (
                cofactors.T * ufl.sign(determinant) / ufl.max_value(abs(determinant), _LEAST_DETERMINANT)
            )
        # A unit direction stays bounded where the map nearly folds. G⁻¹ν would stall a solver there.
        fibre, outward = ufl.dot(normal, cofactors), ufl.FacetNormal(mesh)
        facet = ufl.dot(cofactors, outward)
        return UflMetric(
            abs(determinant),
            inverse,
            fibre / ufl.sqrt(ufl.dot(fibre, fibre) + _TINY),
            ufl.sign(determinant),
            # Where the map folds over, a facet's image faces inwards, and counts against the rest.
            ufl.sqrt(ufl.dot(facet, facet)) * ufl.sign(ufl.dot(facet, outward)),
        )
