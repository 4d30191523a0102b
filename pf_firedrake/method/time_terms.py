"""Takes an integrand apart, so that Irksome can tell its time derivatives from the other terms.

Several of Irksome's steppers sort the outermost summands of an integrand by whether they hold a `Dt`. They
would take all of weight · (Dt(u) v + ∇u · ∇v) for a time derivative, and the solution would never change.
"""

from ufl import as_ufl, classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

# Each of these is linear in any one operand, so a sum in that operand can be multiplied out.
_MULTILINEAR = (
    classes.Product,
    classes.Inner,
    classes.Dot,
    classes.Outer,
    classes.Conj,
    classes.Indexed,
    classes.IndexSum,
    classes.ComponentTensor,
    classes.Grad,
)


def time_terms_apart(integrand: Expr | float) -> list[Expr | float]:
    """Terms that add up to the integrand, and in which no time derivative is part of a sum."""
    if not has_time_derivative(integrand):
        return [integrand]
    operands = as_ufl(integrand).ufl_operands
    if isinstance(integrand, classes.Sum):
        return [term for operand in operands for term in time_terms_apart(operand)]
    timed = [index for index, operand in enumerate(operands) if has_time_derivative(operand)]
    is_linear = isinstance(integrand, _MULTILINEAR) or (
        isinstance(integrand, classes.Division) and timed == [0]
    )
    if not is_linear or len(timed) != 1:
        return [integrand]
    before, after = operands[: timed[0]], operands[timed[0] + 1 :]
    return [type(as_ufl(integrand))(*before, term, *after) for term in time_terms_apart(operands[timed[0]])]


def has_time_derivative(expression: Expr | float) -> bool:
    # By name, since Irksome need not be installed.
    return any(type(node).__name__ == "TimeDerivative" for node in unique_pre_traversal(as_ufl(expression)))
