"""What must not be negative: the arguments of roots and powers, saturating denominators, and the diffusion.

Where a species is 0, the elements undershoot a little. So arguments are cut off at 0, and the run stops only
once such a quantity is negative by more than the errors can explain.
"""

import numpy as np

from pf_firedrake.evolution.faults import Undefined, largest_entry
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, Algebra
from pf_firedrake.kinetics.system import System
from pf_firedrake.support.arrays import Array


def roots_of_species(algebra: Algebra, formula: int) -> list[int]:
    """Its square roots and powers of what depends on the species, unless a comparison switches them off."""
    graph, formulas = algebra.graph, algebra.with_integrands([formula])
    switched = {node for node in graph.needed_for(formulas) if graph.nodes[node].operation == "where"}
    return [
        node
        for node in graph.needed_for(formulas, switched)
        if graph.nodes[node].operation in ("sqrt", "power")
        and not algebra.is_data(graph.nodes[node].operands[0])
    ]


def saturations(algebra: Algebra, formula: int) -> list[int]:
    """Its denominators such as K + u, in which K and the factors of the species are positive numbers."""
    graph, found = algebra.graph, []
    for node in graph.needed_for(algebra.with_integrands([formula])):
        operation, operands, _ = graph.nodes[node]
        variables = algebra.variables(operands[1]) if operation == "divide" else ()
        if variables and all(FIRST_SPECIES <= each < algebra.first_integral for each in variables):
            at_zero = algebra.substituted(
                operands[1], dict.fromkeys(map(graph.coordinate, variables), algebra.zero)
            )
            numbers = [at_zero, *(algebra.derivative(operands[1], each) for each in variables)]
            if all((graph.value(each) or 0) > 0 for each in numbers):
                found.append(operands[1])
    return found


def cut_off(algebra: Algebra, formula: int) -> int:
    """The formula with the arguments of those cut off at 0. Outer ones go first, while their nodes hold."""
    graph = algebra.graph
    for node in sorted(roots_of_species(algebra, formula), reverse=True):
        operation, (argument, *others), _ = graph.nodes[node]
        safe = graph.apply(operation, graph.apply("max", argument, algebra.zero), *others)
        formula = algebra.substituted(formula, {node: safe})
    return formula


def quantities(system: System, is_inside: bool = False) -> list[tuple[int, int, str]]:
    """For each quantity: its node, the species in whose formulas it stands, and what its sign would mean.

    They are those on the surface, unless it `is_inside`.
    """
    algebra, found = system.algebra, []
    for number, terms in enumerate(system.terms):
        for key in ("rate", "influx"):
            if is_inside != (terms.place == "bulk" and key == "rate"):
                continue
            cause = f"the {key} of {terms.name} is undefined (a root or a power of a negative number)"
            nodes = roots_of_species(algebra, getattr(terms, key))
            found += [(algebra.graph.nodes[node].operands[0], number, cause) for node in nodes]
            # For a tiny K, one step can leap over the pole of u/(K + u), and its error would not show that.
            cause = (
                f"a species in the {key} of {terms.name} has passed the pole of a saturating law such as "
                "u/(K + u) (write max(u, 0) for both u)"
            )
            found += [(node, number, cause) for node in saturations(algebra, getattr(terms, key))]
        is_checked = terms.place == "surface" and not is_inside
        if is_checked and len(terms.diffusion) == 1 and algebra.variables(terms.diffusion[0]):
            found.append((terms.diffusion[0], number, f"the diffusion of {terms.name} is negative"))
    return found


class Signs:
    """Checks those quantities on one discretisation."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self._quantities = sites, quantities(sites.model.system)
        self._formulas = Formulas(sites, self._nodes)

    @property
    def _nodes(self) -> list[int]:
        return [cut_off(self._sites.model.algebra, node) for node, _, _ in self._quantities]

    def fault(self, t: float, state: Array, slack: Array) -> Undefined | None:
        """Each may be negative by as much as it would change if the species erred by their `slack`."""
        sites = self._sites
        if not self._quantities:
            return None
        values, shifted = (self._values(t, each) for each in (state, state + slack[sites.species]))
        squares = np.array([np.minimum(values, 0), shifted - values, 1e-12 * values]) ** 2
        negative, *allowed = sites.comm.allreduce(np.nan_to_num(squares) @ self._shares)
        for number in np.flatnonzero(negative > sum(allowed)):
            where = largest_entry(sites, self._as_state(-values[number]))[1]
            return Undefined(f"{self._quantities[number][2]} at t = {t:.6g}, {where}")
        return None

    @property
    def _shares(self) -> Array:
        return self._sites.node_shares

    def _values(self, t: float, state: Array) -> Array:
        return self._formulas(t, state)[0]

    def _as_state(self, values: Array) -> Array:
        return self._sites.joined(values, -np.inf, -np.inf)
