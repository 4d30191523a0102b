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
# Guard modes are sought at least this share of λ − a0 above the cut, for the error that the shape causes.
_LEAST_WINDOW = 0.02
# The cut of a coarse band may be far too high, and resolving all below it would be wasteful. So the level
# that is checked rises by this factor at a time, and the first level that fails is resolved first.
_RISE = 4
# Cells are asked to be this much smaller than they must be, so that a slightly higher cut passes too.
_MARGIN = 0.8


@dataclass(frozen=True)
class Resolution:
    """How well the cells resolve the modes up to a `level`, at each point where those can live."""

    level: float
    points: Array
    # level − a0.
    kinetic: Array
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

    def refusal(self, marks: Array | None = None) -> TooCoarse:
        """It asks for smaller cells where they do not resolve the waves, and at the marked points."""
        rows = np.flatnonzero((self.coarseness > _MARGIN) | (False if marks is None else marks))
        worst = self.points[rows[self.coarseness[rows].argmax()]]
        return TooCoarse(
            f"the spacing does not resolve a mode that may live near {place(worst)}, so one may be missing",
            self.points[rows],
            np.minimum(_MARGIN / self.coarseness[rows], 0.7),
        )


class Coverage:
    """Holds the cells of one discretisation against the wells."""

    def __init__(self, space: Discretisation, wells: Wells) -> None:
        self._space, self._wells = space, wells
        self._known: dict[float, Resolution] = {}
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
        resolution = self.up_to(level, cut)
        widths = np.maximum(resolution.overshoots, _LEAST_WINDOW * resolution.kinetic)
        return float(widths.max(initial=0)) if resolution.is_enough else 0

    def require_none_lost(self, level: float, modes: Modes, allowed: float) -> float:
        """A lower bound for the modes that were left out. Raise `TooCoarse` if it is too far below the cut.

        That can be so on cells that resolve all modes, if the window holds more guard modes than are sought.
        """
        resolution = self.up_to(level, modes.cut)
        lowest = resolution.lowest_lost(modes.first_left_out)
        if (marks := lowest < modes.cut - allowed).any() or not resolution.is_enough:
            raise resolution.refusal(marks)
        return float(lowest.min(initial=np.inf))

    def up_to(self, level: float, cut: float) -> Resolution:
        """The resolution at the cut, or else at the first of the rising levels for which it is not enough."""
        floor = self._wells.floor
        while (resolution := self.at(min(level, cut))).is_enough and level < cut:
            level = floor + _RISE * max(level - floor, 1e-6 * (cut - floor))
        return resolution

    def at(self, level: float) -> Resolution:
        if level not in self._known:
            with collectively(self._space.comm):
                waves = self._wells.waves(level)
            phases, degree = waves.wave_numbers * self._diameters_at(waves.points), self._space.degree
            smooth, rough = phases / (NODE_PHASE * degree), waves.roughness * phases / CELL_PHASE_AT_JUMP
            # The error of a wave is of twice the elements' order, and an anisotropic A magnifies it. At a
            # jump it is of first order.
            shares = np.minimum(waves.anisotropy * np.minimum(smooth, 1) ** (2 * degree) + rough, 1)
            overshoots = _MOST_OVERSHOOT * shares * waves.kinetic
            self._known[level] = Resolution(level, waves.points, waves.kinetic, smooth + rough, overshoots)
        return self._known[level]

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
