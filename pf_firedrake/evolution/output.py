"""The solution at one output time, with its estimated errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pf_firedrake.bulk.sampling import Sampling
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.inside.formulas import InnerFormulas
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface import Surface


@dataclass
class Output:
    """The errors and the sizes are root-mean-square ones, by species. All ranks call the methods together."""

    index: int
    t: float
    sites: Sites
    state: Array
    sizes: dict[str, float] = field(default_factory=dict)
    estimated_errors: dict[str, float] = field(default_factory=dict)
    # Against `exact`, if the species have one.
    errors: dict[str, float] = field(default_factory=dict)
    observables: dict[str, float] = field(default_factory=dict)
    observable_errors: dict[str, float] = field(default_factory=dict)

    @property
    def surface(self) -> Surface:
        return self.sites.space.surface

    @property
    def pools(self) -> dict[str, Array]:
        """One value for each body."""
        names = (self.sites.model.names[number] for number in self.sites.in_pools)
        return dict(zip(names, self.sites.pools(self.state), strict=True))

    def at(self, points: Sequence[Sequence[float]] | Array) -> dict[str, Array]:
        """For points that are the same on all ranks. A bulk species is taken at a point that lies inside.

        All else is taken at the closest point of the surface.
        """
        sites, comm = self.sites, self.sites.comm
        points = np.array_split(np.array(points, float, ndmin=2), comm.size)[comm.rank]
        with collectively(comm):
            feet = self.surface.closest(points)
        values = self.on_surface(feet)
        if sites.in_bulk:
            is_inside = sites.interior.holds(points)
            values[np.ix_(np.array(sites.in_bulk), is_inside)] = self._in_body(
                sites.interior.sampling(points[is_inside]), points[is_inside]
            )
        return self._by_name(np.concatenate(comm.allgather(values), axis=1))

    def body(self) -> tuple[Array, Array, dict[str, Array]] | None:
        """On rank 0: points of the body, the cells between them, and each bulk species at the points."""
        if not self.sites.in_bulk:
            return None
        picture, names = (
            self.sites.interior.picture,
            (self.sites.model.names[each] for each in self.sites.in_bulk),
        )
        values = map(picture.gathered, self._in_body(picture.sampling, picture.own_points))
        return picture.points, picture.cells, dict(zip(names, values, strict=True))

    def picture(self) -> tuple[Array, Array, dict[str, Array]]:
        """On rank 0: points of the surface, the facets between them, and each species at the points."""
        points, facets = self.sites.space.trace.mesh
        return points, facets, self._by_name(self.on_surface(points))

    def on_surface(self, points: Array, cells: Array | None = None, with_bulk: bool = True) -> Array:
        """Each species at this rank's points of the surface. At t = 0 they come from the initial formulas."""
        sites = self.sites
        functions = [*sites.with_ghosts(self.state), sites.bodies.body_of_nodes.astype(float)]
        *on_surface, labels = sites.space.trace.probe(functions, points, cells)[0]
        values, bodies = np.empty((len(sites.model.names), len(points))), np.rint(labels).astype(int)
        values[sites.on_surface] = np.reshape(on_surface, (len(on_surface), len(points)))
        values[sites.in_pools] = sites.pools(self.state)[:, bodies]
        if sites.in_bulk and with_bulk:
            values[sites.in_bulk] = self._in_body(sites.interior.sampling(points), points)
        if not self.t:
            initial = Formulas(
                sites, [sites.model.system.terms[number].initial for number in sites.on_surface]
            )
            given = initial.elsewhere(0.0, self.state, points, bodies)
            values[sites.on_surface] = np.where(np.isfinite(given), given, values[sites.on_surface])
        return values

    def _in_body(self, sampling: Sampling, points: Array) -> Array:
        """The bulk species at this rank's points, which the sampling is for."""
        sites = self.sites
        values = np.array([sampling(each) for each in sites.bulk(self.state)])
        if self.t:
            return values
        initial = InnerFormulas(sites, [sites.model.system.terms[number].initial for number in sites.in_bulk])
        bodies = np.rint(sampling(sites.interior.body_of_nodes + 0.0)).astype(int)
        given = initial.elsewhere(0.0, self.state, points, bodies)
        return np.where(np.isfinite(given), given, values)

    def _by_name(self, values: Array) -> dict[str, Array]:
        return dict(zip(self.sites.model.names, values, strict=True))
