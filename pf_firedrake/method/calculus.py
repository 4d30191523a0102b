"""The surface measure and the surface gradient that a band stands in for."""

from dataclasses import dataclass

import ufl
from firedrake import Constant
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.method.measure import WeightedMeasure
from pf_firedrake.method.profile import Profile
from pf_firedrake.support.quadrature_rule import QuadratureRule


@dataclass(frozen=True, eq=False)
class Calculus:
    """A band's measure and gradient, in UFL."""

    dS: WeightedMeasure
    # Takes the gradient in space to that on Γ × ℝ; None stands for the identity.
    inverse_metric: Expr | None = None
    # A direction in which p is constant.
    fibre: Expr | None = None

    def grad(self, u: Expr) -> Expr:
        return ufl.grad(u) if self.inverse_metric is None else ufl.dot(ufl.grad(u), self.inverse_metric)


def diffuse_calculus(
    mesh: MeshGeometry, rule: QuadratureRule, profile: Profile, epsilon: float, phi: Expr, slope: Expr | float
) -> Calculus:
    """The paper's: dS = ϱ · slope · dx / (ĉ ε), where the slope is |∇φ| or its interpolant's."""
    width = Constant(epsilon)
    weight = ufl.cos(ufl.min_value(abs(phi / width), Constant(profile.held_from))) ** profile.power
    return Calculus(WeightedMeasure(mesh, rule, weight * slope / (profile.integral * width)))


def corrected_calculus(
    mesh: MeshGeometry,
    rule: QuadratureRule,
    profile: Profile,
    epsilon: float,
    height: Expr,
    p: Expr,
    normal: Expr,
    scale: Expr | float,
) -> Calculus:
    """The calculus of Γ × ℝ, pulled back by x ↦ (p(x), height(x)).

    The height is the signed distance over the scale, which is 1 but where a graded band is narrower.
    """
    metric = ufl.grad(p) + ufl.outer(scale * normal, ufl.grad(height))
    measure = diffuse_calculus(mesh, rule, profile, epsilon, height, abs(ufl.det(metric)) / scale).dS
    return Calculus(measure, ufl.inv(metric), ufl.dot(scale * normal, ufl.cofac(metric)))


def slope_of(phi: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(ufl.grad(phi), ufl.grad(phi)))
