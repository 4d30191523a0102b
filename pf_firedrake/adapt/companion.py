"""The companion: a solve of another degree on the same cells, which checks an estimate."""

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.support.arrays import Array

_COMPANION_FACTOR = 2.0


# No more is believed of what a higher degree gains than this share of the companion's error.
_MOST_RATIO = 0.8


def error_from_distance(
    band: MappedBand, distance: Array | float, ours: Array | float, theirs: Array | float
) -> Array:
    """From the distance to the companion's result, and the local estimates of both."""
    better, worse = (theirs, ours) if band.degree == 1 else (ours, theirs)
    ratio = np.minimum(better / np.where(worse, worse, np.inf), _MOST_RATIO)
    return np.asarray(distance / (1 - ratio) * (1.2 if band.degree == 1 else _COMPANION_FACTOR * ratio))
