"""The companion check: a solve of another degree on the same cells, which sees what local terms miss."""

import numpy as np

from pf_firedrake.adapt.factors import SAFETY
from pf_firedrake.support.arrays import Array

# The higher degree is never taken to err more than this share of the lower one, which keeps 1 − r positive.
_MOST_RATIO = 0.8
# The margin for P1. Its error is the larger of the two, so the distance measures it almost exactly.
_MARGIN_IN_P1 = 1.2


def error_by_companion(
    degree: int, distance: Array | float, ours: Array | float, theirs: Array | float
) -> Array:
    """The error of a result of this degree, from its distance to the companion's result.

    Let r be the ratio of the smaller error to the larger. By the triangle inequality, the larger is at most
    distance / (1 − r), and the smaller is r times that. r comes from the local estimates of the two, `ours`
    and `theirs`. So no order of convergence is assumed, and a factor that both estimates lack cancels.
    """
    smaller, larger = (theirs, ours) if degree == 1 else (ours, theirs)
    ratio = np.minimum(smaller / np.where(larger, larger, np.inf), _MOST_RATIO)
    return np.asarray(distance / (1 - ratio) * (_MARGIN_IN_P1 if degree == 1 else SAFETY * ratio))
