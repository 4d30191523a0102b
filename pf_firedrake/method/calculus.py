"""The surface measure and the surface gradient that a band stands in for."""

from dataclasses import dataclass
from types import SimpleNamespace

import ufl
from firedrake import Constant
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.method.measure import WeightedMeasure
from pf_firedrake.method.metric import UflMetric
from pf_firedrake.method.profile import Profile
from pf_firedrake.support.quadrature_rule import QuadratureRule

# Across the band, a diffusion acts as if the profile were at least this.
_TIED_WEIGHT = 0.01
# UFL's functions, under NumPy's names.
_MATHS = SimpleNamespace(**vars(ufl), minimum=ufl.min_value)


@dataclass(frozen=True, eq=False)
class Calculus:
    """A band's measure and gradient, in UFL."""

    dS: WeightedMeasure
    # Takes the gradient in space to that on Γ × ℝ; None stands for the identity.
    inverse_metric: Expr | None = None
    # A unit direction in which p is constant, if the scheme has one.
    fibre: Expr | None = None
    # The density of the boundary's measure on the band's end.
    boundary_weight: Expr | None = None
    # What `tied_grad` adds to the gradient, for a unit slope along the fibre.
    tie: Expr | None = None
    # As in `UflMetric`.
    volume: Expr | float = 1

    def grad(self, u: Expr) -> Expr:
        return ufl.grad(u) if self.inverse_metric is None else ufl.dot(ufl.grad(u), self.inverse_metric)

    def tied_grad(self, u: Expr) -> Expr:
        """With a larger normal part where the weight is tiny, so that any diffusion ties the outer dofs."""
        if self.tie is None:
            return self.grad(u)
        slope = ufl.dot(ufl.grad(u), self.fibre)
        return self.grad(u) + (ufl.outer(slope, self.tie) if slope.ufl_shape else slope * self.tie)


def _profile_in_ufl(profile: Profile, epsilon: float, height: Expr) -> Expr:
    return profile.formula(height / Constant(epsilon), Constant(profile.held_from), _MATHS)


def diffuse_calculus(
    mesh: MeshGeometry, rule: QuadratureRule, profile: Profile, epsilon: float, phi: Expr, slope: Expr | float
) -> Calculus:
    """The paper's: dS = ϱ · slope · dx / (ĉ ε), where the slope is |∇φ| or its interpolant's."""
    weight = _profile_in_ufl(profile, epsilon, phi)
    return Calculus(WeightedMeasure(mesh, rule, weight * slope / (profile.integral * Constant(epsilon))))


def band_calculus(
    mesh: MeshGeometry,
    rule: QuadratureRule,
    profile: Profile,
    epsilon: float,
    metric: UflMetric,
    height: Expr,
    normal: Expr,
    scale: Expr | float,
) -> Calculus:
    """That of a user's band, in either scheme. The `scale` is 1, but where a graded band is narrower."""
    weight = _profile_in_ufl(profile, epsilon, height)
    across = weight / (Constant(profile.integral * epsilon) * scale)
    dS = WeightedMeasure(mesh, rule, across * metric.density)
    if metric.fibre is None:
        return Calculus(dS)
    tie = metric.orientation * ufl.max_value(ufl.sqrt(_TIED_WEIGHT / weight) - 1, 0) * normal
    return Calculus(dS, metric.inverse, metric.fibre, across * metric.facet_density, tie, metric.volume)


def slope_of(phi: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(ufl.grad(phi), ufl.grad(phi)))
