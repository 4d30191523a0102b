"""Each bulk species' stiffness matrix, which is assembled again only as often as its diffusion changes."""

from functools import cached_property

import numpy as np

from pf_firedrake.bulk.cuts import CellRule
from pf_firedrake.bulk.multigrid import Stiffness
from pf_firedrake.evolution.faults import Undefined
from pf_firedrake.evolution.inside.formulas import InnerFormulas
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import POSITION, TIME
from pf_firedrake.kinetics.jumps import Smoothing, smoothed
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array, place

# A diffusion that depends on the species is cut off at 0. It may fall below by this share of its largest
# value, as the elements undershoot at a front.
_UNDERSHOOT = 0.2


class InnerDiffusion:
    def __init__(self, sites: Sites, smoothing: Smoothing) -> None:
        self._sites, algebra, terms = sites, sites.model.algebra, sites.model.system.terms
        positive = smoothing._replace(is_fourth_order=False)
        entries = {
            n: [cut_off(algebra, smoothed(algebra, e, positive)) for e in terms[n].diffusion]
            for n in sites.in_bulk
        }
        self._formulas = {number: InnerFormulas(sites, each) for number, each in entries.items()}
        self._variables = {
            number: frozenset().union(*map(algebra.variables, each)) for number, each in entries.items()
        }
        self._nonlinear = {number for number, each in entries.items() if any(map(algebra.species_in, each))}
        self.depends_on_species = bool(self._nonlinear)
        self._fixed: dict[int, Stiffness] = {}

    def at(self, t: float, state: Array) -> list[Stiffness]:
        return [
            self._fixed.get(number) or self._stiffness(number, t, state) for number in self._sites.in_bulk
        ]

    @cached_property
    def _unit(self) -> CellMatrices:
        return self._sites.interior.elements.stiffness()

    def _stiffness(self, number: int, t: float, state: Array) -> Stiffness:
        interior, formulas = self._sites.interior, self._formulas[number]
        is_matrix, dim = len(self._sites.model.system.terms[number].diffusion) > 1, interior.cells.surface.dim
        if self._variables[number] <= {TIME} and not is_matrix:
            value = float(formulas.elsewhere(t, state, np.zeros((1, dim)), np.zeros(1, int))[0, 0])
            if not 0 <= value < np.inf:
                raise self._fault(number, "negative" if value < 0 else "undefined or infinite", t)
            stiffness = value, self._unit
        else:
            at_nodes, under = (
                np.nan_to_num(formulas(t, state)[:, interior.is_inside]),
                formulas.under_rules(t, state),
            )
            largest = max(interior.comm.allgather(np.abs(at_nodes).max(initial=0)))
            slack = largest * (_UNDERSHOOT if number in self._nonlinear else 1e-9)
            stiffness = (
                1.0,
                interior.elements.stiffness(
                    lambda rule: self._checked(number, t, rule, under(rule), slack), is_matrix
                ),
            )
        if self._variables[number] <= POSITION:
            self._fixed[number] = stiffness
        return stiffness

    def _checked(self, number: int, t: float, rule: CellRule, entries: Array, slack: float) -> Array:
        """A few of a rule's points lie just outside the body, where the formula need not hold."""
        interior = self._sites.interior
        is_finite, dim = np.isfinite(entries).all(axis=0), interior.cells.surface.dim
        values = np.where(is_finite, entries, 0)
        if len(entries) == 1:
            values = np.maximum(least := values[0], 0)
        else:
            values = values.reshape(dim, dim, *rule.weights.shape)
            least = np.linalg.eigvalsh(np.moveaxis(values, (0, 1), (2, 3)))[..., 0]
        is_skew = len(entries) > 1 and (np.abs(values - values.swapaxes(0, 1)) > slack).any(axis=(0, 1))
        negative = "negative" + " in some direction" * (len(entries) > 1)
        for fault, marks in (
            ("undefined or infinite", ~is_finite),
            ("not symmetric", is_skew),
            (negative, least < -slack),
        ):
            if (
                np.any(marks)
                and (is_inside := interior.holds(points := interior.cells.cuts.points(rule)[marks])).any()
            ):
                raise self._fault(number, fault, t, f", near {place(points[is_inside][0])}")
        return np.asarray(values)

    def _fault(self, number: int, fault: str, t: float, where: str = "") -> Undefined:
        return Undefined(
            f"the diffusion of {self._sites.model.names[number]} is {fault} at t = {t:.6g}{where}"
        )
