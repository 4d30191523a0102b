"""One round of `solve` on a mesh's own triangles. docs/triangles.md explains the estimate.

estimate = factor · distance to the companion + what both may miss of the data
"""

from contextlib import closing

import numpy as np

from pf_firedrake.adapt.first_guess import wanted_error
from pf_firedrake.adapt.loop import Shortfall
from pf_firedrake.adapt.triangles import by_triangle
from pf_firedrake.discretisation.coefficients import ONE, Operator
from pf_firedrake.discretisation.interface import matrix_of
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.system import LinearSystem, Solved
from pf_firedrake.elliptic.terms.left_out import left_out_term
from pf_firedrake.equation.equation import Equation
from pf_firedrake.equation.features import Features
from pf_firedrake.sharp.assembly import matrix_from_moments
from pf_firedrake.sharp.data import Integrated
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.indicators import Indicators
from pf_firedrake.sharp.rim_terms import dirichlet_misfits, flux_doubts
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.parallel import shared_out
from pf_firedrake.support.progress import phase

# No estimate is less than this share of the solution's size.
_ROUNDING = 1e-12


def attempt_on_triangles(
    equation: Equation, left_out: Features, tolerance: float | None, elements: SharpElements
) -> Solution | Shortfall:
    with closing(LinearSystem(elements, equation)) as system:
        solved = system.solve()
    del system
    with phase("estimate error"):
        companion = elements.companion()
    with closing(LinearSystem(companion, equation)) as system, phase("estimate error"):
        estimate = _Estimate(elements, solved, companion, system, equation)
        of_elements, of_data = estimate.of_elements(), estimate.of_data()
    wanted = wanted_error(tolerance, estimate.size)
    if solved.means is not None and 10 * solved.means.rounding > wanted:
        raise solved.means.refusal("give a larger tolerance")
    error = float(elements.comm.allreduce(of_elements.sum() + of_data.sum())) + _ROUNDING * estimate.size
    error += left_out_term(elements, equation, left_out, solved.values, estimate.size, wanted)
    if error <= wanted:
        return Solution.of(elements, solved, error)
    kinked = of_elements * estimate.indicators.may_kink
    return Shortfall(error, wanted, by_triangle(elements, of_elements - kinked, of_data + kinked))


class _Estimate:
    """The root-mean-square error, shared out among this rank's cells."""

    def __init__(
        self,
        elements: SharpElements,
        solved: Solved,
        companion: SharpElements,
        system: LinearSystem,
        equation: Equation,
    ) -> None:
        """The `system` is the companion's."""
        self._elements, self._companion, self._system, self._equation = elements, companion, system, equation
        self._comm, self._area, self._u, self._better = (
            elements.comm,
            solved.area,
            solved.values,
            system.solve(),
        )
        self.indicators = Indicators(elements.degree, companion, equation, system.data)
        self.size = self._root_mean(self.indicators.squares(self._better.values))

    def of_elements(self) -> Array:
        """The distance e to the companion, times the factors of the cells in which it arises.

        At a corner, the error arises in a few cells and shows everywhere. So let z solve the equation with
        the source e. Then ∫ e² is the energy product of e with what the elements cannot hold of z, and each
        cell's part of that product is its share of the blame.
        """
        nodes, indicators = self._companion.nodes, self.indicators
        e = self._better.values - nodes.interpolated(self._u, self._elements.nodes)
        squares, mass = indicators.squares(e), matrix_of(self._companion, Operator(reaction=ONE))
        z = self._system.solved_for(mass.times(e[: nodes.owned]))
        z = z - nodes.interpolated(self._elements.nodes.interpolated(z, nodes), self._elements.nodes)
        distance = self._root_mean(squares)
        blame = np.sqrt(indicators.energies(e)) * np.sqrt(indicators.energies(z))
        blame += distance * self._area**0.5 * dirichlet_misfits(self._elements, self._equation, self._u)
        # What that does not explain, such as the error of a quadrature rule, is blamed where it shows.
        unexplained = max(distance**2 * self._area - self._comm.allreduce(blame.sum()), 0)
        blame += shared_out(self._comm, unexplained, squares)
        return np.asarray(indicators.factors * shared_out(self._comm, distance, blame))

    def of_data(self) -> Array:
        """What the companion misses too, since it lies between the nodes or the points of the rules."""
        companion, indicators, comm, u = self._companion, self.indicators, self._comm, self._better.values
        source, sizes = self._system.data.source, np.abs(u[companion.nodes.of_cells]).max(axis=1)
        assert isinstance(source, Integrated)
        misfits = source.moments.misfits + indicators.reaction.misfits * sizes
        # Waves in f − a0 u that are shorter than the cells cause waves in u, and no more.
        squares = (misfits / indicators.against_short_waves) ** 2 * companion.areas
        errors = shared_out(comm, self._root_mean(squares), squares)
        # An error on a short piece of the rim fades like 1/distance, so its L2 norm is about its integral.
        errors += dirichlet_misfits(companion, self._equation, u) / self._area**0.5

        # Where a rule may be wrong, take the change in u if it were so, in the same direction everywhere.
        doubts = source.moments.doubts + indicators.reaction.doubts * sizes
        doubts += flux_doubts(companion, self._equation) / self._system.data.unit
        if comm.allreduce(doubts.sum()):
            rows = np.flatnonzero(doubts)
            errors += shared_out(comm, self._system.response_to(rows, doubts[rows]), doubts)
        shares = indicators.diffusion_doubts
        if (flux := source.flux) is not None:
            integrals = norm(flux.values[..., 0]) * companion.areas
            shares = shares + flux.doubts / np.maximum(integrals + flux.doubts, np.finfo(float).tiny)
        if comm.allreduce(shares.sum()):
            change = indicators.diffusion.values[..., :1] * shares[:, None, None]
            load = matrix_from_moments(companion, change, np.zeros((len(shares), 1, 1))).times(
                u[: companion.nodes.owned]
            )
            response = self._system.response_to_load(load)
            errors += shared_out(comm, response, shares * indicators.slope_energies(u))
        if (means := self._better.means) is not None:
            errors += shared_out(comm, means.uncertainty, (misfits + 1e-100) * companion.areas)
        return errors

    def _root_mean(self, squares: Array) -> float:
        return float((self._comm.allreduce(squares.sum()) / self._area) ** 0.5)
