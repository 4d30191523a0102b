"""One pass over the exact surface, which gathers what several terms need to know about u."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, dot, least_eigenvalues, mean_eigenvalues
from pf_firedrake.support.parallel import collectively


@dataclass(frozen=True)
class OnSurface:
    """Integrals over the part of Γ in each of this rank's cells, and the sizes of u on all of Γ."""

    areas: Array
    # ∫ x dS, with a row for each coordinate.
    first_moments: Array
    # ∫ w (n · ∇u)² dS along the fibres n, with a row for each of the `slope_weights` w.
    squared_slopes: Array
    area: float
    # The root-mean-square of u, and how much u varies.
    size: float
    variation: float
    # The change in u for a unit error in its energy, ∫ A ∇u · ∇u + a0 u². A share of the energy changes u by
    # about the same share, either of all of u or of the part that varies. This is the larger of the two.
    sensitivity: float


def slope_weights(A: Array) -> Array:
    """What a squared slope along the fibres is multiplied by: for the error in u, and for that in energy.

    The second is the mean eigenvalue α of A. The first is α over the least eigenvalue, since along the
    direction of least diffusion the same error in energy is a larger error in u.
    """
    alpha = mean_eigenvalues(A)
    return np.array([alpha / least_eigenvalues(A), alpha])


def measured_on_surface(band: BandDiscretisation, equation: Equation, u: Array) -> OnSurface:
    comm, cell_count = band.comm, len(band.nodes.of_cells)
    by_cell, totals, low, high = np.zeros((3 + band.surface.dim, cell_count)), np.zeros(5), np.inf, -np.inf
    # Subtracting a typical value keeps the variance of a nearly constant u from being lost in rounding.
    offset = float(band.trace.at(u, band.surface.samples[:1])[0])
    for rule in band.trace.rules(extra_degree=-2):
        (values,), (gradients,) = band.trace.probe([u], rule.points, rule.cells)
        with collectively(comm):
            A, a0 = equation.diffusion_at(rule.points), equation.reaction_at(rule.points)
        (anisotropy, alpha), weights, shifted = slope_weights(A), np.abs(rule.weights), values - offset
        squares = dot(gradients, band.fibres(rule.points, rule.normals)) ** 2
        for row, integrand in zip(
            by_cell, (1, anisotropy * squares, alpha * squares, *rule.points.T), strict=True
        ):
            row += np.bincount(np.asarray(rule.cells), weights * integrand, cell_count)
        energies = alpha * dot(gradients, gradients), a0 * values**2
        totals += np.array([np.ones(len(values)), shifted, shifted**2, *energies]) @ weights
        low, high = values.min(initial=low), values.max(initial=high)

    area, first, second, of_diffusion, of_reaction = comm.allreduce(totals)
    deviation = max(second / area - (first / area) ** 2, 0) ** 0.5
    size = float(np.hypot(deviation, offset + first / area))
    # A narrow peak has a small deviation, so the range counts too. A quarter of it is about a wave's
    # deviation.
    variation = max(deviation, (max(comm.allgather(high)) - min(comm.allgather(low))) / 4)
    sensitivity = max(size / (of_diffusion + of_reaction or np.inf), deviation / (of_diffusion or np.inf))
    return OnSurface(by_cell[0], by_cell[3:], by_cell[1:3], area, size, float(variation), sensitivity)
