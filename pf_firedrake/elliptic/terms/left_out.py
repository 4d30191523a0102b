"""The *left out* term: the effect on u of the narrow features that were judged too weak to resolve.

That judgement was made before any solve, from guesses at u. This term checks it against the solution.
"""

import numpy as np

from pf_firedrake.adapt.factors import MOST_LEFT_OUT, SAFETY
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.equation.features import Features
from pf_firedrake.support.arrays import Array


class LeftOutTooMuch(Exception):
    """The features that were left out matter after all. The solve must start again, and resolve more."""

    def __init__(self, relative_tolerance: float) -> None:
        # What the influences of the features should have been compared with.
        self.relative_tolerance = relative_tolerance


def left_out_term(
    space: Discretisation, equation: Equation, features: Features, u: Array, size: float, wanted: float
) -> float:
    """`size` is the root-mean-square of u, and `wanted` the error that is allowed."""
    term = 0.0
    for name in np.unique(features.names):
        own = features.where(features.names == name)
        if name in ("source", "reaction"):
            # A feature of a0 acts as a source of its integral times u.
            sources = own.integrals * (np.abs(space.trace.at(u, own.points)) if name == "reaction" else 1)
            # Each level of the search that saw a feature measured it again, so the levels are not added.
            levels = np.unique(own.sizes, return_inverse=True)[1]
            term += SAFETY * np.bincount(levels, sources * equation.response_to_unit_source(own.points)).max()
        else:
            term += SAFETY * own.influences.max() * size
    if term > MOST_LEFT_OUT * wanted:
        raise LeftOutTooMuch(features.influences.max() * wanted / term)
    return float(term)
