"""The eigenvalues and the modes on one band."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from pf_firedrake.band.assembly import assemble
from pf_firedrake.band.band import Band
from pf_firedrake.band.band_solver import BandSolver
from pf_firedrake.band.boundary_terms import fixed_values
from pf_firedrake.band.extended_data import extend_data
from pf_firedrake.band.rough_data import rough_cells
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.method.band_size import TooLarge
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.coefficients import ONE, Coefficient, Operator
from pf_firedrake.solvers.eigensolver import Eigensolver
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.parallel import total_megabytes
from pf_firedrake.support.progress import phase

# What the sparse matrix and its factors take for each dof of P1, and each further degree, in bytes.
_FACTOR_BYTES = 2500
# So many vectors are held for each mode.
_COPIES = 4


class Modes(NamedTuple):
    """With all zeros and one more eigenvalue, even if fewer were asked for, and without the offset."""

    band: Band
    values: Array
    # Bounds on the errors that the eigensolver leaves.
    residuals: Array
    # At the band's nodes, one to a row, orthonormal under dS.
    vectors: Array
    zeros: int
    area: float
    # Whether they are sure to lie below all modes that vary across the band.
    are_below_ceiling: bool
    solves: int


def modes_on(band: Band, problem: Eigenproblem, tolerance: float, highest: float) -> Modes:
    """`highest` is a guess at the highest eigenvalue."""
    for _ in range(4):
        modes = _modes_below(band, problem, tolerance, highest)
        if modes.are_below_ceiling or not band.settings.scheme.is_high_order:
            break
        highest = 2 * modes.values[-1]
    return modes


def _modes_below(band: Band, problem: Eigenproblem, tolerance: float, highest: float) -> Modes:
    equation, nodes = problem.equation, band.nodes
    with phase("extend data"):
        data = extend_data(band, equation, highest)
        rough, fixed = rough_cells(band, data, equation.features), fixed_values(band, equation)[0]
    with phase("assemble"):
        shift = highest / (problem.count + 1) / data.unit
        shifted, (reactions,) = assemble(band, data.operator, [data.operator.reaction], rough)
        mass, (masses,) = assemble(band, Operator(reaction=Coefficient(shift)), [ONE])
        assert shifted is not None and mass is not None
        shifted.blocks += mass.blocks
        shifted.decouple(fixed)
    free = ~fixed[: nodes.owned]
    zeros = _zero_modes(band, masses, (reactions != 0) | ~free)
    count = max(problem.count - len(zeros), 1)
    spare = _spare_megabytes(band, count + len(zeros), band.comm.allreduce(int(free.sum())))
    inverse: Callable[[Array], Array]
    with phase("solve"), ExitStack() as stack:
        if band.surface.dim == 2 or _FACTOR_BYTES * band.degree * band.dofs < spare * 2**20:
            factors = stack.enter_context(closing(KrylovSolver(shifted.assembled(), krylov.FACTORISATION, 0)))
            inverse = factors.preconditioned
        else:
            multigrid = stack.enter_context(
                closing(BandSolver(band, shifted, data.contrast, 1e-2 * tolerance))
            )
            inverse = lambda load: multigrid.solved(load)[0]  # noqa: E731
        solver = Eigensolver(nodes, lambda x: free * mass.times(free * x), shifted.times, inverse, tolerance)
        mu, residuals, vectors = solver.largest(count, zeros)
    vectors *= np.sqrt(shift / mu)[:, None]
    values = np.concatenate([np.zeros(len(zeros)), shift * data.unit * (1 / mu - 1)])
    return Modes(
        band,
        values,
        np.concatenate([np.zeros(len(zeros)), residuals * shift * data.unit / mu]),
        np.array([nodes.halo.extended(row) for row in (*zeros, *vectors)]),
        len(zeros),
        float(band.comm.allreduce(masses.sum())),
        bool(values[-1] < data.ceiling),
        solver.solves,
    )


def _zero_modes(band: Band, masses: Array, held: Array) -> Array:
    """A constant on each component that has no node which a reaction or a given value holds."""
    labels, count = component_labels(band.nodes)
    labels = labels[: band.nodes.owned]
    areas, holds = (band.comm.allreduce(np.bincount(labels, each, count) * 1.0) for each in (masses, held))
    free = np.flatnonzero(holds == 0)
    return np.asarray((labels == free[:, None]) / np.sqrt(areas[free, None]))


def _spare_megabytes(band: Band, count: int, unknowns: int) -> float:
    """What the vectors leave. A band with too few unknowns for so many modes is refused too."""
    if 4 * count + 8 > unknowns:
        raise TooCoarse(
            f"the band has only {unknowns:,} unknowns, too few for {count} modes; choose a finer spacing",
            band.surface.samples,
        )
    total, needed = total_megabytes(band.comm), 8 * _COPIES * (count + 24) * band.dofs / 2**20
    if needed > total / 2:
        raise TooLarge(
            f"{count} modes of {band.dofs:,} dofs need {2 * needed / 1024:.3g} GiB of memory, but there are "
            f"{total / 1024:.3g} GiB; ask for fewer"
        )
    return (total - needed) / 2
