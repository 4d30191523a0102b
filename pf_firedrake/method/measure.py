"""Weighted measures with custom quadrature."""

from dataclasses import dataclass
from hashlib import sha256
from math import factorial

import ufl
from FIAT import ufc_simplex
from finat import quadrature
from finat.point_set import PointSet
from firedrake.mesh import MeshGeometry

from pf_firedrake.support.quadrature_rule import QuadratureRule


class _FinatRule(quadrature.QuadratureRule):
    """A rule for the form compiler, named by a digest: caches would key it by its rounded, shortened text."""

    def __init__(self, rule: QuadratureRule) -> None:
        dim = rule.points.shape[1] - 1
        super().__init__(PointSet(rule.points[:, 1:]), rule.weights / factorial(dim), ufc_simplex(dim))
        self.ufl_signature = sha256(rule.points.tobytes() + rule.weights.tobytes()).hexdigest()

    def __repr__(self) -> str:
        return f"Scheme({self.ufl_signature})"


def _dx(mesh: MeshGeometry, rule: QuadratureRule) -> ufl.Measure:
    return ufl.dx(domain=mesh, scheme=_FinatRule(rule), degree=rule.degree)


@dataclass(frozen=True, eq=False)
class WeightedMeasure:
    """`integrand * measure` is the form Σ_T Q_T[weight · integrand]."""

    mesh: MeshGeometry
    rule: QuadratureRule
    weight: ufl.core.expr.Expr

    def __rmul__(self, integrand: ufl.core.expr.Expr | float) -> ufl.Form:
        weighted = self.weight * integrand
        if not self.rule.chiral:
            return weighted * _dx(self.mesh, self.rule)
        # Firedrake orders a cell's vertices as it likes, and differently on different numbers of ranks.
        positive = ufl.conditional(ufl.JacobianDeterminant(self.mesh) > 0, 1, 0)
        mirrored = _dx(self.mesh, self.rule.mirrored())
        return positive * weighted * _dx(self.mesh, self.rule) + (1 - positive) * weighted * mirrored


@dataclass(frozen=True, eq=False)
class BoundaryMeasure:
    """The same over facets of the band's end."""

    weight: ufl.core.expr.Expr
    ds: ufl.Measure

    def __rmul__(self, integrand: ufl.core.expr.Expr | float) -> ufl.Form:
        return self.weight * integrand * self.ds
