"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on any discretisation."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from pf_firedrake.discretisation.boundary_data import dirichlet_values, neumann_load
from pf_firedrake.discretisation.coefficients import ONE
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.elliptic.means import ComponentMeans, may_be_weak
from pf_firedrake.equation.equation import Equation
from pf_firedrake.solvers.linear_solver import LinearSolver
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase


class Solved(NamedTuple):
    """A solution at the nodes, and how it was found."""

    values: Array
    solver: str
    iterations: int
    area: float
    # None if the reaction fixes the solution's mean well.
    means: ComponentMeans | None


def solve_equation(space: Discretisation, equation: Equation) -> Solved:
    with closing(LinearSystem(space, equation)) as system:
        solved = system.solve()
    if solved.means is not None:
        solved.means.require_certain(solved.values)
    return solved


class LinearSystem:
    """An equation's matrix, load and solver. The estimate uses the same solver for loads of its own."""

    def __init__(self, space: Discretisation, equation: Equation) -> None:
        self._space, self.comm, self._means = space, space.comm, None
        with phase("extend data"):
            self.data = data = space.discretise(equation)
        weak = may_be_weak(space.surface, data.least_reaction, data.most_diffusion)
        # On a curve the entries grow as the cells shrink, and so does their rounding.
        is_curve = space.surface.dim == 2
        densities = [data.source, ONE, *[data.operator.reaction] * (weak or is_curve)]
        with phase("assemble"):
            matrix, (self._load, self._masses, *reactions) = space.assemble(
                data.operator, densities, data.rough
            )
            assert matrix is not None
            is_dirichlet, values = dirichlet_values(space, equation)
            self._is_dirichlet, self._dirichlet = (
                is_dirichlet[: space.nodes.owned],
                values[: space.nodes.owned],
            )
            if equation.conditions:
                self._load += neumann_load(space, equation) / data.unit
            self._constant, self._row_errors = 0.0, np.zeros(space.nodes.owned)
            if is_curve:
                self._constant = self._large_constant(reactions[0], weak)
                self._load -= self._constant * reactions[0]
                self._row_errors = matrix.times(np.ones(space.nodes.owned)) - reactions[0]
            if equation.conditions:
                self._load -= matrix.times(self._dirichlet - self._constant * self._is_dirichlet)
                matrix.decouple(is_dirichlet)
        self._area = float(space.comm.allreduce(self._masses.sum()))
        if weak:
            with phase("means"):
                self._means = ComponentMeans(
                    space, equation, self._masses, reactions[0], data.most_diffusion, self._is_dirichlet
                )
                matrix.double_diagonal(self._means.pinned_nodes())
        self._solver = LinearSolver(matrix, data.solver_reduction)

    def solve(self, guess: Array | None = None) -> Solved:
        """The `guess` has a value for each node."""
        nodes, has_dirichlet = self._space.nodes, self.comm.allreduce(int(self._is_dirichlet.any()))
        guess = None if guess is None else self.without_dirichlet(guess[: nodes.owned])
        with phase("solve"):
            u, iterations = self._solver.solved(
                self._balanced(self._load), self._dirichlet if has_dirichlet else None, guess
            )
        u += self._constant
        u[self._is_dirichlet] = self._dirichlet[self._is_dirichlet]
        values = nodes.halo.extended(u if self._means is None else self._means.finished(u))
        return Solved(values, self._solver.name, iterations, self._area, self._means)

    def solved_for(self, load: Array) -> Array:
        """The solution for another load, with no Dirichlet data and no mean, at all of this rank's nodes."""
        u = self._solver.solved(self._balanced(load))[0]
        return self._space.nodes.halo.extended(u if self._means is None else self._means.centred(u))

    def _large_constant(self, reactions: Array, may_be_weak: bool) -> float:
        """About the mean of u. Only the rest is solved for, since a large mean magnifies the rounding."""
        count, total, sources, sinks = self.comm.allreduce(
            np.array([self._is_dirichlet.sum(), self._dirichlet.sum(), self._load.sum(), reactions.sum()])
        )
        return float(total / count if count else 0 if may_be_weak else sources / sinks)

    def rounding(self, u: Array) -> float:
        """The effect of rounding in the matrix, as it shows in rows that should add up to the reaction."""
        if self._space.surface.dim > 2:
            return 0
        return self.response_to_load(self._row_errors * (u[: self._space.nodes.owned] - self._constant))

    def response_to(self, cells: Array, strengths: Array) -> float:
        """The root-mean-square solution for sources of these strengths in some of this rank's cells."""
        nodes = self._space.nodes
        at_centroid = nodes.basis.tabulate(np.full((1, nodes.dim), 1 / (nodes.dim + 1))).T
        return self.response_to_load(nodes.summed(nodes.of_cells[cells], strengths[:, None] * at_centroid))

    def response_to_load(self, load: Array) -> float:
        u = self._solver.solved_roughly(self._balanced(load))
        u = u if self._means is None else self._means.centred(u)
        # The masses of high degree have both signs, but integrate a smooth function well.
        return float(abs(self.comm.allreduce(self._masses @ u**2) / self._area) ** 0.5)

    def influences(self) -> Array:
        """For each cell, about the most that a unit source in it adds to the mean of u.

        By symmetry that is the solution for an even source. It is infinite where only the mean fixes u.
        """
        u = np.abs(self._solver.solved_roughly(self._balanced(self._masses / self._area))) / self.data.unit
        u = u if self._means is None else np.where(self._means.weak_nodes, np.inf, u)
        return np.asarray(self._space.nodes.halo.extended(u)[self._space.nodes.of_cells].max(axis=1))

    def close(self) -> None:
        self._solver.close()

    def without_dirichlet(self, load: Array) -> Array:
        return np.where(self._is_dirichlet, 0, load)

    def _balanced(self, load: Array) -> Array:
        load = self.without_dirichlet(load)
        return load if self._means is None else self._means.balanced(load)
