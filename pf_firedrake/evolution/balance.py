"""The last correction of a step, which makes the total amounts balance to rounding.

The iteration stops at an error of about 1e-7, and the totals would drift by that much in each step. But the
total of an equation over a component of the surface is free of diffusion, and so is cheap to solve exactly.
"""

from collections.abc import Callable

import numpy as np

from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array

# The relative change by which the derivatives are measured. What is conserved is linear, and so exact.
_CHANGE = 1e-6


class Balance:
    """A *group* is one species on one component of the surface, or one pool or bulk species in one body.

    Each group is changed in proportion to its own size, so that zeros stay zeros. Bodies do not act on each
    other, so each has a small system of its own, and the same *slot* of all bodies is varied at once.
    """

    def __init__(self, sites: Sites, fixed: Array) -> None:
        """A group with `fixed` nodes gains and loses through them, and is left as it is."""
        self._sites, bodies = sites, sites.bodies
        of_components = bodies.body_of_components
        ranks = np.array([(of_components[:each] == body).sum() for each, body in enumerate(of_components)])
        species, most = np.c_[range(len(sites.on_surface))].astype(int), ranks.max() + 1
        self._slot_count = len(species) * most + len(sites.in_pools) + len(sites.in_bulk)
        bulk_slots = self._slot_count - 1 - np.c_[range(len(sites.in_bulk))]
        pool_slots = len(species) * most + np.c_[range(len(sites.in_pools))]
        self._slots = sites.joined(species * most + ranks[sites.components], pool_slots, bulk_slots).astype(
            int
        )
        self._groups = sites.body_of_entries * self._slot_count + self._slots
        self._shares = sites.joined(1, 1 / sites.comm.size, 1)
        self._is_free = (self._sums(sites.joined(fixed, 0)) == 0) & (self._sums(np.ones(sites.size)) > 0)

    def __call__(self, state: Array, imbalances: Callable[[Array], Array], scales: Array) -> Array:
        """`imbalances` gives an array like a state, whose sum over each group is to vanish."""
        sizes = np.abs(state)
        is_tiny = self._sums(sizes) < 1e-9 * self._sums(scales[self._sites.species])
        sizes = np.where(is_tiny.ravel()[self._groups], scales[self._sites.species], sizes)
        changes, before = _CHANGE * sizes, imbalances(state)
        varied = (imbalances(state + changes * (self._slots == slot)) for slot in range(self._slot_count))
        slopes = np.stack([self._sums(after - before) for after in varied], axis=-1)
        is_free = self._is_free
        slopes = np.where(is_free[:, :, None] & is_free[:, None], slopes, np.eye(self._slot_count))
        try:
            shares = np.linalg.solve(slopes, (self._sums(before) * is_free)[..., None])
        except np.linalg.LinAlgError:
            return state
        return np.asarray(state - shares.ravel()[self._groups] * changes)

    def _sums(self, values: Array) -> Array:
        """With the axes (body, slot)."""
        sums = np.bincount(self._groups, self._shares * values, self._sites.bodies.count * self._slot_count)
        return np.asarray(self._sites.comm.allreduce(sums.astype(float))).reshape(-1, self._slot_count)
