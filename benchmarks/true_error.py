"""The distance from a solution to a reference that is given as a function of position."""

from collections.abc import Callable

import pf_firedrake as pf
from pf_firedrake.support.arrays import Array


def root_mean_square_error(solution: pf.Solution, reference: Callable[[Array], Array]) -> float:
    """Over the exact surface, on one rank."""
    trace, squares, area = solution.band.discretisation.trace, 0.0, 0.0
    for rule in trace.rules(4):
        errors = trace.probe([solution.values], rule.points, rule.cells)[0][0] - reference(rule.points)
        squares, area = squares + rule.weights @ errors**2, area + rule.weights.sum()
    return float((squares / area) ** 0.5)
