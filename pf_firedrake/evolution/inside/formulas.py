"""Formulas that vary inside the body."""

from collections.abc import Callable, Sequence

import numpy as np

from pf_firedrake.bulk.cuts import CellRule
from pf_firedrake.evolution.formulas import Formulas, Variables, stacked
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.support.arrays import Array


class InnerFormulas:
    def __init__(self, sites: Sites, roots: Sequence[int]) -> None:
        self._sites, self._roots, self._algebra = sites, roots, sites.model.algebra
        self._known = Formulas(sites, [], roots)
        self._at_nodes = Evaluator(self._algebra, roots, sites.interior.sites)

    def __call__(self, t: float, state: Array, values: Array | None = None) -> Array:
        """With the axes (formula, owned node). `values` replace the bulk species outside integrals."""
        variables = self._known.variables(t, state).inside
        if values is not None:
            variables.update(zip((FIRST_SPECIES + each for each in self._sites.in_bulk), values, strict=True))
        return stacked(self._at_nodes(t, variables), self._sites.interior.owned)

    def elsewhere(self, t: float, state: Array, points: Array, bodies: Array) -> Array:
        """At other points, which lie in these bodies. The formulas may use no bulk species."""
        variables = {key: each[bodies] for key, each in self._known.variables(t, state).by_body.items()}
        return stacked(Evaluator(self._algebra, self._roots, points)(t, variables), len(points))

    def under_rules(self, t: float, state: Array) -> Callable[[CellRule], Array]:
        return under_rules(self._sites, self._roots, t, self._known.variables(t, state))


def under_rules(
    sites: Sites, roots: Sequence[int], t: float, known: Variables
) -> Callable[[CellRule], Array]:
    """A function that gives the formulas with the axes (formula, cell, point), and does not communicate."""
    algebra, elements, body_of_cells = (
        sites.model.algebra,
        sites.interior.elements,
        sites.interior.body_of_cells,
    )
    used = frozenset().union(*map(algebra.variables, roots))
    in_bulk = sorted(used.intersection(FIRST_SPECIES + number for number in sites.in_bulk))
    species = {key: elements.nodes.halo.extended(known.inside[key]) for key in in_bulk}
    evaluator = Evaluator(algebra, roots, sites.interior.sites[:0])

    def values(rule: CellRule) -> Array:
        evaluator.move_to(elements.cuts.points(rule).reshape(-1, elements.nodes.dim))
        bodies = np.repeat(body_of_cells[rule.cells], rule.weights.shape[1])
        variables = {key: each if len(each) == 1 else each[bodies] for key, each in known.by_body.items()}
        variables |= {key: elements.at(each, rule).ravel() for key, each in species.items()}
        return stacked(evaluator(t, variables), len(bodies)).reshape(len(roots), *rule.weights.shape)

    return values
