"""Weighted measures with custom quadrature."""

from dataclasses import dataclass

import ufl
from firedrake.mesh import MeshGeometry

from pf_firedrake.support.quadrature_rule import QuadratureRule


@dataclass(frozen=True, eq=False)
class WeightedMeasure:
    """`integrand * measure` is the form Σ_T Q_T[weight · integrand]."""

    mesh: MeshGeometry
    rule: QuadratureRule
    weight: ufl.core.expr.Expr

    def __rmul__(self, integrand: ufl.core.expr.Expr | float) -> ufl.Form:
        from pf_firedrake.internals.form_rule import dx_with

        weighted = self.weight * integrand
        if not self.rule.chiral:
            return weighted * dx_with(self.mesh, self.rule)
        # Firedrake orders a cell's vertices as it likes, and differently on different numbers of ranks.
        positive = ufl.conditional(ufl.JacobianDeterminant(self.mesh) > 0, 1, 0)
        mirrored = dx_with(self.mesh, self.rule.mirrored())
        return positive * weighted * dx_with(self.mesh, self.rule) + (1 - positive) * weighted * mirrored


@dataclass(frozen=True, eq=False)
class BoundaryMeasure:
    """The same over facets of the band's end."""

    weight: ufl.core.expr.Expr
    ds: ufl.Measure

    def __rmul__(self, integrand: ufl.core.expr.Expr | float) -> ufl.Form:
        return self.weight * integrand * self.ds
