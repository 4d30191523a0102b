"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on a band."""

from contextlib import closing

import numpy as np

from pf_firedrake.band.assembly import assemble
from pf_firedrake.band.band import Band
from pf_firedrake.band.band_solver import BandSolver
from pf_firedrake.band.boundary_terms import fixed_values, flux_loads
from pf_firedrake.band.extended_data import extend_data
from pf_firedrake.band.rough_data import rough_cells
from pf_firedrake.elliptic.means import ComponentMeans, may_be_weak
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.equation.equation import Equation
from pf_firedrake.solvers.coefficients import ONE
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase


def solve_equation(band: Band, equation: Equation) -> Solution:
    with closing(LinearSystem(band, equation)) as system:
        solution = system.solve()
    if solution._means is not None:
        solution._means.require_certain(solution.values)
    return solution


class LinearSystem:
    """An equation's matrix, load and solver on a band."""

    def __init__(self, band: Band, equation: Equation) -> None:
        self.band, self._means = band, None
        with phase("extend data"):
            self.data = data = extend_data(band, equation)
            self.rough = rough_cells(band, data, equation.features)
        weak = may_be_weak(band.surface, data.least_reaction, data.most_diffusion)
        densities = [data.source, ONE, *[data.operator.reaction] * weak]
        with phase("assemble"):
            matrix, (self._load, self._masses, *reactions) = assemble(
                band, data.operator, densities, self.rough
            )
        assert matrix is not None
        self._area = float(band.comm.allreduce(self._masses.sum()))
        with phase("assemble"):
            fixed, given = fixed_values(band, equation)
            self._fixed, self._given = fixed[: band.nodes.owned], given[: band.nodes.owned]
            if equation.conditions:
                cells, fluxes = flux_loads(band, equation)
                self._load += band.nodes.summed(band.nodes.of_cells[cells], fluxes / data.unit)
                self._load -= matrix.times(self._given)
                matrix.decouple(fixed)
        if weak:
            with phase("means"):
                self._means = ComponentMeans(
                    band, equation, self._masses, reactions[0], data.most_diffusion, self._fixed
                )
                matrix.double_diagonal(self._means.pinned_nodes())
        self._solver = BandSolver(band, matrix, data.contrast)

    def solve(self, guess: Array | None = None) -> Solution:
        """The `guess` has a value for each node."""
        has_given = self.band.comm.allreduce(int(self._fixed.any()))
        guess = None if guess is None else np.where(self._fixed, 0, guess[: self.band.nodes.owned])
        with phase("solve"):
            u, iterations = self._solver.solved(
                self._balanced(self._load), self._given if has_given else None, guess
            )
        u[self._fixed] = self._given[self._fixed]
        values = self.band.nodes.halo.extended(u if self._means is None else self._means.finished(u))
        solution = Solution(self.band, values, self._solver.name, iterations, _means=self._means)
        solution.area = self._area
        return solution

    def response_to(self, cells: Array, strengths: Array) -> float:
        """The root-mean-square solution for sources of these strengths in some of this rank's cells."""
        nodes, dim = self.band.nodes, self.band.surface.dim
        at_centroid = nodes.basis.tabulate(np.full((1, dim), 1 / (dim + 1))).T
        return self.response_to_load(nodes.summed(nodes.of_cells[cells], strengths[:, None] * at_centroid))

    def response_to_load(self, load: Array) -> float:
        u = self._solver.solved_roughly(self._balanced(load))
        u = u if self._means is None else self._means.centred(u)
        # The masses of high degree have both signs, but integrate a smooth function well.
        return float(abs(self.band.comm.allreduce(self._masses @ u**2) / self._area) ** 0.5)

    def influences(self) -> Array:
        """For each cell, about the most that a unit source in it adds to the mean of u.

        By symmetry that is the solution for an even source. It is infinite where only the mean fixes u.
        """
        u = np.abs(self._solver.solved_roughly(self._balanced(self._masses / self._area))) / self.data.unit
        u = u if self._means is None else np.where(self._means.weak_nodes, np.inf, u)
        return np.asarray(self.band.nodes.halo.extended(u)[self.band.nodes.of_cells].max(axis=1))

    def close(self) -> None:
        self._solver.close()

    def without_fixed(self, load: Array) -> Array:
        return np.where(self._fixed, 0, load)

    def _balanced(self, load: Array) -> Array:
        load = self.without_fixed(load)
        return load if self._means is None else self._means.balanced(load)
