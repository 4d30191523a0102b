"""Estimates a solution's root-mean-square error, in all and by place. docs/accuracy.md explains how."""

from contextlib import closing
from itertools import combinations

import numpy as np

from pf_firedrake.adapt.companion import error_from_distance
from pf_firedrake.adapt.first_guess import wanted_error
from pf_firedrake.adapt.local_errors import LocalErrors, summed_by_patch
from pf_firedrake.adapt.loop import Shortfall
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.fibre_slopes import diffusion_by_cell, squared_slopes, unseen_share
from pf_firedrake.elliptic.defects import boundary_errors, interpolation_errors, rough_data_errors
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.surface_residual import residual_errors
from pf_firedrake.elliptic.system import LinearSystem, Solved
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, dot, least_eigenvalues, mean_eigenvalues, norm
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import fibres

# These were fitted on the problems of `python -m benchmarks.sweep fit`.
_SLOPE_FACTOR = {2: 1.2, 3: 1.5}
_POLLUTION_FACTOR, _EDGE_FACTOR = 6.0, 3.0
# Margins on two terms that need no fit.
_INFLUENCE_FACTOR, _RESIDUAL_FACTOR = 2.0, 2.0


def attempt_with_estimate(
    equation: Equation, tolerance: float | None, band: BandDiscretisation
) -> Solution | Shortfall:
    """The solution on the band, if its estimated error is within the tolerance."""
    with closing(LinearSystem(band, equation)) as system:
        solution = system.solve()
        with phase("estimate error"):
            errors = local_errors(band, solution, equation, system)
    del system
    wanted = wanted_error(tolerance, errors.size)
    if (means := solution.means) is not None:
        if 10 * means.rounding > wanted:
            raise means.refusal("give a larger tolerance")
        errors = errors.with_data_error(means.doubt)
    # No solve is better than rounding.
    floor = 1e-11 * errors.size + error_of_edge(band, errors)
    if errors.total + floor <= wanted:
        checked = error_by_companion(band, solution, errors, equation)
        if checked > errors.of_elements > 0:
            errors = errors.scaled(checked / errors.of_elements)
        if errors.total + floor <= wanted:
            return Solution.of(band, solution, errors.total + floor)
    return Shortfall(errors.total + floor, wanted, errors)


def local_errors(
    band: BandDiscretisation,
    solution: Solved,
    equation: Equation,
    system: LinearSystem,
    of_elements_only: bool = False,
) -> LocalErrors:
    """`system` gave the solution."""
    comm, dim = band.comm, band.surface.dim
    cell_count = len(band.cells.simplices.cells)
    sums, moments, extremes = np.zeros((3 + dim, cell_count)), np.zeros(5), [np.inf, -np.inf]
    # Subtracting a typical value keeps the variance of a nearly constant u from rounding.
    offset = float(band.trace.at(solution.values, band.surface.samples[:1])[0])
    for rule in band.trace.rules(extra_degree=-2):
        (values,), (gradients,) = band.trace.probe([solution.values], rule.points, rule.cells)
        with collectively(comm):
            A, a0 = equation.diffusion_at(rule.points), equation.reaction_at(rule.points)
        (anisotropy, alpha), weights = _slope_weights(A), np.abs(rule.weights)
        # The true solution has no slope along the fibres. So this one is all error, the geometry's included.
        across = dot(gradients, fibres(band.surface.boundary, rule.points, rule.normals)) ** 2
        for row, integrand in zip(
            sums, (1, anisotropy * across, alpha * across, *rule.points.T), strict=True
        ):
            row += np.bincount(np.asarray(rule.cells), weights * integrand, cell_count)
        shifted = values - offset
        moments += (
            np.array([1 + 0 * values, shifted, shifted**2, alpha * dot(gradients, gradients), a0 * values**2])
            @ weights
        )
        extremes = [
            min(extremes[0], values.min(initial=np.inf)),
            max(extremes[1], values.max(initial=-np.inf)),
        ]

    area, first, second, diffused, reacted = comm.allreduce(moments)
    deviation = max(second / area - (first / area) ** 2, 0) ** 0.5
    size = float(np.hypot(deviation, offset + first / area))
    # An error in energy changes u by about that share of u's energy: of all of u, or of the part that varies.
    per_energy = max(size / (diffused + reacted or np.inf), deviation / (diffused or np.inf))

    terms, leverage, rough = np.zeros((cell_count, 4)), 0.0, np.flatnonzero(system.data.rough)
    terms[:, 1:3] = _errors_by_slopes(band, solution, equation, system, sums[1:3], area, per_energy).T
    terms[:, 1] += interpolation_errors(band, system, sums[0], solution.values) ** 2
    if not of_elements_only:
        terms[rough, 3], leverage = rough_data_errors(band, system, rough, solution.values, per_energy)
    if equation.conditions:
        terms[:, [1, 3]] += boundary_errors(band, system, equation, solution.values, area)
    if band.end is not None and not of_elements_only:
        terms[:, 3] += _beyond(
            terms, _RESIDUAL_FACTOR * residual_errors(band, system, equation, solution.values), comm
        )
    cut, terms[:, 0] = np.flatnonzero(sums[0] > 0), sums[0]
    rows = np.column_stack([(sums[3:, cut] / sums[0, cut]).T, terms[cut]])
    # The terms of cells beside the surface count at their feet.
    beside = np.flatnonzero(terms.any(axis=1) & (sums[0] <= 0))
    feet = band.feet[band.nodes.of_cells[beside]].mean(axis=1)
    rows = np.concatenate([rows, np.column_stack([feet, terms[beside]])])
    spread = np.ptp(np.concatenate(comm.allgather([x for x in extremes if np.isfinite(x)])))
    variation = max(deviation, spread / 4, leverage / 4)
    return LocalErrors(*summed_by_patch(band, rows), size, float(variation))


