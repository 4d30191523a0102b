"""Checks of a bound that do not need its constant: the exponent of each term, and whether C settles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pf_firedrake.paper.reports.conclusions import CLOSE, Outcome
from pf_firedrake.paper.reports.theorem.bounds import Bound

# The quadrature's constant is far larger than the elements', so its term must be this small to be ignored.
NEGLIGIBLE = 0.01
# What a halving of h would add to C if the bound were too small by the factor h^CLOSE.
SETTLED = 2**CLOSE - 1


@dataclass(frozen=True)
class Check:
    """A measured value, what the theorem gives for it, and how they compare."""

    measured: float
    expected: float
    outcome: Outcome


def constant(bound: Bound, runs: pd.DataFrame) -> float:
    """The least C with which the bound holds in these runs."""
    return float((runs[bound.key] / bound(runs.h, runs.gamma, runs.q)).max())


def rise_of_constant(bound: Bound, runs: pd.DataFrame) -> Check | None:
    """What the finest h adds to C. A C that still rises may yet level off, so this cannot refute."""
    coarser = runs[runs.h > runs.h.min()]
    if coarser.empty:
        return None
    rise = constant(bound, runs) / constant(bound, coarser) - 1
    return Check(rise, SETTLED, "holds" if rise < SETTLED else "undecided")


def order_in_h(bound: Bound, runs: pd.DataFrame) -> Check | None:
    """The least order between two successive h at one γ, where the quadrature's term is negligible."""
    elements, _, quadrature = bound.terms(runs.h, runs.gamma, runs.q)
    resolved = runs[quadrature < NEGLIGIBLE * elements]
    orders = [order for _, series in resolved.groupby("gamma") for order in _exponents(bound, series, "h")]
    if not orders:
        return None
    return Check(min(orders), 1, "holds" if min(orders) >= 1 - CLOSE else "fails")


def growth_in_gamma(bound: Bound, runs: pd.DataFrame) -> Check | None:
    """The exponent between the two largest γ, if the term of the band's width is the largest there."""
    widest = runs.sort_values(["gamma", "h"]).iloc[-1]
    elements, width, quadrature = bound.terms(widest.h, widest.gamma, widest.q)
    exponents = _exponents(bound, runs[runs.h == widest.h], "gamma")
    if not exponents or width < max(elements, quadrature):
        return None
    expected = 2 + bound.power
    return Check(exponents[-1], expected, "holds" if exponents[-1] <= expected + CLOSE else "fails")


def fall_in_gamma(bound: Bound, runs: pd.DataFrame) -> Check | None:
    """The exponent between the two least γ, at the finest h that has two, if its term is the largest.

    The elements' error ends the fall after a short range of γ, so a slower fall cannot refute the bound.
    """
    shared = runs[runs.h.duplicated(keep=False)]
    if shared.empty:
        return None
    finest = shared[shared.h == shared.h.min()]
    elements, width, quadrature = bound.terms(finest.h.min(), finest.gamma.min(), finest.q.min())
    if quadrature < max(elements, width):
        return None
    fall = -_exponents(bound, finest, "gamma")[0]
    expected = runs.q.iloc[0] + 1 - bound.power
    return Check(fall, expected, "holds" if fall >= expected - CLOSE else "undecided")


def _exponents(bound: Bound, runs: pd.DataFrame, variable: str) -> list[float]:
    """The slopes of log error against log `variable`, from its least value up."""
    ordered = runs.sort_values(variable)
    return list(np.diff(np.log(ordered[bound.key])) / np.diff(np.log(ordered[variable])))
