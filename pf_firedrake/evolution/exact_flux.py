"""The flux of a species' `exact` formula on a mesh's own triangles.

It jumps across their edges, so its divergence is no function that could be added to the rate. The forcing has
∫ (A ∇_Γ u − u w) · ∇_Γ v dS instead.
"""

import numpy as np

from pf_firedrake.evolution.at_points import AtPoints
from pf_firedrake.evolution.faults import require_defined
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array, dot, tangential


class ExactFlux:
    """One species' flux at some points, each of which lies in one of this rank's cells."""

    def __init__(self, sites: Sites, number: int, points: Array, cells: Array) -> None:
        model, space = sites.model, sites.space
        assert model.forcing is not None
        self._sites, self._points, self._name = sites, points, model.names[number]
        self._normals = space.trace.lifted(*space.trace.facets, simplex_rule(2, 1)).normals[cells]
        bodies = sites.bodies.body_of_nodes[space.nodes.of_cells[cells, 0]]
        self._parts = AtPoints(sites, model.forcing.parts_of_flux(model.system.terms[number]), points, bodies)

    def __call__(self, t: float, state: Array) -> tuple[Array, Array]:
        """A ∇_Γ u and u w. Only their tangential parts count."""
        values = self._parts(t, state)
        require_defined(self._sites, values, self._points, f"the flux of the exact {self._name}", t)
        gradients, carried, diffusion = np.split(values.T, [3, 6], axis=1)
        if diffusion.shape[1] == 1:
            return diffusion * gradients, carried
        return dot(diffusion.reshape(-1, 3, 3), tangential(gradients, self._normals)[:, None]), carried


class WeakForcing:
    """That integral over the cells, for each surface species. `Rim` has the part on the boundary."""

    def __init__(self, sites: Sites) -> None:
        space = sites.space
        self._nodes, self._parts = space.nodes, list(space.weighted_slopes())
        self._rule = rule = self._parts[0].rule if self._parts else simplex_rule(2, 1)
        self._slopes = space.nodes.basis.tabulate_slopes(rule.points[:, 1:]) * rule.weights
        lifted = space.trace.lifted(*space.trace.facets, rule)
        assert lifted.cells is not None
        self._fluxes = [ExactFlux(sites, number, lifted.points, lifted.cells) for number in sites.on_surface]

    def loads(self, t: float, state: Array) -> Array:
        return np.array([self._load(np.subtract(*flux(t, state))) for flux in self._fluxes])

    def _load(self, flux: Array) -> Array:
        nodes, flux = self._nodes, flux.reshape(-1, len(self._rule.weights), 3)
        loads = np.empty(nodes.of_cells.shape)
        for part in self._parts:
            along = np.einsum("aic,cqi->acq", part.slopes[..., 0], flux[part.cells])
            loads[part.cells] = (along @ self._slopes.swapaxes(1, 2)).sum(axis=0)
        return nodes.summed(nodes.of_cells, loads - loads.mean(axis=1, keepdims=True))
