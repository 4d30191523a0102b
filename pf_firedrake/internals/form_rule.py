"""Hands a quadrature rule of our own to Firedrake's form compiler."""

from hashlib import sha256
from math import factorial

import ufl
from FIAT import ufc_simplex
from firedrake.mesh import MeshGeometry

from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.support.quadrature_rule import QuadratureRule

with private_interfaces("custom quadrature in forms"):
    from finat import quadrature
    from finat.point_set import PointSet


class _FinatRule(quadrature.QuadratureRule):
    """A rule for the form compiler, named by a digest: caches would key it by its rounded, shortened text."""

    def __init__(self, rule: QuadratureRule) -> None:
        dim = rule.points.shape[1] - 1
        super().__init__(PointSet(rule.points[:, 1:]), rule.weights / factorial(dim), ufc_simplex(dim))
        self.ufl_signature = sha256(rule.points.tobytes() + rule.weights.tobytes()).hexdigest()

    def __repr__(self) -> str:
        return f"Scheme({self.ufl_signature})"


def dx_with(mesh: MeshGeometry, rule: QuadratureRule) -> ufl.Measure:
    """The volume measure of a mesh, under this rule."""
    return ufl.dx(domain=mesh, scheme=_FinatRule(rule), degree=rule.degree)


def has_own_rule(integral: ufl.Integral) -> bool:
    return isinstance(integral.metadata().get("quadrature_rule"), _FinatRule)
