"""Estimates a solution's root-mean-square error, in all and by place. docs/accuracy.md explains how."""

from contextlib import closing
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pf_firedrake.meshing.meshes import vertices_and_cells
from pf_firedrake.method.band import Band
from pf_firedrake.problems.defects import interpolation_errors, rough_data_errors
from pf_firedrake.problems.elliptic import LinearSystem
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.solution import Solution
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase

# These were fitted on the problems of `python -m benchmarks.sweep fit`.
_SLOPE_FACTOR = {2: 1.2, 3: 1.5}
_POLLUTION_FACTOR, _COMPANION_FACTOR, _EDGE_FACTOR = 6.0, 2.0, 3.0
# No more is believed of what a higher degree gains than this share of the companion's error.
_MOST_RATIO = 0.8
# Up to so many cut cells, errors are summed over half cubes. Beyond, whole ones keep the planning quick.
_MOST_CELLS_HALVED = 60_000


@dataclass(frozen=True)
class LocalErrors:
    """Three terms of the error, for each patch of the surface. All ranks hold all patches."""

    points: Array
    areas: Array
    # The side of the cubes there.
    sides: Array
    # From the slope of u along the true normal, and from interpolating the data and the surface.
    # These are squares, and add up as such.
    squares: Array
    # What local errors in energy cause all over the surface, as at a sink or a barrier.
    pollution: Array
    # What the errors in integrating rough data cause.
    data: Array
    # The root-mean-square of u.
    size: float
    # What the band's own relative errors count against: how much u varies, or narrow sources could make it.
    variation: float

    @property
    def of_elements(self) -> float:
        return float(self.squares.sum() ** 0.5 + self.pollution.sum())

    @property
    def total(self) -> float:
        return self.of_elements + float(self.data.sum())

    @property
    def worst_place(self) -> Array:
        return self.points[
            (self.squares / (self.squares.sum() ** 0.5 or 1) + self.pollution + self.data).argmax()
        ]

    def with_data_error(self, error: float) -> "LocalErrors":
        """With one more, which arises all over the surface."""
        return replace(self, data=self.data + error * self.areas / self.areas.sum())

    def scaled(self, factor: float) -> "LocalErrors":
        """With the elements' error multiplied."""
        return replace(self, squares=factor**2 * self.squares, pollution=factor * self.pollution)


def local_errors(
    solution: Solution, equation: Equation, system: LinearSystem, of_rough_data: bool = True
) -> LocalErrors:
    """`system` gave the solution."""
    band, comm, dim = solution.band, solution.band.comm, solution.band.surface.dim
    corners = np.take(*vertices_and_cells(band.mesh), axis=0)[: band.mesh.cell_set.size]
    sums, moments, extremes = np.zeros((3 + dim, len(corners))), np.zeros(5), [np.inf, -np.inf]
    # Subtracting a typical value keeps the variance of a nearly constant u from rounding.
    offset = float(solution.at(band.surface.samples[:1])[0])
    for rule in band.trace.rules(extra_degree=-2):
        (values,), (gradients,) = band.trace.probe([solution.u], rule.points, rule.cells)
        with collectively(comm):
            A, a0 = equation.diffusion_at(rule.points), equation.reaction_at(rule.points)
        alpha, weights = A if A.ndim == 1 else np.trace(A, axis1=1, axis2=2) / dim, np.abs(rule.weights)
        # Along the direction of least diffusion, the same error in energy is a larger one in u.
        anisotropy = 1 if A.ndim == 1 else alpha / np.linalg.eigvalsh(A)[:, 0]
        # The true solution has no slope along the normal. So this one is all error, the geometry's included.
        across = dot(gradients, rule.normals) ** 2
        for row, integrand in zip(
            sums, (1, anisotropy * across, alpha * across, *rule.points.T), strict=True
        ):
            row += np.bincount(np.asarray(rule.cells), weights * integrand, len(corners))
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

    cut = np.flatnonzero(sums[0] > 0)
    diameters = np.max([norm(a - b) for a, b in combinations(corners[cut].swapaxes(0, 1), 2)], axis=0)
    squares = (_SLOPE_FACTOR[dim] * diameters / band.degree) ** 2 * sums[1, cut] / area
    pollution = _POLLUTION_FACTOR * per_energy * sums[2, cut]
    rows = np.column_stack(
        [(sums[3:, cut] / sums[0, cut]).T, sums[0, cut], squares, pollution, 0 * pollution]
    )

    assert system.rough is not None
    terms, leverage, rough = np.zeros((len(corners), 4)), 0.0, np.flatnonzero(system.rough)
    terms[:, 1] = interpolation_errors(system, sums[0], solution.u) ** 2
    if of_rough_data:
        terms[rough, 3], leverage = rough_data_errors(system, rough, solution.u, per_energy)
    rows[:, dim:] += terms[cut]
    # The terms of cells beside the surface count at their feet.
    beside = np.flatnonzero(terms.any(axis=1) & (sums[0] <= 0))
    feet = band.feet[band.space.cell_node_map().values[beside]].mean(axis=1)
    rows = np.concatenate([rows, np.column_stack([feet, terms[beside]])])
    spread = np.ptp(np.concatenate(comm.allgather([x for x in extremes if np.isfinite(x)])))
    variation = max(deviation, spread / 4, leverage / 4)
    return LocalErrors(*_summed_by_patch(band, rows), size, float(variation))