def _beyond(terms: Array, errors: Array, comm: Comm) -> Array:
    """What another estimate by cells exceeds that of the terms by."""
    total, squares, others = comm.allreduce(np.array([errors.sum(), terms[:, 1].sum(), terms[:, 2:].sum()]))
    return np.asarray(errors * max(1 - (squares**0.5 + others) / (total or np.inf), 0))


def _errors_by_slopes(
    band: BandDiscretisation,
    solution: Solved,
    equation: Equation,
    system: LinearSystem,
    on_surface: Array,
    area: float,
    per_energy: float,
) -> Array:
    """For each cell, the squared error and the pollution. `on_surface` has its weighted squared slopes."""
    corners = band.cells.simplices.vertices[band.cells.simplices.cells]
    diameters = np.max([norm(a - b) for a, b in combinations(corners.swapaxes(0, 1), 2)], axis=0)
    weights = _slope_weights(diffusion_by_cell(band, equation))
    both = np.array([on_surface, weights * squared_slopes(band, solution.values[None])])
    both[:, 0] *= (_SLOPE_FACTOR[band.surface.dim] * diameters / band.degree) ** 2 / area
    shares = unseen_share(band, *band.comm.allreduce(both.sum(axis=2)))
    squares, energies = both[0] + shares[:, None] * both[1]
    pollution = _POLLUTION_FACTOR * per_energy * energies
    if band.surface.dim == 3 and any(each.sets_values for each in equation.conditions):
        pollution = np.fmin(pollution, _most_pollution(system, weights[1], energies))
    return np.array([squares, pollution])


@np.errstate(invalid="ignore")
def _most_pollution(system: LinearSystem, diffusion: Array, energies: Array) -> Array:
    """On a surface, a cell's error acts as a source of about the strength √(A · energy). NaN is no bound.

    Where given values jump, that energy does not fall with the cell's size, but a source's influence does.
    """
    return np.asarray(_INFLUENCE_FACTOR * np.sqrt(diffusion * energies) * system.influences())


def _slope_weights(A: Array) -> Array:
    """What a squared slope along the fibres is multiplied by for the error in u, and for that in energy."""
    alpha = mean_eigenvalues(A)
    # Along the direction of least diffusion, the same error in energy is a larger one in u.
    return np.array([alpha / least_eigenvalues(A), alpha])


def error_of_edge(band: BandDiscretisation, errors: LocalErrors) -> float:
    """From ending the band where its weight is not yet zero. No smaller cells remove it."""
    return float(_EDGE_FACTOR * band.settings.weights(np.array(band.settings.cutoff)) * errors.variation)


def error_by_companion(
    band: BandDiscretisation, solution: Solved, errors: LocalErrors, equation: Equation
) -> float:
    """The elements' error, from a solve of another degree on the same cells.

    Their distance is nearly the error of the less accurate one, whatever caused it. The local terms of the
    two then say how much smaller the other's is, so no order of convergence is assumed.
    """
    other_band = band.companion()
    with closing(LinearSystem(other_band, equation)) as system:
        companion = system.solve(other_band.nodes.interpolated(solution.values, band.nodes))
        with phase("estimate error"):
            theirs = local_errors(other_band, companion, equation, system, of_elements_only=True).of_elements
    with phase("estimate error"):
        sums = np.zeros(2)
        for rule in band.trace.rules(extra_degree=-1):
            ours, others = (
                space.trace.probe([each.values], rule.points, rule.cells)[0][0]
                for space, each in ((band, solution), (other_band, companion))
            )
            sums += np.abs(rule.weights) @ np.column_stack([(ours - others) ** 2, np.ones(len(ours))])
    distance = np.divide(*band.comm.allreduce(sums)) ** 0.5
    return float(error_from_distance(band, distance, errors.of_elements, theirs))
