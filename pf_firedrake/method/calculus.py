"""The surface measure and the surface gradient that a band stands in for."""

from dataclasses import dataclass
from math import comb, pi

import numpy as np
import ufl
from firedrake import Constant
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.quadrature import Rule
from pf_firedrake.method.measure import WeightedMeasure


@dataclass(frozen=True)
class Profile:
    """σ(r) = cos^(2(q+1)) r, held constant beyond |r| = `held_from`."""

    q: int
    held_from: float = pi / 2

    @property
    def power(self) -> int:
        return 2 * (self.q + 1)

    @property
    def integral(self) -> float:
        """The paper's ĉ."""
        return pi * comb(self.power, self.power // 2) / 2**self.power

    def __call__(self, r: Expr) -> Expr:
        return ufl.cos(ufl.min_value(abs(r), Constant(self.held_from))) ** self.power

    def values(self, r: Array) -> Array:
        return np.asarray(np.cos(np.minimum(np.abs(r), self.held_from)) ** self.power)


@dataclass(frozen=True, eq=False)
class Calculus:
    dS: WeightedMeasure
    # Takes the gradient in space to that on Γ × ℝ; None stands for the identity.
    inverse_metric: Expr | None = None
    # A direction in which p is constant.
    fibre: Expr | None = None

    def grad(self, u: Expr) -> Expr:
        return ufl.grad(u) if self.inverse_metric is None else ufl.dot(ufl.grad(u), self.inverse_metric)


def diffuse_calculus(
    mesh: MeshGeometry, rule: Rule, profile: Profile, epsilon: float, phi: Expr, slope: Expr | float
) -> Calculus:
    """The paper's: dS = ϱ · slope · dx / (ĉ ε), where the slope is |∇φ| or its interpolant's."""
    width = Constant(epsilon)
    return Calculus(WeightedMeasure(mesh, rule, profile(phi / width) * slope / (profile.integral * width)))


def corrected_calculus(
    mesh: MeshGeometry, rule: Rule, profile: Profile, epsilon: float, d: Expr, p: Expr, normal: Expr
) -> Calculus:
    """The calculus of Γ × ℝ, pulled back by x ↦ (p(x), d(x))."""
    metric = ufl.grad(p) + ufl.outer(normal, ufl.grad(d))
    measure = diffuse_calculus(mesh, rule, profile, epsilon, d, abs(ufl.det(metric))).dS
    return Calculus(measure, ufl.inv(metric), ufl.dot(normal, ufl.cofac(metric)))
