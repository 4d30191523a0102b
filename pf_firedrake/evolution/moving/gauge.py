"""A gauge whose rule has gone with the surface."""

import numpy as np

from pf_firedrake.band.moved import MovedBand
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array


class MovedGauge(Gauge):
    """The rule of the gauge `first`, pushed forward onto the surface of this band."""

    def __init__(self, first: Gauge, space: MovedBand) -> None:
        vars(self).update(vars(first))
        self.space, self._origins = space, first.points
        self.points, ratios = space.trace.pushed_with_areas(first.points, first.cells)
        self.areas = first.areas * ratios
        self.weights = np.abs(self.areas) / space.comm.allreduce(np.abs(self.areas).sum())

    def values(self, sites: Sites, state: Array) -> Array:
        """The companion's feet take each origin to a slightly different point, which is part of its error."""
        assert isinstance(sites.space, MovedBand)
        return sites.space.trace.beside(sites.with_ghosts(state), self.points, self._origins, self.cells)
