"""Functions at a user's points, some of which may be far from the surface."""

import warnings
from collections.abc import Sequence

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively


def values_at(
    space: Discretisation,
    functions: Sequence[Array],
    points: Sequence[Sequence[float]] | Array,
    skip_far: bool,
) -> Array:
    """A row for each function. With `skip_far`, a point that is too far has NaN."""
    with collectively(space.comm):
        feet, warning = space.surface.feet_of(points, None, skip_far)
    if warning:
        warnings.warn(warning, stacklevel=3)
    values, is_near = np.full((len(functions), len(feet)), np.nan), np.isfinite(feet[:, 0])
    values[:, is_near] = space.trace.probe(functions, feet[is_near])[0]
    return values