def _summed_by_patch(band: Band, rows: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Each row has a point, an area and the three terms. Return the fields of `LocalErrors` up to those."""
    dim, sizing = band.surface.dim, band.settings.sizing
    assert sizing is not None
    halves = 2 if band.comm.allreduce(len(rows)) < _MOST_CELLS_HALVED else 1
    sides = sizing.leaf_sides(rows[:, :dim])
    cubes = np.floor((rows[:, :dim] - band.surface.samples[0]) * halves / sides[:, None] + 0.382).astype(
        np.int64
    )
    keys = np.column_stack([morton.keys(cubes), np.rint(np.log2(band.spacing / sides)).astype(np.int64)])

    def summed(keys: Array, rows: Array) -> tuple[Array, Array]:
        keys, patches = np.unique(keys, axis=0, return_inverse=True)
        return keys, np.column_stack([np.bincount(patches.ravel(), column, len(keys)) for column in rows.T])

    parts = band.comm.allgather(summed(keys, np.column_stack([np.ones(len(rows)), rows])))
    keys, sums = summed(*map(np.concatenate, zip(*parts, strict=True)))
    points = sums[:, 1 : dim + 1] / sums[:, :1]
    areas, squares, pollution, data = sums[:, dim + 1 :].T
    return points, areas, sizing.leaf_sides(points), squares, pollution, data


def error_of_edge(band: Band, errors: LocalErrors) -> float:
    """From ending the band where its weight is not yet zero. No smaller cells remove it."""
    return float(_EDGE_FACTOR * band.settings.weights(np.array(band.settings.cutoff)) * errors.variation)


def error_by_companion(solution: Solution, errors: LocalErrors, equation: Equation) -> float:
    """The elements' error, from a solve of another degree on the same cells.

    Their distance is nearly the error of the less accurate one, whatever caused it. The local terms of the
    two then say how much smaller the other's is, so no order of convergence is assumed.
    """
    band = solution.band
    degree = band.degree - 1 or 2
    rule_degree = band.settings.scheme.settings(band.surface, degree, band.spacing).quadrature_degree
    settings = replace(band.settings, degree=degree, quadrature_degree=rule_degree)
    other_band = Band._on_mesh(band.surface, settings, band.mesh, band.vertex_scales)
    with closing(LinearSystem(other_band, equation)) as system:
        companion = system.solve()
        with phase("estimate error"):
            theirs = local_errors(companion, equation, system, of_rough_data=False).of_elements
    with phase("estimate error"):
        sums = np.zeros(2)
        for rule in band.trace.rules(extra_degree=-1):
            ours, others = (
                each.band.trace.probe([each.u], rule.points, rule.cells)[0][0]
                for each in (solution, companion)
            )
            sums += np.abs(rule.weights) @ np.column_stack([(ours - others) ** 2, np.ones(len(ours))])
    distance = np.divide(*band.comm.allreduce(sums)) ** 0.5
    if degree > band.degree:
        return float(1.2 * distance / (1 - min(theirs / (errors.of_elements or np.inf), _MOST_RATIO)))
    ratio = min(errors.of_elements / (theirs or np.inf), _MOST_RATIO)
    return float(_COMPANION_FACTOR * distance * ratio / (1 - ratio))
