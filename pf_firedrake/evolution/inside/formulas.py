"""Formulas that vary inside the body."""

from collections.abc import Callable, Sequence

import numpy as np

from pf_firedrake.bulk.cuts import CellRule
from pf_firedrake.evolution.formulas import Formulas, stacked
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.support.arrays import Array


class InnerFormulas:
    def __init__(self, sites: Sites, roots: Sequence[int]) -> None:
        self._sites, self._roots, self._algebra = sites, roots, sites.model.algebra
        self._known = Formulas(sites, [], roots)
        self._at_nodes = Evaluator(self._algebra, roots, sites.interior.sites)

    def __call__(self, t: float, state: Array) -> Array:
        """With the axes (formula, owned node)."""
        return stacked(self._at_nodes(t, self._known.variables(t, state).inside), self._sites.interior.owned)

    def elsewhere(self, t: float, state: Array, points: Array, bodies: Array) -> Array:
        """At other points, which lie in these bodies. The formulas may use no bulk species."""
        variables = {key: each[bodies] for key, each in self._known.variables(t, state).by_body.items()}
        return stacked(Evaluator(self._algebra, self._roots, points)(t, variables), len(points))

    def under_rules(self, t: float, state: Array) -> Callable[[CellRule], Array]:
        """A function that gives them with the axes (formula, cell, point), and does not communicate."""
        sites, elements = self._sites, self._sites.interior.elements
        by_body, body_of_cells = self._known.variables(t, state).by_body, sites.interior.body_of_cells
        used = frozenset().union(*map(self._algebra.variables, self._roots))
        species = {
            FIRST_SPECIES + number: elements.nodes.halo.extended(each)
            for number, each in zip(sites.in_bulk, sites.bulk(state), strict=True)
            if FIRST_SPECIES + number in used
        }

        def values(rule: CellRule) -> Array:
            points = elements.cuts.points(rule).reshape(-1, elements.nodes.dim)
            bodies = np.repeat(body_of_cells[rule.cells], rule.weights.shape[1])
            variables = {key: each[bodies] for key, each in by_body.items()}
            variables |= {key: elements.at(each, rule).ravel() for key, each in species.items()}
            rows = Evaluator(self._algebra, self._roots, points)(t, variables)
            return stacked(rows, len(points)).reshape(-1, *rule.weights.shape)

        return values
