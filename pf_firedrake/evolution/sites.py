"""Where the species live on one discretisation, and how their values lie in one flat vector."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.interior import Interior
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.species import PLACES
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array


class Sites:
    """A *state* holds each surface species at this rank's owned nodes, then each pool in every body, and
    then each bulk species at the owned nodes of the `interior`. All ranks hold the pools.
    """

    def __init__(
        self,
        model: Model,
        space: Discretisation,
        mass: CellMatrices,
        earlier: Bodies | None,
        inside: BulkElements | None = None,
    ) -> None:
        """The areas and the volumes are taken from `earlier` bodies, so that a change of band keeps them."""
        self.model, self.space, self.comm = model, space, space.comm
        self.on_surface, self.in_pools, self.in_bulk = map(model.system.numbers, PLACES)
        bodies, self.owned = Bodies.of(space, earlier.marks if earlier else None), space.nodes.owned
        self.bodies = replace(bodies, areas=earlier.areas, volumes=earlier.volumes) if earlier else bodies
        self.components, self.body_of_nodes = (
            each[: self.owned] for each in (bodies.component_of_nodes, bodies.body_of_nodes)
        )
        self.feet, masses = space.feet[: self.owned], mass.times(np.ones(self.owned))
        # A band's own area is a little off. With these factors, its weights integrate constants exactly.
        self.area_factors = self.bodies.areas / self.by_component(masses)
        self.weights = masses * self.area_factors[self.components]
        self._pools_start = len(self.on_surface) * self.owned
        self._bulk_start = self._pools_start + len(self.in_pools) * bodies.count
        self._interior = None
        if inside:
            band: Any = space
            self._interior = Interior(inside, band, self.weights, self.bodies, model.has_data_outside)
        self._inner = self.interior.owned if self.in_bulk else 0
        self.size = self._bulk_start + len(self.in_bulk) * self._inner
        # The bulk species at the owned nodes of the surface. Their equations put a better way here.
        self.surface_values: Callable[[float, Array], Array] = lambda _, state: self.plain_values(state)
        inner: tuple[Any, Any] = (
            (self.interior.body_of_nodes, self.interior.shares) if self.in_bulk else (0, 0)
        )
        self.body_of_entries = self.joined(self.body_of_nodes, np.arange(bodies.count), inner[0]).astype(int)

        # The species of each entry of a state, and its weight in a mean square over all ranks. Unlike the
        # weights of the integral, these are positive, and they do not overlook a band's outer nodes.
        numbers = (np.c_[each] for each in (self.on_surface, self.in_pools, self.in_bulk))
        self.species = self.joined(*numbers).astype(int)
        shares, volumes = mass.diagonal(), self.bodies.volumes
        self.node_shares = shares / self.comm.allreduce(shares.sum())
        self.shares = self.joined(self.node_shares, volumes / volumes.sum() / self.comm.size, inner[1])

    @property
    def interior(self) -> Interior:
        """There is one if the model `needs_interior`."""
        assert self._interior is not None
        return self._interior

    @property
    def measures(self) -> Array:
        """The weight of each entry of a state in an integral."""
        return self.joined(
            self.weights, self.bodies.volumes, self.interior.elements.weights if self.in_bulk else 0
        )

    def surface(self, state: Array) -> Array:
        """A view with the axes (surface species, owned node)."""
        return state[: self._pools_start].reshape(len(self.on_surface), self.owned)

    def pools(self, state: Array) -> Array:
        """A view with the axes (pool, body)."""
        count = len(self.in_pools) * self.bodies.count
        return state[self._pools_start :][:count].reshape(-1, self.bodies.count)

    def bulk(self, state: Array) -> Array:
        """A view with the axes (bulk species, owned node of the interior)."""
        return state[self._bulk_start :].reshape(len(self.in_bulk), self._inner)

    def joined(self, surface: Array | float, pools: Array | float, bulk: Array | float = 0) -> Array:
        state = np.empty(self.size)
        self.surface(state)[:], self.pools(state)[:], self.bulk(state)[:] = surface, pools, bulk
        return state

    def plain_values(self, state: Array) -> Array:
        """The bulk species at the feet of the surface's owned nodes."""
        return np.reshape(
            [self.interior.at_feet(each) for each in self.bulk(state)], (len(self.in_bulk), self.owned)
        )

    def with_ghosts(self, state: Array) -> list[Array]:
        """Each surface species as a function of the discretisation."""
        return [self.space.nodes.halo.extended(each) for each in self.surface(state)]

    def means(self, values: Array) -> Array:
        """For each species, the mean of a state, or of some function of one."""
        return np.asarray(
            self.comm.allreduce(np.bincount(self.species, self.shares * values, len(self.model.names)))
        )

    def by_component(self, at_nodes: Array) -> Array:
        """Sums over the owned nodes of all ranks. The nodes are the last axis."""
        return self._sums(at_nodes, self.components, len(self.bodies.areas))

    def integrals(self, at_nodes: Array | float) -> Array:
        """Over the surface of each body."""
        return self._sums(self.weights * at_nodes, self.body_of_nodes, self.bodies.count)

    def at_nodes(self, by_body: Array) -> Array:
        """Each node gets its body's value. For one body, it is left to broadcasting."""
        return by_body if by_body.shape[-1] == 1 else by_body[..., self.body_of_nodes]

    def _sums(self, values: Array, labels: Array, count: int) -> Array:
        if count == 1:
            return np.asarray(self.comm.allreduce(values.sum(axis=-1, keepdims=True)))
        rows = [np.bincount(labels, values[index], count) for index in np.ndindex(values.shape[:-1])]
        return np.asarray(self.comm.allreduce(np.array(rows, float).reshape(*values.shape[:-1], count)))
