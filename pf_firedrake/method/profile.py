"""The weight across the band. `calculus.py` has it in UFL."""

from dataclasses import dataclass
from math import acos, comb, pi

import numpy as np

from pf_firedrake.support.arrays import Array


@dataclass(frozen=True)
class Profile:
    """σ(r) = cos^(2(q+1)) r, held constant beyond |r| = `held_from`."""

    q: int
    held_from: float = pi / 2

    @property
    def power(self) -> int:
        return 2 * (self.q + 1)

    @property
    def integral(self) -> float:
        """The paper's ĉ."""
        return pi * comb(self.power, self.power // 2) / 2**self.power

    def __call__(self, r: Array) -> Array:
        return np.asarray(np.cos(np.minimum(np.abs(r), self.held_from)) ** self.power)

    def inverse(self, weight: float) -> float:
        return acos(weight ** (1 / self.power))
