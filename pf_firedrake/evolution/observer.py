"""The observables of a state."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.evolution.formulas import Formulas, Variables
from pf_firedrake.evolution.inside.jumping_integral import JumpingIntegral
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.expressions.formula.integrand import switches_in
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, POSITION, TIME
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.kinetics.jumps import switches
from pf_firedrake.observables.in_time import AdaptedRule, needs_adapted_rule
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, blamed_on

# By dimension, the least tolerance of an adapted rule. Its error counts in the estimate in any case.
_LEAST_TOLERANCE = {2: 1e-8, 3: 1e-4}


class Observed(NamedTuple):
    """One number for each observable."""

    # It is NaN if the observable is undefined at the start, as 0/0 is.
    values: Array
    # From the quadrature, and from the relative error that was supposed for the species.
    errors: Array


class Observer(Formulas):
    """Smooth integrands take the same weights as the equations, so conserved totals stay to rounding.

    Those with a jump or a narrow feature take a rule on the exact surface that is adapted to them.
    """

    def __init__(self, sites: Sites, tolerance: float, beside: "Observer | None" = None) -> None:
        """It shares its rules with the observer `beside`, if that has the same cells."""
        self.sites, self._observables = sites, sites.model.system.observables
        nodes = [cut_off(sites.model.algebra, node) for node in self._observables.values()]
        super().__init__(sites, [], nodes, is_whole=True)
        self._tolerance = max(tolerance, _LEAST_TOLERANCE[sites.space.surface.dim])
        self._rules: dict[int, AdaptedRule] = {}
        if beside and beside.sites.space.nodes.simplices is sites.space.nodes.simplices:
            self._rules = beside._rules
        self._errors: dict[int, float] = {}
        self._inner: dict[int, JumpingIntegral] = {}

    @property
    def doubts(self) -> list[str]:
        return [f"an observable {rule.doubt}" for rule in self._rules.values() if rule.doubt]

    @np.errstate(all="ignore")
    def observed(self, t: float, state: Array, relative_error: float = 0) -> Observed:
        self._errors = {}
        with blamed_on(f"observables: at t = {t:.6g}, "):
            variables = self.variables(t, state)
            known = variables.by_body

        def with_change(change: dict[int, Array]) -> Array:
            return np.array([np.ravel(each)[0] for each in self._of_bodies(t, known | change)], float)

        values = with_change({})
        for name, value in zip(self._observables, values, strict=True):
            if t and not np.isfinite(value):
                raise PhaseFieldError(f"observables: {name} is undefined or infinite at t = {t:.6g}")
        for key in known if relative_error else ():
            if self._algebra.species_in(self._algebra.graph.coordinate(key)):
                self._errors[key] = self._errors.get(key, 0) + relative_error * self._magnitude(
                    key, t, variables
                )
        changes = (with_change({key: known[key] + error}) - values for key, error in self._errors.items())
        errors = sum((np.nan_to_num(np.abs(each), posinf=0) for each in changes), np.zeros(len(values)))
        return Observed(np.where(np.isfinite(values), values, np.nan), errors)

    def _magnitude(self, variable: int, t: float, known: Variables) -> float:
        """The size of a pool or an integral. That of an integral does not fall if its parts cancel."""
        size = float(np.abs(known.by_body[variable]).sum())
        if variable in self._integrands and self._algebra.integral_of(variable).over == "surface":
            values = self._integrands[variable](t, known.at_nodes)[0]
            size = float(np.fmax(size, self.sites.integrals(np.abs(values)).sum()))
        return size

    def _integral(self, variable: int, integrand: Evaluator, t: float, known: Variables) -> Array:
        sites, algebra = self.sites, self._algebra
        over, node = algebra.integral_of(variable)
        if sites.model.varies_inside(variable) and (inner := self._inner_integral(node, t)):
            value, self._errors[variable] = inner(t, known)
            return np.array([value])
        start = node if t or over != "surface" else self._at_start(node)
        if over != "surface" or not needs_adapted_rule(algebra, start):
            return super()._integral(variable, integrand, t, known)
        variables: dict[int, float | Array] = {TIME: t}
        for key in sorted(algebra.variables(start) - POSITION - {TIME}):
            is_one_number = key >= algebra.first_integral or (
                key - FIRST_SPECIES in sites.in_pools and sites.bodies.count == 1
            )
            values = known.at_nodes[key]
            variables[key] = float(values[0]) if is_one_number else sites.space.nodes.halo.extended(values)
        if not all(np.ndim(each) or np.isfinite(each) for each in variables.values()):
            return np.full(1, np.nan)
        if start not in self._rules:
            self._rules[start] = AdaptedRule(algebra, start, sites.space, self._tolerance)
        value, self._errors[variable] = self._rules[start].integral(sites.space, variables)
        return np.array([value])

    def _inner_integral(self, integrand: int, t: float) -> JumpingIntegral | None:
        """None if the nodes serve."""
        algebra = self._algebra
        integrand = integrand if t else self._at_start(integrand)
        varying = POSITION.union(FIRST_SPECIES + number for number in self.sites.in_bulk)
        jumps = [each for each in switches_in(algebra.graph, integrand) if algebra.variables(each) & varying]
        if jumps and integrand not in self._inner:
            self._inner[integrand] = JumpingIntegral(self.sites, integrand, jumps)
        return self._inner.get(integrand)

    def _at_start(self, integrand: int) -> int:
        """With the initial formulas for the species, if they jump: the first state has their jumps smoothed.

        A plain total keeps the state's values, since it must agree with the later ones to rounding.
        """
        algebra, terms = self._algebra, self.sites.model.system.terms
        varying = *self.sites.on_surface, *self.sites.in_bulk
        used = [n for n in varying if FIRST_SPECIES + n in algebra.variables(integrand)]
        slopes = [algebra.derivative(integrand, FIRST_SPECIES + number) for number in used]
        if not (needs_adapted_rule(algebra, integrand) or any(map(algebra.variables, slopes))):
            return integrand
        formulas = {
            algebra.species(number): terms[number].initial
            for number in used
            if algebra.is_data(terms[number].initial) and switches(algebra, [terms[number].initial])
        }
        return algebra.substituted(integrand, formulas, in_integrals=False)
