"""Integrals with jumps or narrow features, taken again and again as the species change.

What depends on position alone stays where it is. So the facets are halved for those parts once, and the rule
on them is kept. At each time, only the facets that a moving jump or feature may touch are halved anew.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.expressions.formula.integrand import POLYNOMIAL, Integrand, switches_in
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, POSITION, Algebra
from pf_firedrake.observables.cutting import halves
from pf_firedrake.observables.facet_sums import FacetIntegrator
from pf_firedrake.observables.quadrature import WORST_ERROR, doubt_about, halved_until
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, collectively

# The share of the run's tolerance that the kept rule is held to. It is made once, and so can afford it.
_SHARE_IF_KEPT = 0.1
# Facets at a moving jump become so small that a rule of a low degree is enough.
_DEGREE_AT_JUMPS = 2
# A species that hovers about a threshold has no contour to converge to. This limits the work on it.
_MOST_HALVINGS = 4_000
# It stands for any value in interval arithmetic, where 0 times infinity would be NaN.
_HUGE = 1e30


class Estimated(NamedTuple):
    """An integral, and about the most that its quadrature errs by."""

    value: float
    error: float


def needs_adapted_rule(algebra: Algebra, integrand: int) -> bool:
    """Whether it may jump, or have a feature that is narrower than the species' own."""
    graph = algebra.graph
    varying = POSITION | {
        each for each in algebra.variables(integrand) if FIRST_SPECIES <= each < algebra.first_integral
    }
    return any(algebra.variables(each) & varying for each in switches_in(graph, integrand)) or any(
        _may_be_narrow(algebra, node) for node in graph.needed_for([integrand])
    )


def _may_be_narrow(algebra: Algebra, node: int) -> bool:
    """Whether the node's own operation can make a narrow feature out of the position."""
    operation, operands, _ = algebra.graph.nodes[node]
    operands = operands[1:] if operation == "divide" else operands
    return operation not in POLYNOMIAL and any(algebra.variables(each) & POSITION for each in operands)


