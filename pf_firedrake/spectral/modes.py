"""The eigenvalues and the modes on any discretisation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pf_firedrake.discretisation.boundary_data import dirichlet_values
from pf_firedrake.discretisation.coefficients import ONE, Coefficient, DiscreteData, Operator
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.solvers.pencil import Pencil
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.progress import phase


class Modes(NamedTuple):
    """The wanted modes, and then the guard modes of `coverage.py`. The values lack the offset."""

    values: Array
    # Bounds on the errors that the eigensolver leaves.
    residuals: Array
    # At the nodes, one to a row, orthonormal under dS.
    vectors: Array
    zeros: int
    # How many are wanted: all zeros and one more eigenvalue, even if fewer were asked for.
    wanted: int
    # The lowest eigenvalue that is not among them.
    first_left_out: float
    area: float
    # Whether they are sure to lie below all modes that the surface itself lacks.
    are_below_ceiling: bool
    solves: int
    solver: str

    @property
    def cut(self) -> float:
        """The highest eigenvalue that is wanted."""
        return float(self.values[self.wanted - 1])


# How far above a cut the guard modes are sought.
Window = Callable[[float], float]


def modes_on(
    space: Discretisation,
    problem: Eigenproblem,
    tolerance: float,
    highest: float,
    window: Window | None = None,
    guesses: Callable[[], Array] | None = None,
) -> Modes:
    """`highest` is a guess at the cut. With no `window` there are no guard modes.

    `guesses` gives functions near the modes that are not zero modes, one to a row.
    """
    ceiling = -np.inf
    for _ in range(4):
        with phase("extend data"):
            data = space.discretise(problem.equation, highest)
        # The paper's scheme has no stabilisation that could raise it.
        if data.ceiling <= ceiling:
            break
        modes, ceiling = _modes_of(space, data, problem, tolerance, highest, window, guesses), data.ceiling
        if modes.are_below_ceiling:
            break
        highest = 2 * modes.cut
    return modes


def _modes_of(
    space: Discretisation,
    data: DiscreteData,
    problem: Eigenproblem,
    tolerance: float,
    highest: float,
    window: Window | None,
    guesses: Callable[[], Array] | None,
) -> Modes:
    nodes = space.nodes
    fixed = dirichlet_values(space, problem.equation)[0]
    with phase("assemble"):
        shift = highest / (problem.count + 1) / data.unit
        shifted, (reactions,) = space.assemble(data.operator, [data.operator.reaction], data.rough)
        mass, (masses,) = space.assemble(Operator(reaction=Coefficient(shift)), [ONE])
        assert shifted is not None and mass is not None
        shifted.blocks += mass.blocks
        shifted.decouple(fixed)
    free = ~fixed[: nodes.owned]
    zeros = _zero_modes(space, masses, (reactions != 0) | ~free)
    count = max(problem.count - len(zeros), 1)
    if 4 * (count + len(zeros)) + 8 > (unknowns := space.comm.allreduce(int(free.sum()))):
        raise TooCoarse(
            f"the band has only {unknowns:,} unknowns, too few for {count + len(zeros)} modes; "
            "choose a finer spacing",
            space.surface.samples,
        )

    def eigenvalue(mu: Any) -> Any:
        return shift * data.unit * (1 / mu - 1)

    def bound(mu: float) -> float:
        # Above the ceiling there would be false guard modes.
        width = min(window(cut := eigenvalue(mu)), max(data.ceiling - cut, 0)) if window else 0
        return float(1 / (1 / mu + width / (shift * data.unit)))

    with phase("solve"):
        pencil = Pencil(mass, shifted, free, tolerance, count, zeros, bound, guesses)
        (mu, residuals, vectors), left_out, solves, solver = pencil.solved(
            data.solver_reduction, data.slowdown
        )
    vectors *= np.sqrt(shift / mu)[:, None]
    values = np.concatenate([np.zeros(len(zeros)), eigenvalue(mu)])
    return Modes(
        values,
        np.concatenate([np.zeros(len(zeros)), residuals * shift * data.unit / mu]),
        np.array([nodes.halo.extended(row) for row in (*zeros, *vectors)]),
        len(zeros),
        len(zeros) + count,
        eigenvalue(left_out),
        float(space.comm.allreduce(masses.sum())),
        bool(eigenvalue(mu[count - 1]) < data.ceiling),
        solves,
        solver,
    )


def _zero_modes(space: Discretisation, masses: Array, held: Array) -> Array:
    """A constant on each component that has no node which a reaction or a Dirichlet condition holds."""
    labels, count = component_labels(space.nodes)
    labels = labels[: space.nodes.owned]
    areas, holds = (space.comm.allreduce(np.bincount(labels, each, count) * 1.0) for each in (masses, held))
    free = np.flatnonzero(holds == 0)
    return np.asarray((labels == free[:, None]) / np.sqrt(areas[free, None]))
