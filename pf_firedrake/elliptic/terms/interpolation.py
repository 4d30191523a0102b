"""The *interpolation* term: the band uses interpolants of the data and of the surface, and not the true ones.

The defect of a cell is d_T = ∫_T (f − a0 u) dS on the true surface, less the same with the interpolants. The
term is C · R[d], plus the effect of the same defects with random signs, since the band's true defects need
not cancel as well as the measured ones do.
"""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.band.cell_quadrature import LEAST_WEIGHT, CellQuadrature
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.discretisation.coefficients import DiscreteData, Feet
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.elliptic.terms.defects import Effects
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import distances_and_normals, shape_operators

_CELLS_AT_ONCE = 2000


def interpolation_terms(band: BandDiscretisation, system: LinearSystem, u: Array, areas: Array) -> Array:
    """Two rows, which add up as squares over the cells: R[d], and the effect with random signs.

    `areas` are those of the surface within each cell.
    """
    is_curve, defects = band.surface.dim == 2, np.zeros(len(areas))
    cells = np.flatnonzero((areas > 0) | is_curve)
    with collectively(band.comm):
        for part in np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1) if len(cells) else ():
            defects[part] = (
                _on_curve(band, system.data, u, part)
                if is_curve
                else areas[part] * _on_surface(band, system.data, u, part)
            )
    effects = Effects.of_sources(system, cells, defects[cells])
    shares = np.abs(defects) / (band.comm.allreduce(defects @ defects) ** 0.5 or 1)
    return np.outer([effects.with_own_signs, effects.with_random_signs], shares)


def _on_surface(band: BandDiscretisation, data: DiscreteData, u: Array, cells: Array) -> Array:
    """The defect for each unit of area. The band is thin, so the cells that the surface cuts stand for it."""
    rule = simplex_rule(3, band.degree + 2)
    return np.asarray(_missed(band, data, u, cells, rule, np.array(True))[0] @ rule.weights)


def _on_curve(band: BandDiscretisation, data: DiscreteData, u: Array, cells: Array) -> Array:
    """A curve's band is wide, and its outer cells err more. So all are integrated, by the band's rule."""
    quadrature = CellQuadrature(band)
    profile, dS, metric = quadrature.at(cells)
    missed, interpolated = _missed(band, data, u, cells, band.rule, profile > LEAST_WEIGHT)
    # Where the interpolated map folds over, an integral should count negatively. The band counts it
    # positively.
    is_folded = _determinants(metric.cofactors) * _determinants(quadrature.edges(cells)) < 0
    return np.asarray(((missed - 2 * is_folded * interpolated) * dS).sum(axis=1))


def _determinants(rows: Sequence[Array] | Array) -> Array:
    return np.asarray(rows[0][0] * rows[1][1] - rows[0][1] * rows[1][0])


def _missed(
    band: BandDiscretisation, data: DiscreteData, u: Array, cells: Array, rule: QuadratureRule, counted: Array
) -> tuple[Array, Array]:
    """At the rule's points: what the band misses of f − a0 u where they are `counted`, and what it has."""
    level_set, dim, nodes = band.surface.level_set, band.surface.dim, band.nodes.of_cells[cells]
    basis = band.nodes.basis.tabulate(rule.points[:, 1:])
    points = (basis.T @ band.feet[nodes]).reshape(-1, dim)
    offsets, normals = distances_and_normals(level_set, points)
    points = band.surface.clipped(points - offsets[:, None] * normals)
    counted = counted & np.isfinite(points).all(axis=1).reshape(len(cells), -1)
    # Rough cells do not interpolate the data, and have terms of their own.
    marks = counted & ~data.rough[cells, None]
    true = data.net_source(nodes, basis, u, Feet(marks, points[marks.ravel()]))
    interpolated = data.net_source(nodes, basis, u)
    # The interpolated surface lies a little off the true one, which changes its area by the offset times the
    # curvature. On a surface, one point of each cell gives the curvature well enough.
    operators = shape_operators(level_set, points[:: 1 if dim == 2 else counted.shape[1]])
    excess = np.nan_to_num(
        np.einsum("nii->n", operators).reshape(len(cells), -1) * offsets.reshape(counted.shape)
    )
    return np.where(counted, true - interpolated * (1 + excess), 0), interpolated
