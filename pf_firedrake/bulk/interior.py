"""The inside of a band's surface, as a run in time sees it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.bulk.coupling import Coupling
from pf_firedrake.bulk.cuts import is_inside
from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.local_errors import LocalErrors
from pf_firedrake.bulk.picture import BodyPicture
from pf_firedrake.bulk.sampling import Sampling
from pf_firedrake.bulk.transfer import carried
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.projection import distances_and_normals

# In a mean over the nodes, one outside the body counts by this share. Its value means little.
_OUTSIDE = 1e-3


class Interior(Coupling):
    """Several functions are the rows of an array. All ranks call each method together."""

    def __init__(
        self,
        elements: BulkElements,
        band: MappedBand,
        weights: Array,
        bodies: Bodies,
        has_data: Callable[[Array], Array],
    ) -> None:
        """`has_data` marks those of some points outside the body at which the formulas may still be taken."""
        super().__init__(elements, band, weights, bodies)
        self.cells, self.owned = elements.cells, elements.nodes.owned
        self.is_inside = self.holds(elements.points)
        # Where each node takes its data: at its own position, or else at its foot.
        self.sites, outside = elements.points.copy(), np.flatnonzero(~self.is_inside)
        with collectively(self.comm):
            moved = outside[~has_data(self.sites[outside])]
            feet, surface = self.cells.feet(self.sites[moved]), self.cells.surface
            # Rounding must not leave it outside.
            self.sites[moved] = feet - 1e-9 * surface.size * distances_and_normals(surface.level_set, feet)[1]
        shares = elements.mass.diagonal() * np.where(self.is_inside, 1, _OUTSIDE)
        # Positive weights for a mean square, which add up to 1 over all ranks.
        self.shares = shares / self.comm.allreduce(shares.sum())
        self.volume = float(self.comm.allreduce(elements.weights.sum()))

    @cached_property
    def body_of_cells(self) -> Array:
        nodes = self.elements.nodes
        return np.rint(nodes.halo.extended(self.body_of_nodes + 0.0)[nodes.of_cells[:, 0]]).astype(int)

    @cached_property
    def picture(self) -> BodyPicture:
        return BodyPicture(self.elements)

    @cached_property
    def local_errors(self) -> LocalErrors:
        return LocalErrors(self.elements)

    def holds(self, points: Array) -> Array:
        return is_inside(self.cells.surface, points, self.cells.sizing.finest)

    def integrals(self, values: Array | float) -> Array:
        """Over each body."""
        return self.sums(self.elements.weights * values)

    def spread(self, by_body: dict[int, Array]) -> dict[int, Array]:
        """Each node gets its body's values. For one body, it is left to broadcasting."""
        return {key: each if len(each) == 1 else each[self.body_of_nodes] for key, each in by_body.items()}

    def rms(self, functions: Array) -> Array:
        squares = np.array([each @ self.elements.mass.times(each) for each in functions])
        return np.asarray(np.sqrt(np.abs(self.comm.allreduce(squares)) / self.volume))

    def sampling(self, points: Array) -> Sampling:
        """At this rank's points, which lie in the body or on its surface."""
        return self.cells.find(points).sampling(self.elements.nodes)

    def carried(self, functions: Array, source: "Interior") -> Array:
        """Each body keeps its amount. What is missing is put back in proportion to |u|."""
        if not len(functions):
            return np.empty((0, self.owned))
        results = carried(functions, source.elements, self.elements)
        for before, after in zip(functions, results, strict=True):
            sizes = self.integrals(np.abs(after))
            shares = (source.integrals(before) - self.integrals(after)) / np.where(sizes, sizes, np.inf)
            after += shares[self.body_of_nodes] * np.abs(after)
        return results
