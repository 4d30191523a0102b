"""A *defect* is what a cell gets wrong in one of the equation's integrals. It acts like a small source.

Its effect spreads over the whole surface, and is smooth, so no slope along the fibres shows it. Several terms
measure their defects, and then ask here what those do to u.
"""

from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.factors import SAFETY
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, shared_out

# Two rules can err alike along a jump that follows the lattice, and their difference then shows too little.
# So this share of the errors is taken to add up with one sign, whatever the difference shows.
_ALIGNED_SHARE = 0.05


class Effects(NamedTuple):
    """The change in u from defects in many cells, which depends on how far their signs cancel."""

    with_own_signs: float
    with_random_signs: float
    with_one_sign: float

    @classmethod
    def at_rate(cls, comm: Comm, defects: Array, rate: float) -> "Effects":
        """For defects that change u by `rate` times their sum, wherever they lie."""
        signed, squares, total = comm.allreduce(
            np.array([defects.sum(), defects @ defects, np.abs(defects).sum()])
        )
        return cls(rate * abs(signed), rate * squares**0.5, rate * total)

    @classmethod
    def of_sources(cls, system: LinearSystem, cells: Array, defects: Array) -> "Effects":
        """For defects in the load, whose effects R[d] and R[|d|] are found by solving."""
        sums = cls.at_rate(system.comm, defects, 1)
        if not sums.with_one_sign:
            return sums
        aligned = system.response_to(cells, np.abs(defects))
        return cls(
            system.response_to(cells, defects), aligned * sums.with_random_signs / sums.with_one_sign, aligned
        )

    def of_two_rules(self, comm: Comm, defects: Array) -> Array:
        """Each cell's part of a quadrature's error, where the defects are its differences from a weaker rule.

        The true errors are about as large as those differences, but their signs are not known. So the effect
        with the signs as they are is joined by two standard deviations of that with random signs.
        """
        error = (
            SAFETY * (self.with_own_signs + 2 * self.with_random_signs) + _ALIGNED_SHARE * self.with_one_sign
        )
        return shared_out(comm, error, np.abs(defects))
