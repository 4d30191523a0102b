"""What a band misses of the equation's integrals in each cell, and what that does to the solution.

Such a defect acts like a small source. Its effect spreads over the whole surface, so no local term sees it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.band.boundary_terms import flux_loads
from pf_firedrake.band.cell_quadrature import LEAST_WEIGHT, CellQuadrature
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.discretisation.boundary_data import data_on_boundary
from pf_firedrake.discretisation.coefficients import DiscreteData, Feet
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.quadrature import checking_rule, simplex_rule
from pf_firedrake.method.small_matrices import combination, inner
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import distances_and_normals, shape_operators

_CELLS_AT_ONCE = 2000
# A jump may hide between a face and the rule's nearest points. That sliver holds at most about this share of
# what the interpolant misses.
_SLIVER_SHARE = 0.1
_MISFIT_FACTOR = 2
# These were fitted on the problems of `python -m benchmarks.sweep fit`.
_INTERPOLATION_FACTOR, _UNRESOLVED_FACTOR = {2: 2.2, 3: 1.5}, 0.8


class Effects(NamedTuple):
    """What defects in many cells do to the solution: with their own signs, with random ones, and with one."""

    as_they_are: float
    by_chance: float
    at_worst: float

    @property
    def feared(self) -> float:
        """From the difference of two rules. Along a jump that follows the lattice, both can err alike."""
        return 2 * self.as_they_are + 4 * self.by_chance + self.at_worst / 20

    @classmethod
    def of_sums(cls, comm: Comm, defects: Array, response: float) -> "Effects":
        signed, squares, total = comm.allreduce(
            np.array([defects.sum(), defects @ defects, np.abs(defects).sum()])
        )
        return cls(response * abs(signed), response * squares**0.5, response * total)

    @classmethod
    def of_sources(cls, system: LinearSystem, cells: Array, defects: Array) -> "Effects":
        sums = cls.of_sums(system.comm, defects, 1)
        if not sums.at_worst:
            return sums
        at_worst = system.response_to(cells, np.abs(defects))
        return cls(system.response_to(cells, defects), at_worst * sums.by_chance / sums.at_worst, at_worst)


class _RoughIntegrals(NamedTuple):
    """For each rough cell. D is what the interpolant misses of A."""

    # Of f − a0 u: its interpolant, and what that misses.
    interpolated: Array
    missed: Array
    # The size of what is missed, where the nodes see a jump that the rule's points do not.
    unseen: Array
    # D∇u · ∇u.
    missed_energy: Array
    # |D∇u|² / A. Where D is large, as at a jump, u has a kink that the elements cannot follow, and this
    # measures the energy of their error.
    kink_energy: Array


def interpolation_errors(band: BandDiscretisation, system: LinearSystem, areas: Array, u: Array) -> Array:
    """For each cell, from interpolating the data and the surface. They add up as squares.

    `areas` are those of the surface within each cell. The cut cells stand for a thin band. A curve's is wide,
    and its outer cells err more, so there all are taken, with the band's own rule.
    """
    defects = np.zeros(len(areas))
    dim, quadrature = band.surface.dim, CellQuadrature(band)
    rule = band.rule if dim == 2 else simplex_rule(dim, band.degree + 2)
    cells = np.flatnonzero((areas > 0) | (dim == 2))
    with collectively(band.comm):
        for part in np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1) if len(cells) else ():
            if dim == 2:
                profile, dS, metric = quadrature.at(part)
                heavy = profile > LEAST_WEIGHT
                folded = _determinants(metric.cofactors) * _determinants(quadrature.edges(part)) < 0
            else:
                dS, heavy, folded = areas[part, None] * rule.weights, np.array(True), np.array(False)
            missed, counted = _missed(band, system, part, rule, heavy, u)
            # Where the interpolated projection folds over, what should count against the rest counts with it.
            defects[part] = ((missed - 2 * folded * counted) * dS).sum(axis=1)
    effects = Effects.of_sources(system, cells, defects[cells])
    size = band.comm.allreduce(defects @ defects) ** 0.5
    # The band's true defects need not cancel as well as these do.
    return np.asarray(
        defects / (size or 1) * (_INTERPOLATION_FACTOR[dim] * effects.as_they_are + effects.by_chance)
    )


def _determinants(rows: Sequence[Array] | Array) -> Array:
    return np.asarray(rows[0][0] * rows[1][1] - rows[0][1] * rows[1][0])


def _missed(
    band: BandDiscretisation, system: LinearSystem, cells: Array, rule: QuadratureRule, heavy: Array, u: Array
) -> tuple[Array, Array]:
    """At the rule's points: what the band misses of f − a0 u at the heavy ones, and its interpolant."""
    data = system.data
    level_set, dim = band.surface.level_set, band.surface.dim
    nodes = band.nodes.of_cells[cells]
    basis = band.nodes.basis.tabulate(rule.points[:, 1:])
    points = (basis.T @ band.feet[nodes]).reshape(-1, dim)
    offsets, normals = distances_and_normals(level_set, points)
    points = band.surface.clipped(points - offsets[:, None] * normals)
    heavy = heavy & np.isfinite(points).all(axis=1).reshape(len(cells), -1)
    marks = heavy & ~system.data.rough[cells, None]
    true, interpolated = (
        _net_source(data, nodes, basis, u, feet) for feet in (Feet(marks, points[marks.ravel()]), None)
    )
    # The interpolated surface lies a little off the true one, which changes its area by the curvature.
    # On a surface, that is taken at one point of each cell.
    curvatures = np.einsum("nii->n", shape_operators(level_set, points[:: 1 if dim == 2 else heavy.shape[1]]))
    excess = np.nan_to_num(curvatures.reshape(len(cells), -1) * offsets.reshape(heavy.shape))
    return np.where(heavy, true - interpolated * (1 + excess), 0), interpolated


