"""The mean of the profile over cells, which decides whether the band keeps them."""

import numpy as np

from pf_firedrake.internals.compiler import Library
from pf_firedrake.method.c_source import profile_in_c
from pf_firedrake.method.profile import Profile
from pf_firedrake.support.arrays import Array


def mean_weights(terms: Array, basis: Array, weights: Array, profile: Profile) -> Array:
    """The argument of the profile at a cell's quadrature points is its row of `terms` times the basis."""
    means, arrays = np.empty(len(terms)), map(np.ascontiguousarray, (terms, basis, weights))
    library = Library(__file__, profile_in_c(profile, cosine_degree=12), TERMS=len(basis))
    library("mean_weights", len(terms), len(weights), *arrays, means)
    return means
