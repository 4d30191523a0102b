"""Measures a state on the exact surface: its size, its distance from another, and how well it is resolved."""

from functools import cached_property

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import exponents


class Gauge:
    """A rule on Γ that is kept for as long as its discretisation. Its weights add up to 1 over all ranks."""

    def __init__(self, space: Discretisation, extra_degree: int = -2) -> None:
        self.space, rules = space, list(space.trace.rules(extra_degree))
        self.points, self.areas, self.cells = (
            np.concatenate([getattr(rule, name) for rule in rules]) for name in ("points", "weights", "cells")
        )
        self.weights = np.abs(self.areas) / space.comm.allreduce(np.abs(self.areas).sum())
        # The cells that the surface cuts, each with its share of the area and a point near the surface.
        self.cut_cells, rows = np.unique(self.cells, return_inverse=True)
        self.cell_shares = np.bincount(rows, self.weights)
        self.cell_points = self.points[np.unique(rows, return_index=True)[1]]

    def values(self, sites: Sites, state: Array) -> Array:
        """The surface species at the rule's points. The state may belong to another discretisation."""
        has_own_cells = sites.space.nodes.simplices is self.space.nodes.simplices
        functions = sites.with_ghosts(state)
        return sites.space.trace.probe(functions, self.points, self.cells if has_own_cells else None)[0]

    def rms(self, sites: Sites, on_surface: Array, pools: Array) -> Array:
        """For each species, from its values at the rule's points or in the bodies."""
        sizes, volumes = np.zeros(len(sites.model.names)), sites.bodies.volumes
        sizes[sites.on_surface] = self.space.comm.allreduce(on_surface**2 @ self.weights)
        sizes[sites.in_pools] = pools**2 @ (volumes / volumes.sum())
        return np.sqrt(sizes)

    def defects(self, functions: list[Array]) -> Array:
        """For each function and each cut cell, its part of the mean square that one degree less would miss.

        That is about the companion's local error, and so about what the estimate will show.
        """
        of_cells = self.space.nodes.of_cells[self.cut_cells]
        squares = [((each[of_cells] @ self._highest_terms) ** 2).sum(axis=1) for each in functions]
        return np.reshape(squares, (len(functions), len(of_cells))) * self.cell_shares / of_cells.shape[1]

    @cached_property
    def _highest_terms(self) -> Array:
        """Orthonormal values at a cell's nodes, of the polynomials that have no part of a lower degree."""
        nodes = self.space.nodes
        lower = exponents(nodes.dim, nodes.degree - 1)
        monomials = np.prod(nodes.hats[:, None, 1:] ** lower, axis=2)
        return np.asarray(np.linalg.svd(monomials)[0][:, len(lower) :])