def rough_data_errors(
    band: BandDiscretisation, system: LinearSystem, cells: Array, u: Array, per_energy: float
) -> tuple[Array, float]:
    """The errors that arise in these rough cells, and the solution's size if their sources had one sign.

    `per_energy` turns an error in energy into one in u.
    """
    lower = checking_rule(band.surface.dim, band.rule.degree)
    with collectively(band.comm):
        ours, others = (
            _integrals(CellQuadrature(band, rule), system.data, cells, u) for rule in (band.rule, lower)
        )
    per_energy *= system.data.unit
    # On what is smooth, the band's rule is several times better than the lower one.
    sources = (ours.interpolated - others.interpolated) / 5 + (ours.missed - others.missed)
    energies = ours.missed_energy - others.missed_energy
    leverage = system.response_to(cells, np.abs(ours.interpolated + ours.missed))
    errors = _UNRESOLVED_FACTOR * per_energy * np.abs(ours.kink_energy)
    slivers = _SLIVER_SHARE * np.abs(ours.unseen)
    errors += system.response_to(cells, slivers) * slivers / (band.comm.allreduce(slivers.sum()) or 1)
    for defects, effects in (
        (sources, Effects.of_sources(system, cells, sources)),
        (energies, Effects.of_sums(band.comm, energies, per_energy)),
    ):
        errors += effects.feared * np.abs(defects) / (band.comm.allreduce(np.abs(defects).sum()) or 1)
    return errors, leverage


def _integrals(quadrature: CellQuadrature, data: DiscreteData, all_cells: Array, u: Array) -> _RoughIntegrals:
    integrals, basis, step = np.zeros((5, len(all_cells))), quadrature.values, 2 * quadrature.cells_at_once
    for start in range(0, len(all_cells), step):
        cells = all_cells[start : start + step]
        nodes, (profile, dS, metric) = quadrature.nodes[cells], quadrature.at(cells)
        feet, diffusion = quadrature.feet(cells, profile), data.operator.diffusion
        interpolated, true = (_net_source(data, nodes, basis, u, each) for each in (None, feet))
        A, sums = np.asarray(diffusion.at(nodes, basis, feet)), integrals[:, start : start + step]
        spreads = [
            each.max(axis=1, where=feet.marks, initial=-np.inf)
            - each.min(axis=1, where=feet.marks, initial=np.inf)
            for each in (true, interpolated)
        ]
        unseen = np.abs(true - interpolated) * (spreads[0] < spreads[1] / 2)[:, None]
        sums[:3] = (np.array([interpolated, true - interpolated, unseen]) * dS).sum(axis=2)
        if A.ndim:
            missed = A - diffusion.at(nodes, basis)
            slopes = combination(metric.cofactors, u[nodes] @ quadrature.slopes) / metric.determinants
            fluxes = np.einsum("ijcq,jcq->icq", missed, slopes) if A.ndim > 2 else missed * slopes
            alpha = np.trace(A) / len(A) if A.ndim > 2 else A
            energies = [inner(slopes, fluxes), inner(fluxes, fluxes) / alpha]
            sums[3:] = (np.where(feet.marks, energies, 0) * dS).sum(axis=2)
    return _RoughIntegrals(*integrals)


def _net_source(data: DiscreteData, nodes: Array, basis: Array, u: Array, feet: Feet | None) -> Array:
    """f − a0 u where the basis is tabulated. The data is exact at the feet, and interpolated elsewhere."""
    f, a0 = (each.at(nodes, basis, feet) for each in (data.source, data.operator.reaction))
    return np.asarray(f - a0 * (u[nodes] @ basis))


def boundary_errors(
    band: BandDiscretisation, system: LinearSystem, equation: Equation, u: Array, area: float
) -> Array:
    """For each cell: the square of the error from missing the given values, and the error from the fluxes."""
    errors = np.zeros((len(system.data.rough), 2))
    rule, given = data_on_boundary(band, equation, True)
    cells = np.asarray(rule.cells)
    misfits = rule.weights * (band.trace.probe([u], rule.points, cells)[0][0] - given) ** 2
    # A misfit that changes sign within a cell fades about as far from the boundary.
    sides = band.settings.spacing * band.cells.vertex_scales[band.cells.simplices.cells[cells]].mean(axis=1)
    errors[:, 0] = np.bincount(cells, _MISFIT_FACTOR * sides * misfits / area, len(errors))
    (cells, ours), (_, others) = (flux_loads(band, equation, extra) for extra in (4, 1))
    defects = (ours - others).sum(axis=1) / system.data.unit
    effects = Effects.of_sources(system, cells, defects)
    shares = np.abs(defects) / (band.comm.allreduce(np.abs(defects).sum()) or 1)
    errors[:, 1] = np.bincount(cells, effects.feared * shares, len(errors))
    return errors
