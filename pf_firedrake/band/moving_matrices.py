"""The mass and stiffness matrices of a moving band, interpolated in time where that saves work.

Assembling costs more than the rest of a time step, but the surface often changes far more slowly than the
species do. So the matrices are assembled at a few *knots* in a *span* of time ahead, and interpolated between
those. The cells' metrics are interpolated alike. Each step compares them with the true ones, which the flow
gives it anyway, and assembles after all if they differ.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.polynomial import chebyshev

from pf_firedrake.band.moved import MovedBand, MovingBand
from pf_firedrake.discretisation.coefficients import Operator
from pf_firedrake.discretisation.interface import (
    mass_operator,
    masses,
    matrix_of,
    stiffness_operator,
)
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

# Chebyshev's points in [−1, 1]. Every second, third or sixth of them are such points too.
_KNOTS = -np.cos(np.linspace(0, np.pi, 7))
_STRIDES = 6, 3, 2, 1
# A span may change a length by about this share, and must be as long as so many steps to be worth its knots.
_MOST_STRAIN, _LEAST_STEPS = 0.5, 12
# A step accepts a span whose metrics err by so many times the tolerance that it was planned for.
_SLACK = 3

Terms = Callable[[MovedBand], Operator]


class MovingMatrices:
    """All ranks call each method together. The `tolerance` is relative, and spans stop at the `end`."""

    def __init__(self, band: MovingBand, tolerance: float, end: float) -> None:
        self._band, self._tolerance, self._end = band, tolerance, end
        self._span: _Span | None = None
        self._length, self._next_try = np.inf, -np.inf

    def prepare(self, now: MovedBand, step: float) -> None:
        """Call it before a step that ends on this band. It may begin a span, from that step's start."""
        last = self._span
        if self._covers(now) or not self._next_try <= now.t < self._end:
            return
        goes_on = last is not None and now.t - step <= last.bands[-1].t <= now.t
        first, self._span = last.bands[-1] if last and goes_on else now, None
        length = min(2 * self._length, _MOST_STRAIN / (now.distortion.strain_rate or 1e-300))
        # Spans of equal length leave no sliver at the end.
        length = (left := self._end - first.t) / max(np.ceil(left / length), 1)
        while self._span is None and length > _LEAST_STEPS * step:
            # The look ahead may meet a fault, which is for the steps to report when they come to it.
            with suppress(PhaseFieldError):
                self._span = self._planned(first, length)
            self._length, length = length, length / 2
        if self._span is None:
            self._length, self._next_try = 2 * _LEAST_STEPS * step, now.t + _LEAST_STEPS * step
        elif last and goes_on:
            self._span.take_first_knot_from(last)

    def mass(self, band: MovedBand) -> CellMatrices:
        return self._matrix(mass_operator, band)

    def unit_stiffness(self, band: MovedBand) -> CellMatrices:
        return self._matrix(stiffness_operator, band)

    def masses(self, band: MovedBand) -> Array:
        """The sums of the mass matrix's rows."""
        return self._span.masses(band.t) if self._span and self._covers(band) else masses(band)

    def _matrix(self, terms: Terms, band: MovedBand) -> CellMatrices:
        return (
            self._span.matrix(terms, band.t)
            if self._span and self._covers(band)
            else matrix_of(band, terms(band))
        )

    def _covers(self, band: MovedBand) -> bool:
        span = self._span
        if span is None or not span.holds(band.t):
            return False
        return _size(band, span.factors(band.t) - _factors(band)) <= _SLACK * self._tolerance

    def _planned(self, first: MovedBand, length: float) -> "_Span | None":
        ahead, times = self._band.branch(), first.t + length * (_KNOTS + 1) / 2
        bands = [first]
        for t in times[1:]:
            bands.append(ahead.at(min(float(t), self._end)))
            if max(bands[-1].distortion[1:3]) > (1 + 2 * _MOST_STRAIN) * max(first.distortion[1:3]):
                return None
        factors = np.array([_factors(band) for band in bands])
        terms = np.tensordot(np.linalg.inv(chebyshev.chebvander(_KNOTS, len(_KNOTS) - 1)), factors, 1)
        sizes = np.array([_size(first, term) for term in terms])
        # The terms that are left out are about half the error. The first that is unknown is guessed.
        last, before = sizes[-2:].sum(), sizes[-4:-2].sum()
        beyond = last * min(last / (before + 1e-300), 1)
        for stride in _STRIDES:
            if 2 * (sizes[len(bands[::stride]) :].sum() + beyond) <= self._tolerance:
                return _Span(bands[::stride], factors[::stride])
        return None


def _factors(band: MovedBand) -> Array:
    """For each cell, what its mass and its stiffness are about proportional to."""
    metrics = band.distortion.metrics
    if metrics.shape[1] == 1:
        return np.asarray(metrics[:, 0] ** np.array([0.5, -0.5]))
    entries = metrics.reshape(len(metrics), 4)
    areas = np.sqrt(entries[:, :1] * entries[:, 3:] - entries[:, 1:2] ** 2)
    return np.column_stack([areas, entries / areas])


def _size(band: MovedBand, change: Array) -> float:
    """The root mean square of a change of the factors, relative to this band's own."""
    own = np.abs(_factors(band))
    own[:, 1:] = own[:, 1:].max(axis=1, keepdims=True)
    total, count = band.comm.allreduce(np.array([((change / own) ** 2).sum(), change.size]))
    return float(total / count) ** 0.5


class _Span:
    """The bands at the knots. A kind of matrix is assembled on them when it is first asked for."""

    def __init__(self, bands: list[MovedBand], factors: Array) -> None:
        self.bands, self._factors, self._times = bands, factors, np.array([band.t for band in bands])
        self._blocks: dict[Terms, Array] = {}
        self._first: dict[Terms, Array] = {}
        self._masses: Array | None = None

    def take_first_knot_from(self, last: "_Span") -> None:
        self._first = {terms: blocks[-1].copy() for terms, blocks in last._blocks.items()}

    def holds(self, t: float) -> bool:
        return bool(self._times[0] <= t <= self._times[-1])

    def factors(self, t: float) -> Array:
        return np.tensordot(self._weights(t), self._factors, 1)

    def matrix(self, terms: Terms, t: float) -> CellMatrices:
        matrix = CellMatrices(self.bands[0].nodes)
        np.dot(
            self._weights(t),
            self._at_knots(terms, matrix).reshape(len(self.bands), -1),
            matrix.blocks.reshape(-1),
        )
        return matrix

    def masses(self, t: float) -> Array:
        if self._masses is None:
            matrix, rows = CellMatrices(nodes := self.bands[0].nodes), []
            for blocks in self._at_knots(mass_operator, matrix):
                matrix.blocks = blocks
                rows.append(matrix.times(np.ones(nodes.owned)))
            self._masses = np.array(rows)
        return np.asarray(self._weights(t) @ self._masses)

    def _at_knots(self, terms: Terms, like: CellMatrices) -> Array:
        if terms not in self._blocks:
            blocks = self._blocks[terms] = np.empty((len(self.bands), *like.blocks.shape))
            for row, band in zip(blocks, self.bands, strict=True):
                row[:] = (
                    self._first.pop(terms) if terms in self._first else matrix_of(band, terms(band)).blocks
                )
        return self._blocks[terms]

    def _weights(self, t: float) -> Array:
        times = self._times
        return np.array([np.prod((t - times[times != own]) / (own - times[times != own])) for own in times])
