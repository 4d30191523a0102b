"""Joins the elements in the body to those on the band: values go out, and fluxes come in."""

from functools import cached_property

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.sampling import Finder, Sampling
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.parallel import collectively

# The points beneath a foot are this share of the local size of the cells apart.
_STEP = 0.15


class Coupling:
    """Functions on the band, like those in the body, are their values at the owned nodes."""

    def __init__(self, elements: BulkElements, band: MappedBand, weights: Array, bodies: Bodies) -> None:
        """`weights` are the integrals of the band's basis functions."""
        self.elements, self.comm, self._count = elements, elements.comm, bodies.count
        nodes, cells, owned = elements.nodes, elements.cells, slice(band.nodes.owned)
        self._feet, self.normals = band.feet[owned], band.map.normals[owned]
        self._body_of_band = bodies.body_of_nodes[owned]
        self.at_feet = cells.find(self._feet).sampling(nodes)
        self.body_of_nodes = self._bodies_of_nodes()
        # The owned nodes of the cells that the surface passes through, and their own feet.
        crossed = nodes.of_cells[np.unique(elements.cuts.facet_cells)]
        self.shell = np.flatnonzero(nodes.summed(crossed, np.ones(crossed.shape)))
        with collectively(self.comm):
            self.shell_feet = cells.feet(elements.points[self.shell])
        self._from_band = Finder(band.nodes.simplices, self.comm)(self.shell_feet).sampling(band.nodes)
        self._missed = weights - self._from_band.transposed(elements.surface_weights[self.shell])
        self._shares = elements.surface_weights / self.sums(elements.surface_weights)[self.body_of_nodes]
        self._steps = _STEP * cells.sizing(self._feet)

    def sums(self, values: Array) -> Array:
        """For each body, the sum over its nodes."""
        return np.asarray(self.comm.allreduce(np.bincount(self.body_of_nodes, values, self._count) + 0.0))

    def extended(self, on_band: Array) -> Array:
        """A function of the band at the feet of the `shell`, and 0 at the body's other nodes."""
        values = np.zeros(self.elements.nodes.owned)
        values[self.shell] = self._from_band(on_band)
        return values

    def load(self, influx: Array) -> Array:
        """∫ influx · v over the surface. Its sum over a body is the band's own integral, to rounding.

        The two integrals differ by the error of the elements, which is spread evenly over the body's surface.
        """
        missed = self.comm.allreduce(
            np.bincount(self._body_of_band, self._missed * influx, self._count) + 0.0
        )
        load = self.elements.surface_mass.times(self.extended(influx))
        return np.asarray(load + self._shares * missed[self.body_of_nodes])

    def from_beneath(self, directions: Array) -> tuple[Sampling, Array]:
        """S and a length ℓ for each of the band's nodes, such that u at its foot is S u + ℓ · slope.

        The slope is along the node's unit vector, which points outwards. The formula is that of the
        polynomial with this slope through as many points beneath the foot as the elements' degree.
        """
        degree, find = self.elements.degree, self.elements.cells.find
        depths, powers = np.arange(1, degree + 1), np.arange(degree + 1)
        conditions = np.column_stack([(-depths) ** powers[:, None], powers == 1])
        *factors, of_slope = np.linalg.solve(conditions, powers == 0)
        points = self._feet[:, None] - depths[:, None] * (self._steps[:, None] * directions)[:, None]
        places = find(points.reshape(-1, points.shape[2]))
        return places.sampling(self.elements.nodes, np.array(factors)), of_slope * self._steps

    @cached_property
    def along_normals(self) -> tuple[Sampling, Array]:
        return self.from_beneath(self.normals)

    def _bodies_of_nodes(self) -> Array:
        labels, count = component_labels(self.elements.nodes)
        labels = labels[: self.elements.nodes.owned]
        at_band = np.rint(self.at_feet(labels.astype(float))).astype(int)
        meets = np.zeros((count, self._count), int)
        meets[at_band, self._body_of_band] = 1
        meets = self.comm.allreduce(meets) > 0
        with collectively(self.comm):
            if (is_wrong := meets.sum(axis=1) != 1).any() and is_wrong[labels].any():
                raise TooCoarse(
                    "the cells inside the surface do not match its parts; choose a finer spacing",
                    self.elements.points[is_wrong[labels]],
                )
        return np.asarray(meets.argmax(axis=1)[labels])
