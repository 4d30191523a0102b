"""Eigenvalues on a mesh's own triangles, and their errors. docs/triangles.md explains the estimate.

estimate = factor · the fall that a higher degree would bring + the rules' doubts + the solver's error
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pf_firedrake.adapt.loop import Shortfall
from pf_firedrake.adapt.triangles import by_triangle
from pf_firedrake.discretisation.boundary_data import dirichlet_values
from pf_firedrake.discretisation.coefficients import Coefficient, Operator
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.indicators import Indicators
from pf_firedrake.sharp.subdivision import describe_unresolved
from pf_firedrake.solvers.linear_solver import inverse_of
from pf_firedrake.spectral.coverage import Coverage
from pf_firedrake.spectral.modes import Modes, modes_on
from pf_firedrake.spectral.terms import sizes_and_scales, solver_tolerance
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, joined_warnings
from pf_firedrake.support.parallel import shared_out
from pf_firedrake.support.progress import phase

# No estimate is less than this share of the highest eigenvalue.
_ROUNDING = 1e-12
# If multigrid must find the corrections, it lowers their error by this factor.
_REDUCTION = 1e-2


@dataclass(frozen=True)
class TriangleEstimate:
    """The errors of the wanted modes and of the guard modes. The eigenvalues lack the problem's offset."""

    modes: Modes
    # What the tolerance is relative to.
    scales: Array
    # The error that finer elements would lower, and that of the eigensolver and of rounding.
    of_elements: Array
    solver: Array
    # For each cell, the largest part that it has in any mode's relative error: in two rows, as `by_triangle`
    # takes them.
    by_cell: Array
    # A lower bound for the eigenvalues of all other modes.
    lowest_lost: float = np.inf

    def total(self) -> Array:
        """For the wanted modes. Those whose eigenvalues lie within their errors can mix, or change places."""
        own, values = self.of_elements + self.solver, self.modes.values
        wanted = values[: self.modes.wanted]
        mixed = np.where(np.abs(wanted[:, None] - values) <= own, own, 0).max(axis=1)
        return np.asarray(np.maximum(mixed, wanted - self.lowest_lost))

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return float((self.total() / self.scales[: self.modes.wanted]).max())


class TriangleSearch:
    """Solves on one set of elements after another, and learns the highest eigenvalue as it goes."""

    def __init__(self, problem: Eigenproblem, wanted: float) -> None:
        self._problem, self._wanted, self._level = problem, wanted, problem.wells.level

    def attempt(self, elements: SharpElements) -> tuple[SharpElements, TriangleEstimate] | Shortfall:
        coverage = Coverage(elements, self._problem.wells)
        coverage.require_resolved(self._level)
        estimate = self._on(elements, coverage)
        modes = estimate.modes
        if estimate.worst <= self._wanted:
            allowed = self._wanted * estimate.scales[modes.wanted - 1]
            lost = coverage.require_none_lost(self._level, modes, allowed)
            return elements, replace(estimate, lowest_lost=lost)
        if (estimate.solver / estimate.scales).max() > estimate.worst / 2:
            raise PhaseFieldError(
                "the lowest eigenvalue is lost in rounding beside the highest; give a larger tolerance"
            )
        return Shortfall(estimate.worst, self._wanted, by_triangle(elements, *estimate.by_cell))

    def as_given(self, elements: SharpElements) -> tuple[TriangleEstimate, str | None]:
        """On elements that the user chose. With a warning if they are too coarse for the data or a mode."""
        coverage = Coverage(elements, self._problem.wells)
        estimate = self._on(elements, coverage)
        resolution = coverage.at(estimate.modes.cut)
        warnings = [describe_unresolved(elements, self._problem.equation.features)]
        warnings += [] if resolution.is_enough else [str(resolution.refusal())]
        lost = resolution.lowest_lost(estimate.modes.first_left_out).min(initial=np.inf)
        return replace(estimate, lowest_lost=lost), joined_warnings(*warnings)

    def _on(self, elements: SharpElements, coverage: Coverage) -> TriangleEstimate:
        tolerance = solver_tolerance(self._wanted)
        modes = modes_on(
            elements, self._problem, tolerance, self._level, partial(coverage.window, self._level)
        )
        self._level = coverage.up_to(self._level, modes.cut).level
        with phase("estimate error"):
            return _estimated(elements, modes, self._problem, self._wanted)


def _estimated(
    elements: SharpElements, modes: Modes, problem: Eigenproblem, wanted: float
) -> TriangleEstimate:
    """One linear solve for each mode stands in for an eigensolve with the companion.

    Among the companion's functions, a mode u leaves the residual r = (K − λM) u. The correction e = K⁻¹ r
    has the energy r · e, and to leading order the eigenvalue would fall by just that.
    """
    values, offset, comm, companion = modes.values, problem.offset, elements.comm, elements.companion()
    # A guard mode may err by its distance from the cut.
    scales = np.maximum(sizes_and_scales(modes, offset, wanted)[1], (values - modes.cut) / wanted)

    data, nodes = companion.discretise(problem.equation), companion.nodes
    indicators, shift = Indicators(elements.degree, companion, problem.equation, data), values[modes.zeros]
    shifted, mass = (
        companion.assemble(each)[0]
        for each in (data.operator, Operator(reaction=Coefficient(shift / data.unit)))
    )
    assert shifted is not None and mass is not None
    # The shift makes K regular, and hardly changes it for the short waves that e consists of.
    shifted.blocks += mass.blocks
    shifted.decouple(fixed := dirichlet_values(companion, problem.equation)[0])
    errors, by_cell = np.zeros(len(values)), np.zeros((2, len(elements.areas)))
    has_doubts = comm.allreduce(indicators.diffusion_doubts.sum() + indicators.reaction.doubts.sum()) > 0
    with inverse_of(shifted, _REDUCTION) as inverse:
        for index in range(modes.zeros, len(values)):
            progress.report(f"mode {index}")
            u = nodes.interpolated(modes.vectors[index], elements.nodes)
            owned = u[: nodes.owned]
            residual = ~fixed[: nodes.owned] * (
                shifted.times(owned) - (1 + values[index] / shift) * mass.times(owned)
            )
            e = inverse(residual)
            # The second product is 0, but for the difference between the two quadrature rules.
            fall, of_rule = np.abs(comm.allreduce(np.array([residual @ e, residual @ owned])))
            parts = indicators.factors * shared_out(comm, fall, indicators.energies(nodes.halo.extended(e)))
            fast, slow = parts * ~indicators.may_kink, parts * indicators.may_kink
            if has_doubts:
                slow += indicators.diffusion_doubts * indicators.slope_energies(u)
                slow += indicators.reaction.doubts * indicators.squares(u) / companion.areas
            slow += shared_out(comm, of_rule, slow if has_doubts else parts)
            errors[index] = data.unit * comm.allreduce(fast.sum() + slow.sum())
            by_cell = np.maximum(by_cell, data.unit / scales[index] * np.array([fast, slow]))
    return TriangleEstimate(
        modes, scales, errors, modes.residuals + _ROUNDING * (values[-1] + offset), by_cell
    )
