"""The paper's forms a_h and l_h, for either scheme."""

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
    """Ties the outer dofs, which have almost no weight, to the inner ones. It vanishes for u(p(x))."""
    fibre = calculus.fibre
    slopes = ufl.dot(fibre, ufl.grad(u)) * ufl.dot(fibre, ufl.grad(v))
    # A unit direction stays bounded where the projection nearly folds; G⁻¹ν would stall the solver there.
    return slopes / (ufl.dot(fibre, fibre) + 1e-12) * replace(calculus.dS, weight=strength)
