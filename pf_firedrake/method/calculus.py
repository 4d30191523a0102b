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
    mesh: MeshGeometry, rule: QuadratureRule, profile: Profile, epsilon: float, d: Expr, p: Expr, normal: Expr
) -> Calculus:
    """The calculus of Γ × ℝ, pulled back by x ↦ (p(x), d(x))."""
    metric = ufl.grad(p) + ufl.outer(normal, ufl.grad(d))
    measure = diffuse_calculus(mesh, rule, profile, epsilon, d, abs(ufl.det(metric))).dS
    return Calculus(measure, ufl.inv(metric), ufl.dot(normal, ufl.cofac(metric)))


def slope_of(phi: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(ufl.grad(phi), ufl.grad(phi)))