class AdaptedRule:
    """One integrand's rule on one surface. It serves any discretisation on the same cells. Collective.

    `doubt` says what the halving could not rule out. An integral that does not converge is refused.
    """

    def __init__(self, algebra: Algebra, integrand: int, space: Discretisation, tolerance: float) -> None:
        self._algebra, self._root, self._tolerance = algebra, integrand, tolerance
        graph, self._axes = algebra.graph, range(algebra.dim)
        needed = graph.needed_for([integrand])
        moving = [node for node in needed if not algebra.variables(node) <= POSITION]
        parts = [integrand, *(operand for node in moving for operand in graph.nodes[node].operands)]
        fixed = [node for node in dict.fromkeys(parts) if node not in moving and algebra.variables(node)]
        self._has_moving_features = any(_may_be_narrow(algebra, node) for node in moving)
        switches = [node for node in switches_in(graph, integrand) if not algebra.variables(node) <= POSITION]
        self._moving_switches = Program(graph, switches)

        self._corners, self._cells = space.trace.facets
        self._relative_error = 0.0
        self.doubt: str | None = None
        for part in fixed:
            if needs_adapted_rule(algebra, part):
                self._halve_for(part, space)
        # This sum jumps wherever one of the fixed parts does.
        cutter = FacetIntegrator(space, [], Integrand(graph, algebra.sum(fixed), self._axes, {}))
        points, weights, owners = cutter.pieces(self._corners, self._cells)
        kept = ~self._vanishes_at(points)
        self._points, self._weights, self._owners = points[kept], weights[kept], owners[kept]

    def integral(self, space: Discretisation, variables: Mapping[int, float | Array]) -> Estimated:
        """Each variable of the integrand but the position is a number, or has a value at each node."""
        comm, shape, needed = space.comm, self._weights.shape, self._algebra.variables(self._root) - POSITION
        functions = {key: np.asarray(variables[key]) for key in sorted(needed) if np.ndim(variables[key])}
        known = {key: float(variables[key]) for key in needed - set(functions)}
        integrand = Integrand(self._algebra.graph, self._root, [*self._axes, *functions], known)
        points = self._points.reshape(-1, len(self._axes))
        columns = list(points.T)
        if functions:
            guesses = np.repeat(self._cells[self._owners], shape[1])
            columns += list(space.trace.probe(list(functions.values()), points, guesses)[0])
        named = known | dict(zip([*self._axes, *functions], columns, strict=True))

        is_touched = np.zeros(len(self._cells), bool)
        is_touched[self._owners[self._may_be_touched(named)]] = True
        values = integrand.values(np.array(columns).T)
        # A point may happen to lie just where a formula such as sin(x)/x is undefined. Halving mends that.
        is_touched[self._owners[np.isnan(values).reshape(shape).any(axis=1)]] = True
        rows = np.repeat(~is_touched[self._owners], shape[1])
        with collectively(comm):
            terms = require_finite(values[rows], "the integrand", points[rows]) * self._weights.ravel()[rows]
        value, magnitude, touched = comm.allreduce(
            np.array([terms.sum(), np.abs(terms).sum(), is_touched.sum()])
        )
        error = self._relative_error * max(magnitude, self._magnitude_at_peaks(integrand, columns, comm))
        if touched:
            degree = None if self._has_moving_features else _DEGREE_AT_JUMPS
            integrator = FacetIntegrator(space, list(functions.values()), integrand, degree)
            facets = self._corners[is_touched], self._cells[is_touched]
            totals = halved_until(
                self._tolerance, integrator, *facets, comm, magnitude, _MOST_HALVINGS
            ).totals
            value, error = value + totals.value, error + totals.error
        return Estimated(float(value), float(error))

    def _halve_for(self, part: int, space: Discretisation) -> None:
        integrator = FacetIntegrator(space, [], Integrand(self._algebra.graph, part, self._axes, {}))
        tolerance, comm = min(_SHARE_IF_KEPT * self._tolerance, WORST_ERROR / 2), space.comm
        halved = halved_until(tolerance, integrator, self._corners, self._cells, comm)
        self.doubt = self.doubt or doubt_about(halved, integrator.has_data, comm, tolerance)
        totals, corners, cells = halved[:3]
        self._relative_error += totals.error / (totals.magnitude or 1)
        # The value is that on the facets' halves, but most facets give the same in one piece.
        differs = np.abs(halved.sums.change) > 0.1 * totals.mean_change + 1e-12 * halved.sums.magnitude
        children = halves(corners[differs])
        self._corners = np.concatenate([corners[~differs], children.reshape(-1, *corners.shape[1:])])
        self._cells = np.concatenate([cells[~differs], np.repeat(cells[differs], children.shape[1])])

    def _magnitude_at_peaks(self, integrand: Integrand, columns: list[Array], comm: Comm) -> float:
        """With each species at its largest, since the rule may err just where a species peaks."""
        dim = len(self._axes)
        if not self._relative_error or len(columns) == dim:
            return 0
        peaks = np.max(comm.allgather([np.abs(each).max(initial=0) for each in columns[dim:]]), axis=0)
        values = integrand.values(np.array(np.broadcast_arrays(*columns[:dim], *peaks)).T)
        return float(comm.allreduce(np.abs(values * self._weights.ravel()).sum(where=np.isfinite(values))))

    def _vanishes_at(self, points: Array) -> Array:
        """Marks the pieces on which the integrand is 0 whatever the species are, as outside a region."""
        others = sorted(self._algebra.variables(self._root) - POSITION)
        integrand = Integrand(self._algebra.graph, self._root, [*self._axes, *others], {})
        flat = points.reshape(-1, points.shape[2])
        low, high = (np.pad(flat, [(0, 0), (0, len(others))], constant_values=end) for end in (-_HUGE, _HUGE))
        return np.asarray(
            (integrand.bounds(low, high)[0] == 0).all(axis=0).reshape(points.shape[:2]).all(axis=1)
        )

    def _may_be_touched(self, variables: Mapping[int, float | Array]) -> Array:
        """Marks the pieces on which a switch comes as near to 0 as it varies among the rule's points."""
        marks = np.full(len(self._weights), self._has_moving_features)
        for switch in self._moving_switches.run(variables):
            if np.ndim(switch):
                values = switch.reshape(self._weights.shape)
                marks |= np.abs(values).min(axis=1) < np.ptp(values, axis=1)
        return marks
