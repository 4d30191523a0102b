"""The factors by which the error estimates multiply their terms. docs/estimate.md has the formulas.

A term is of one of two kinds. Some measure a part of the error directly, and are multiplied by `SAFETY`. The
others are only proportional to it, so their factors must be fitted. `python -m benchmarks.fit` derives those
from problems with known solutions.
"""

from dataclasses import dataclass

SAFETY = 2.0
# No smaller cells remove the *left out* term, so it may take only this share of the tolerance.
MOST_LEFT_OUT = 0.1


@dataclass(frozen=True)
class Factors:
    """All the fitted ones. Each has the name of its term."""

    slope_on_curve: float
    slope_on_surface: float
    pollution: float
    interpolation_on_curve: float
    interpolation_on_surface: float
    kink: float
    edge: float
    # These two are for eigenvalues.
    mode_slope: float
    mode_shape: float


FITTED = Factors(
    slope_on_curve=1.2,
    slope_on_surface=1.5,
    pollution=6.0,
    interpolation_on_curve=2.2,
    interpolation_on_surface=1.5,
    kink=0.8,
    edge=3.0,
    mode_slope=6.5,
    mode_shape=1.5,
)
