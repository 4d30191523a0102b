"""Weighted measures with custom quadrature."""

from dataclasses import dataclass

import ufl
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.method.time_terms import has_time_derivative, time_terms_apart
from pf_firedrake.support.quadrature_rule import QuadratureRule


@dataclass(frozen=True, eq=False)
class WeightedMeasure:
    """`integrand * measure` is the form Σ_T Q_T[weight · integrand]."""

    mesh: MeshGeometry
    rule: QuadratureRule
    weight: Expr

    def __rmul__(self, integrand: Expr | float) -> ufl.Form:
        from pf_firedrake.internals.form_rule import dx_with
        from pf_firedrake.internals.irksome_imex import weigh_explicit_stages

        if has_time_derivative(integrand):
            weigh_explicit_stages(self.mesh, self)
        dx = dx_with(self.mesh, self.rule)
        if not self.rule.chiral:
            return _weighted(self.weight, integrand, dx)
        # Firedrake orders a cell's vertices as it likes, and differently on different numbers of ranks.
        # The Jacobian is written out, since Irksome's estimate of degrees does not know it by name.
        jacobian = ufl.classes.ReferenceGrad(ufl.SpatialCoordinate(self.mesh))
        positive = ufl.conditional(ufl.det(jacobian) > 0, 1, 0)
        mirrored = dx_with(self.mesh, self.rule.mirrored())
        return _weighted(positive * self.weight, integrand, dx) + _weighted(
            (1 - positive) * self.weight, integrand, mirrored
        )


@dataclass(frozen=True, eq=False)
class BoundaryMeasure:
    """The same over facets of the band's end."""

    weight: Expr
    ds: ufl.Measure

    def __rmul__(self, integrand: Expr | float) -> ufl.Form:
        return _weighted(self.weight, integrand, self.ds)


def _weighted(weight: Expr, integrand: Expr | float, measure: ufl.Measure) -> ufl.Form:
    first, *others = (weight * term * measure for term in time_terms_apart(integrand))
    return sum(others, first)
