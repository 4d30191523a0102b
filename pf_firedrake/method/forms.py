"""The paper's forms a_h and l_h for either scheme, and the stabilisation across the band."""

from dataclasses import replace

import ufl
from ufl.core.expr import Expr

from pf_firedrake.method.calculus import Calculus


def bilinear_form(
    calculus: Calculus, u: Expr, v: Expr, diffusion: Expr | float, reaction: Expr | float
) -> ufl.Form:
    return (ufl.inner(diffusion * calculus.grad(u), calculus.grad(v)) + reaction * u * v) * calculus.dS


def linear_form(calculus: Calculus, v: Expr, source: Expr) -> ufl.Form:
    return source * v * calculus.dS


def normal_stabilisation(calculus: Calculus, u: Expr, v: Expr, strength: Expr) -> ufl.Form:
    """∫ strength (n · ∇u)(n · ∇v) dx, along the fibres n. `stabilisation.py` says why, and how strong."""
    slopes = (ufl.dot(ufl.grad(each), calculus.fibre) for each in (u, v))
    return ufl.inner(*slopes) * replace(calculus.dS, weight=strength)
