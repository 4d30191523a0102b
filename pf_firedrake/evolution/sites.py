"""Where the species live on one discretisation, and how their values lie in one flat vector."""

from dataclasses import replace

import numpy as np

from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.kinetics.model import Model
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array


class Sites:
    """A *state* holds each surface species at this rank's owned nodes, and then each pool in every body.

    All ranks hold the pools.
    """

    def __init__(
        self, model: Model, space: Discretisation, mass: CellMatrices, earlier: Bodies | None
    ) -> None:
        """The areas and the volumes are taken from `earlier` bodies, so that a change of band keeps them."""
        self.model, self.space, self.comm = model, space, space.comm
        self.on_surface, self.in_pools = model.system.numbers("surface"), model.system.numbers("pool")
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
        self.size = self._pools_start + len(self.in_pools) * bodies.count

        # The species of each entry of a state, and its weight in a mean square over all ranks. Unlike the
        # weights of the integral, these are positive, and they do not overlook a band's outer nodes.
        self.species = self.joined(np.c_[self.on_surface], np.c_[self.in_pools]).astype(int)
        shares, volumes = mass.diagonal(), self.bodies.volumes
        self.node_shares = shares / self.comm.allreduce(shares.sum())
        self.shares = self.joined(self.node_shares, volumes / volumes.sum() / self.comm.size)

    def surface(self, state: Array) -> Array:
        """A view with the axes (surface species, owned node)."""
        return state[: self._pools_start].reshape(len(self.on_surface), self.owned)

    def pools(self, state: Array) -> Array:
        """A view with the axes (pool, body)."""
        count = len(self.in_pools) * self.bodies.count
        return state[self._pools_start :][:count].reshape(-1, self.bodies.count)

    def joined(self, surface: Array | float, pools: Array | float) -> Array:
        state = np.empty(self.size)
        self.surface(state)[:], self.pools(state)[:] = surface, pools
        return state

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
