"""The norm of a step's error, which looks mainly at the local means.

An error that varies within the cells is evened out by diffusion, and the cells themselves err far more at
that scale. Counting it in full would make the steps follow every fast transient that the interpolation of
the initial values sets off, and the noise of the iterative solver too.
"""

import numpy as np

from pf_firedrake.evolution.sites import Sites
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array

# The values at the nodes count by this share.
_OF_NODES = 0.1


class Averages:
    """The means round the vertices, weighted by the linear elements."""

    def __init__(self, sites: Sites) -> None:
        nodes = sites.space.nodes
        self._linear = linear = Nodes(nodes.simplices, 1, nodes.comm)
        self._sums = nodes.prolongation(linear).T
        areas = linear.halo.reduced(self._sums @ np.abs(sites.weights))
        self._masses, self._weights = sites.weights, 1 / np.maximum(areas * sites.bodies.areas.sum(), 1e-300)

    def norm(self, sites: Sites, change: Array, scales: Array) -> float:
        """As `Semidiscrete.norm`. The `sites` may have moved since, but have the same nodes."""
        squares = sites.means(change**2)
        sums = [
            self._linear.halo.reduced(self._sums @ (self._masses * each)) for each in sites.surface(change)
        ]
        of_means = sites.comm.allreduce(np.array([self._weights @ each**2 for each in sums]))
        squares[sites.on_surface] = _OF_NODES**2 * squares[sites.on_surface] + of_means
        return float(np.sqrt(squares @ scales**-2.0))
