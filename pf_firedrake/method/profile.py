"""The profile: the weight that falls from 1 on the surface to nearly 0 at the edge of the band."""

from dataclasses import dataclass
from math import acos, gamma, pi, sqrt
from typing import Any

import numpy as np

from pf_firedrake.support.arrays import Array


@dataclass(frozen=True)
class Profile:
    """ϱ(r) = cos^(2(q+1)) r, held constant beyond |r| = `held_from`."""

    # In the paper it is the degree of the quadrature rule. A half gives an odd power.
    q: float
    held_from: float = pi / 2

    @property
    def power(self) -> int:
        return round(2 * (self.q + 1))

    def formula(self, r: Any, held_from: Any, maths: Any) -> Any:
        """The one definition of ϱ. Arrays, UFL forms and the C kernels all run it, each with its own `maths`.

        `held_from` is an argument so that compiled code can take it as a variable. After a change here,
        bring `integral` and `inverse` into line; a test holds them to this formula.
        """
        return maths.cos(maths.minimum(abs(r), held_from)) ** self.power

    def __call__(self, r: Array) -> Array:
        return np.asarray(self.formula(r, self.held_from, np))

    @property
    def integral(self) -> float:
        """The integral of ϱ over |r| < π/2, which the paper calls ĉ."""
        return sqrt(pi) * gamma((self.power + 1) / 2) / gamma(self.power / 2 + 1)

    def inverse(self, weight: float) -> float:
        """The r ≥ 0 at which ϱ has fallen to this weight."""
        return acos(weight ** (1 / self.power))
