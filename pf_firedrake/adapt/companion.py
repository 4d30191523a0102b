"""The companion: a solve of another degree on the same cells, which checks an estimate."""

from dataclasses import replace

import numpy as np

from pf_firedrake.band.band import Band
from pf_firedrake.support.arrays import Array

_COMPANION_FACTOR = 2.0


# No more is believed of what a higher degree gains than this share of the companion's error.
_MOST_RATIO = 0.8


def companion_band(band: Band) -> Band:
    """Of one degree less on the same cells, or of one more than P1."""
    degree = band.degree - 1 or 2
    rule_degree = band.settings.scheme.rule_degree(band.surface.dim, degree)
    # Its error is larger, so its solver may stop sooner.
    accuracy = band.settings.accuracy * (5 if degree < band.degree else 1)
    settings = replace(band.settings, degree=degree, quadrature_degree=rule_degree, accuracy=accuracy)
    return Band._on_cells(band.surface, settings, band.simplices, band.comm, band.vertex_scales)


def error_from_distance(
    band: Band, distance: Array | float, ours: Array | float, theirs: Array | float
) -> Array:
    """From the distance to the companion's result, and the local estimates of both."""
    better, worse = (theirs, ours) if band.degree == 1 else (ours, theirs)
    ratio = np.minimum(better / np.where(worse, worse, np.inf), _MOST_RATIO)
    return np.asarray(distance / (1 - ratio) * (1.2 if band.degree == 1 else _COMPANION_FACTOR * ratio))
