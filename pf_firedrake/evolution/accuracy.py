"""What the user asks of a run's accuracy. It can be checked without Firedrake."""

from typing import NamedTuple

from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.support.errors import PhaseFieldError

LEAST_TOLERANCE = 1e-8


class Accuracy(NamedTuple):
    """The user's settings. A `level` halves the spacing so many times, for a study of convergence."""

    tolerance: float | None = None
    spacing: float | None = None
    degree: int | None = None
    level: int = 0
    scheme: Scheme = DEFAULT_SCHEME
    # With a spacing and no tolerance: how many times smaller than usual the steps' errors must be.
    caution: float = 1

    def require_possible(self) -> None:
        if self.tolerance is not None and not LEAST_TOLERANCE <= self.tolerance < 1:
            raise PhaseFieldError(
                f"tolerance is relative to each species' size; give one from {LEAST_TOLERANCE:g} to below 1"
            )
        if not self.spacing and not self.scheme.is_high_order:
            raise PhaseFieldError(
                "in time, the paper's scheme needs a spacing; give one, or use the default scheme"
            )
        if not self.spacing and self.degree == 1:
            raise PhaseFieldError("in time, degree 1 needs a spacing; give one, or a higher degree")
