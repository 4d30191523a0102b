"""A system's formulas for a state, with their integrals taken at the nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.support.arrays import Array


class Variables(NamedTuple):
    """The species and the integrals by their variables: on the surface, for each body, and in the body."""

    at_nodes: dict[int, Any]
    by_body: dict[int, Array]
    inside: dict[int, Any]


class Formulas:
    """Some formulas that vary over the surface, and some that have one value for each body."""

    def __init__(
        self,
        sites: Sites,
        on_surface: Sequence[int],
        of_bodies: Sequence[int] = (),
        is_whole: bool = False,
        is_plain: bool = False,
    ) -> None:
        """If it `is_whole`, as for observables, each integral covers all the bodies.

        If it `is_plain`, the bulk species have their `plain_values` on the surface.
        """
        self._sites, self._roots, self._is_whole = sites, on_surface, is_whole
        self._algebra = algebra = sites.model.algebra
        self._feet = sites.feet
        self._on_surface = Evaluator(algebra, on_surface, sites.feet)
        self._of_bodies = Evaluator(algebra, of_bodies, sites.feet[:0])
        integrals = {
            each: algebra.integral_of(each) for each in algebra.integrals_in([*on_surface, *of_bodies])
        }
        self._integrands = {
            variable: Evaluator(
                algebra,
                [integrand],
                sites.interior.sites if sites.model.varies_inside(variable) else sites.feet,
            )
            for variable, (_, integrand) in integrals.items()
        }
        seen = [*on_surface, *(integrand for over, integrand in integrals.values() if over == "surface")]
        self._is_plain, self._in_bulk = is_plain, [FIRST_SPECIES + number for number in sites.in_bulk]
        self.sees_bulk = any(algebra.variables(each).intersection(self._in_bulk) for each in seen)

    def _follow_feet(self) -> None:
        """The sites of a moving surface get other feet at each time."""
        if self._feet is not self._sites.feet:
            self._feet = self._sites.feet
            for evaluator in self._on_surface, *self._integrands.values():
                evaluator.move_to(self._feet)

    def __call__(self, t: float, state: Array) -> tuple[Array, Array]:
        """Arrays with the axes (formula, owned node) and (formula, body)."""
        variables = self.variables(t, state)
        return (
            stacked(self._on_surface(t, variables.at_nodes), self._sites.owned),
            stacked(self._of_bodies(t, variables.by_body), 1 if self._is_whole else self._sites.bodies.count),
        )

    def elsewhere(self, t: float, state: Array, points: Array, bodies: Array) -> Array:
        """The first formulas at other points, which lie on these bodies. They may use no surface species."""
        variables = {
            variable: values[bodies] for variable, values in self.variables(t, state).by_body.items()
        }
        return stacked(Evaluator(self._algebra, self._roots, points)(t, variables), len(points))

    def variables(self, t: float, state: Array) -> Variables:
        self._follow_feet()
        sites, by_body = self._sites, {}
        at_nodes = {FIRST_SPECIES + n: u for n, u in zip(sites.on_surface, sites.surface(state), strict=True)}
        inside = dict(zip(self._in_bulk, sites.bulk(state), strict=True))
        if self.sees_bulk:
            values = sites.plain_values(state) if self._is_plain else sites.surface_values(t, state)
            at_nodes.update(zip(self._in_bulk, values, strict=True))
        volumes, uniform = sites.bodies.volumes, {}
        for number, pool in zip(sites.in_pools, sites.pools(state), strict=True):
            at_nodes[FIRST_SPECIES + number] = sites.at_nodes(pool)
            uniform[FIRST_SPECIES + number] = pool
            by_body[FIRST_SPECIES + number] = (
                pool @ np.c_[volumes / volumes.sum()] if self._is_whole else pool
            )
        for variable, integrand in self._integrands.items():
            values = self._integral(variable, integrand, t, Variables(at_nodes, uniform, inside))
            by_body[variable] = uniform[variable] = values.sum(keepdims=True) if self._is_whole else values
            at_nodes[variable] = sites.at_nodes(by_body[variable])
        return Variables(at_nodes, by_body, inside | sites.interior.spread(uniform) if sites.in_bulk else {})

    @np.errstate(all="ignore")
    def _integral(self, variable: int, integrand: Evaluator, t: float, known: Variables) -> Array:
        sites = self._sites
        if sites.model.varies_inside(variable):
            return sites.interior.integrals(
                integrand(t, known.inside | sites.interior.spread(known.by_body))[0]
            )
        if self._algebra.integral_of(variable).over == "bulk":
            return np.asarray(sites.bodies.volumes * integrand(t, known.by_body)[0])

        return sites.integrals(integrand(t, known.at_nodes)[0])


def stacked(rows: Sequence[Any], length: int) -> Array:
    stacked = np.empty((len(rows), length))
    for number, row in enumerate(rows):
        stacked[number] = row
    return stacked
