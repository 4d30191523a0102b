"""Collocation in one dimension: polynomials of high degree on a few intervals, known at their Gauss points.

The polynomials need not meet, so data may jump where two intervals do. The derivative accounts for such a
jump as the local discontinuous Galerkin method does. No point lies on an end, so a pole needs no care.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from pf_firedrake.support.arrays import Array

_GROWTH = 2.5


def graded_edges(
    interval: tuple[float, float], count: int, narrow: Sequence[tuple[float, float]], is_periodic: bool
) -> Array:
    """About `count` equal intervals, and smaller ones towards each narrow feature: a place and a width."""
    (low, high), longest = interval, (interval[1] - interval[0]) / count
    # Each wanted edge comes with the room that it needs from those before it.
    wanted = [(place, 1e-12) for place, _ in narrow]
    for place, width in narrow:
        steps = width * _GROWTH ** np.arange(max(np.log(longest / width) / np.log(_GROWTH), 0))
        wanted += [(place + side * step, step / 3) for step in steps for side in (-1, 1)]
    edges = [low, high]
    for place, room in [*wanted, *((place, longest / 3) for place in np.linspace(low, high, count + 1))]:
        place = low + (place - low) % (high - low) if is_periodic else place
        if low < place < high and np.abs(np.array(edges) - place).min() > room:
            edges.append(place)
    return np.sort(edges)


class Elements:
    def __init__(self, edges: Array, count: int, is_periodic: bool = False) -> None:
        """Each interval between two edges gets `count` points."""
        self.edges, self.count, self.is_periodic = edges, count, is_periodic
        self._unit, weights = legendre.leggauss(count)
        self._halves = np.diff(edges) / 2
        self.points = (edges[:-1, None] + self._halves[:, None] * (self._unit + 1)).ravel()
        self.weights = np.outer(self._halves, weights).ravel()
        self._series = np.linalg.inv(legendre.legvander(self._unit, count - 1))

    def interpolation(self, points: Array) -> sparse.csr_array:
        """The matrix that gives the values at other points."""
        cells = np.clip(np.searchsorted(self.edges, points) - 1, 0, len(self._halves) - 1)
        return self._rows(cells, (points - self.edges[cells]) / self._halves[cells] - 1)

    def _rows(self, cells: Array, unit: Array) -> sparse.csr_array:
        entries = legendre.legvander(unit, self.count - 1) @ self._series
        columns = self.count * cells[:, None] + np.arange(self.count)
        starts = self.count * np.arange(len(cells) + 1)
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(cells), len(self.points)))

    @cached_property
    def derivative(self) -> sparse.csr_array:
        """It gives each jump to the interval after it. Its square has no false modes, unlike the next."""
        return self._derivative(1)

    @cached_property
    def centred_derivative(self) -> sparse.csr_array:
        """It shares each jump equally, so that transport in either direction is stable."""
        return self._derivative(0.5)

    def _derivative(self, share: float) -> sparse.csr_array:
        within = legendre.legvander(self._unit, self.count - 2) @ legendre.legder(self._series)
        after = np.arange(0 if self.is_periodic else 1, len(self._halves))
        starts = self._rows(after, -np.ones(len(after)))
        ends = self._rows((after - 1) % len(self._halves), np.ones(len(after)))
        lifted = sparse.diags_array(1 / self.weights) @ (share * starts + (1 - share) * ends).T
        return (sparse.kron(sparse.diags_array(1 / self._halves), within) + lifted @ (starts - ends)).tocsr()

    def finer(self, parts: int) -> "Elements":
        """With each interval cut into equal parts."""
        steps = np.arange(parts * len(self._halves) + 1) / parts
        return Elements(
            np.interp(steps, np.arange(len(self.edges)), self.edges), self.count, self.is_periodic
        )


class Fourier(Elements):
    """A trigonometric polynomial on [0, 2π]. For smooth periodic data it needs the fewest points."""

    def __init__(self, count: int) -> None:
        # An even count would leave a mode that has no derivative at the points.
        self.count = count = count | 1
        self.points, self.weights = 2 * np.pi * np.arange(count) / count, np.full(count, 2 * np.pi / count)
        self._waves = np.arange(count) - count // 2
        self._series = np.exp(-1j * np.outer(self._waves, self.points)) / count

    def interpolation(self, points: Array) -> sparse.csr_array:
        return sparse.csr_array((np.exp(1j * np.outer(points, self._waves)) @ self._series).real)

    def _derivative(self, share: float) -> sparse.csr_array:
        return sparse.csr_array(
            (1j * self._waves * np.exp(1j * np.outer(self.points, self._waves)) @ self._series).real
        )

    def finer(self, parts: int) -> "Fourier":
        return Fourier(parts * self.count)
