"""Checks that the cells lose no mode: that they resolve every place where one below the cut could live.

The cut is the highest eigenvalue that is wanted. The elements overestimate an eigenvalue, so a mode that
belongs below the cut may appear above it. Where the cells resolve the local waves of `equation/wells.py`,
that overshoot is bounded. The eigensolver then also finds the guard modes, which are those that lie within
the bound above the cut, and their own error estimates show whether one of them belongs in the list.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.wells import CELL_PHASE_AT_JUMP, NODE_PHASE, Wells
from pf_firedrake.spectral.modes import Modes
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.point_tree import point_tree

# On cells that only just resolve a mode, its eigenvalue is too high by at most this share of λ − a0.
_MOST_OVERSHOOT = 0.25
# The same for the error from the shape, on cells as large as its least radius of curvature.
_OVERSHOOT_BY_SHAPE = 0.02
# A window of this share of λ − a0 holds so few guard modes that a better bound would save nothing.
_SMALL_OVERSHOOT = 2e-3
# The cut of a coarse band may be far too high, and resolving all below it would be wasteful. So the level
# that is checked rises by this factor at a time, and the first level that fails is resolved first.
_RISE = 4
# Cells are asked to be this much smaller than they must be, so that a slightly higher cut passes too.
_MARGIN = 0.8
# To lower an overshoot, cells shrink by at most this factor in one round, as its order may be high.
_LEAST_FACTOR = 0.25


@dataclass(frozen=True)
class Resolution:
    """How well the cells resolve the modes up to a `level`, at each point where those can live."""

    level: float
    points: Array
    # level − a0.
    kinetic: Array
    diameters: Array
    # The cells' diameter over the largest one that resolves the waves there.
    coarseness: Array
    # A bound on how far too high the eigenvalue of a mode there comes out, if the cells resolve it.
    overshoots: Array

    @property
    def is_enough(self) -> bool:
        return bool((self.coarseness <= 1).all())

    def lowest_lost(self, first_left_out: float) -> Array:
        """At each point, a lower bound for the eigenvalue of any mode there that was not returned.

        A mode that the cells do not resolve has at least the wave number that they do resolve.
        """
        unresolved = self.level - self.kinetic + self.kinetic / np.maximum(self.coarseness, 1) ** 2
        return np.where(self.coarseness > 1, unresolved, first_left_out - self.overshoots)

    def refusal(self, factors: Array | float = 1) -> TooCoarse:
        """It asks for smaller cells where they do not resolve the waves, or where a factor is below 1."""
        factors = np.minimum(_MARGIN / np.maximum(self.coarseness, _MARGIN), factors)
        rows, worst = np.flatnonzero(factors < 1), self.points[factors.argmin()]
        return TooCoarse(
            f"the spacing does not resolve a mode that may live near {place(worst)}, so one may be missing",
            self.points[rows],
            np.minimum(factors[rows], 0.7),
        )


class Coverage:
    """Holds the cells of one discretisation against the wells."""

    def __init__(self, space: Discretisation, wells: Wells) -> None:
        self._space, self._wells = space, wells
        self._curvature = max(space.surface.curvatures.max(), 1 / space.surface.radius)
        facets, cells = space.trace.facets
        corners = space.feet[space.nodes.of_corners[cells]]
        self._diameters = norm(corners[:, :, None] - corners[:, None]).max(axis=(1, 2))
        self._tree = point_tree(corners.mean(axis=1), built_fast=True) if len(facets) else None

    def require_resolved(self, level: float) -> None:
        """Raise `TooCoarse` unless the cells resolve all modes up to this level."""
        if not (resolution := self.at(level)).is_enough:
            raise resolution.refusal()

    def window(self, level: float, cut: float) -> float:
        """How far above the cut the guard modes must be sought. An unresolved cut needs none."""
        if not (resolution := self.up_to(level, cut)).is_enough:
            return 0
        resolution = self._sharpened(cut, _SMALL_OVERSHOOT * resolution.kinetic.max(initial=0))
        turns = np.minimum(self._curvature * resolution.diameters, 1)
        by_shape = _OVERSHOOT_BY_SHAPE * turns**2 * resolution.kinetic
        return float(np.maximum(resolution.overshoots, by_shape).max(initial=0))

    def require_none_lost(self, level: float, modes: Modes, allowed: float) -> float:
        """A lower bound for the modes that were left out. Raise `TooCoarse` if it is too far below the cut.

        That can be so on cells that resolve all modes, if the window holds more guard modes than are sought.
        """
        if not (resolution := self.up_to(level, modes.cut)).is_enough:
            raise resolution.refusal()
        room = modes.first_left_out - modes.cut + allowed
        resolution = self._sharpened(modes.cut, room)
        if (resolution.overshoots > room).any() or not resolution.is_enough:
            factors = np.divide(
                room,
                resolution.overshoots,
                np.ones(len(resolution.points)),
                where=resolution.overshoots > room,
            )
            raise resolution.refusal(np.maximum(factors, _LEAST_FACTOR))
        return float((modes.first_left_out - resolution.overshoots).min(initial=np.inf))

    def up_to(self, level: float, cut: float) -> Resolution:
        """The resolution at the cut, or else at the first of the rising levels for which it is not enough."""
        floor = self._wells.floor
        while (resolution := self.at(min(level, cut))).is_enough and level < cut:
            level = floor + _RISE * max(level - floor, 1e-6 * (cut - floor))
        return resolution

    def at(self, level: float) -> Resolution:
        with collectively(self._space.comm):
            waves = self._wells.waves(level)
        diameters, degree = self._diameters_at(waves.points), self._space.degree
        phases = waves.wave_numbers * diameters
        smooth, rough = phases / (NODE_PHASE * degree), waves.roughness * phases / CELL_PHASE_AT_JUMP
        # The error of a wave is of twice the elements' order, and an anisotropic A magnifies it. At a
        # jump it is of first order.
        shares = np.minimum(waves.anisotropy * np.minimum(smooth, 1) ** (2 * degree) + rough, 1)
        overshoots = _MOST_OVERSHOOT * shares * waves.kinetic
        return Resolution(level, waves.points, waves.kinetic, diameters, smooth + rough, overshoots)

    def _sharpened(self, level: float, room: float) -> Resolution:
        """The same, after a closer look at the data wherever the overshoot seems to exceed the `room`."""
        while True:
            resolution = self.at(level)
            sides = np.where(resolution.overshoots > room, resolution.diameters / 2, np.inf)
            with collectively(self._space.comm):
                has_changed = self._wells.look_closer(level, sides)
            if not has_changed:
                return resolution

    def _diameters_at(self, points: Array) -> Array:
        """On the surface, that of the nearest cell of any rank."""
        distances, diameters = np.full(len(points), np.inf), np.zeros(len(points))
        if self._tree is not None:
            distances, nearest = self._tree.query(points)
            diameters = self._diameters[nearest]
        least, comm = distances.copy(), self._space.comm
        comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
        diameters = np.where(distances == least, diameters, 0)
        comm.Allreduce(MPI.IN_PLACE, diameters, MPI.MAX)
        return diameters
