"""Reference solutions on a curve, and on a surface of revolution, from its meridian alone.

They come from Galerkin's method with Legendre polynomials in the meridian's parameter, and share no numerics
with the solver.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigh

from pf_firedrake.support.arrays import Array

_DEGREE, _POINTS = 160, 600


@dataclass(frozen=True)
class Meridian:
    """The curve t ↦ (r, z) for t in an interval. If it is revolved, r is the distance from the axis."""

    # It must accept complex numbers, by which it is differentiated.
    at: Callable[[Array], tuple[Array, Array]]
    interval: tuple[float, float]
    is_revolved: bool = True
    # At which ends u is 0. The others are poles, or have no flux.
    fixed: tuple[bool, bool] = (False, False)

    def eigenvalues(self, count: int) -> Array:
        """The lowest of −Δ. Each wave number about the axis but 0 counts twice."""
        values: list[float] = []
        for waves in range(count if self.is_revolved else 1):
            stiffness, mass = self._matrices(waves)[:2]
            # The inverse problem has the lowest eigenvalues to full precision.
            shift = stiffness[1, 1] / mass[1, 1]
            lowest = 1 / eigh(mass, stiffness + shift * mass, eigvals_only=True)[::-1][:count] - shift
            values += [*np.where(lowest < 1e-9 * shift, 0, lowest)] * (2 if waves else 1)
            if len(values) >= count and lowest[0] > sorted(values)[count - 1]:
                break
        return np.sort(values)[:count]

    def solution(self, source: Callable[[Array, Array], Array], reaction: float) -> Callable[[Array], Array]:
        """Of −Δu + reaction · u = source(r, z), as a function of t."""
        stiffness, mass, tested, places = self._matrices(0)
        weights = np.linalg.solve(stiffness + reaction * mass, tested @ source(*places))
        series = weights @ self._basis(0)
        return lambda t: legendre.legval(2 * (t - self.interval[0]) / np.ptp(self.interval) - 1, series)

    def _basis(self, waves: int) -> Array:
        """Legendre coefficients: two hats and the integrated polynomials, less the hats of fixed ends."""
        basis = np.zeros((_DEGREE + 1,) * 2)
        basis[:2, :2] = [[0.5, -0.5], [0.5, 0.5]]
        for n in range(2, _DEGREE + 1):
            basis[n, [n - 2, n]] = np.array([-1, 1]) / (4 * n - 2) ** 0.5
        is_pole = np.abs(self.at(np.array(self.interval))[0]) < 1e-12
        is_zero = np.array(self.fixed) | (is_pole & bool(waves))
        return np.delete(basis, np.flatnonzero(is_zero), axis=0)

    def _matrices(self, waves: int) -> tuple[Array, Array, Array, Array]:
        nodes, weights = legendre.leggauss(_POINTS)
        half, basis = np.ptp(self.interval) / 2, self._basis(waves)
        places = np.array(self.at(self.interval[0] + half * (nodes + 1) + 1e-30j))
        speeds, radii = half * np.hypot(*places.imag * 1e30), places[0].real
        values = basis @ legendre.legvander(nodes, _DEGREE).T
        slopes = legendre.legder(basis, axis=1) @ legendre.legvander(nodes, _DEGREE - 1).T / speeds
        weights = weights * speeds * (radii if self.is_revolved else 1)
        stiffness = slopes * weights @ slopes.T
        if waves:
            stiffness += waves**2 * values * (weights / radii**2) @ values.T
        return stiffness, values * weights @ values.T, values * weights, places.real
