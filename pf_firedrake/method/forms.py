"""The forms a_h and l_h of the paper's equation (2.30), for either scheme."""

import ufl
from ufl.core.expr import Expr

from pf_firedrake.method.calculus import Calculus


def bilinear_form(
    calculus: Calculus, u: Expr, v: Expr, diffusion: Expr | float, reaction: Expr | float
) -> ufl.Form:
    return (ufl.inner(diffusion * calculus.grad(u), calculus.grad(v)) + reaction * u * v) * calculus.dS


def linear_form(calculus: Calculus, v: Expr, source: Expr) -> ufl.Form:
    return source * v * calculus.dS
