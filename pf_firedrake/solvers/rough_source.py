"""Integrates the source itself, in place of its interpolant, on the few cells where it is rough.

At a kink, a narrow peak or a sharp bend, the interpolant's error depends on where the nodes happen to fall.
It would outweigh the elements' error, and would not fall steadily with the degree.
"""

from collections.abc import Callable

import firedrake as fd
import numpy as np

from pf_firedrake.method.band import Band
from pf_firedrake.method.lagrange import monomials, reference_nodes, summed_load
from pf_firedrake.solvers.cell_quadrature import CellQuadrature
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively

# By dimension: a cell is rough if its highest terms are this many times the average. Curves cost little.
_ROUGH = {2: 1, 3: 6}
# Points of a lesser weight keep the interpolant, whose error does not count there.
_LEAST_WEIGHT = 1e-4


def source_correction(band: Band, at_nodes: Array, source: Callable[[Array], Array]) -> fd.Cofunction:
    """∫ (f − I f) v dS over the rough cells."""
    quadrature = CellQuadrature(band)
    nodes, values = quadrature.nodes, quadrature.values
    rough = np.flatnonzero(_is_rough(band, at_nodes[nodes], band.distances[nodes]))
    loads, step = np.zeros((len(rough), len(values))), 8 * quadrature.cells_at_once
    with collectively(band.comm):
        for start in range(0, len(rough), step):
            cells = rough[start : start + step]
            profile, dS, _ = quadrature.at(cells)
            heavy = profile > _LEAST_WEIGHT
            points = band.surface.along_gradient((band.rule.points @ quadrature.corners(cells))[heavy])
            heavy[heavy] = found = np.isfinite(points).all(axis=1)
            defects = np.zeros(heavy.shape)
            defects[heavy] = source(points[found]) - (at_nodes[nodes[cells]] @ values)[heavy]
            loads[start : start + step] = (dS * defects) @ values.T
    return summed_load(band.space, nodes[rough], loads)


def _is_rough(band: Band, sources: Array, distances: Array) -> Array:
    """Judge each cell by what the next lower degree misses of its nodal values, and by its weight."""
    lower = np.linalg.qr(monomials(reference_nodes(band.space), band.degree - 1).T)[0]
    missed = np.linalg.norm(sources - sources @ lower @ lower.T, axis=1)
    missed *= band.profile(np.abs(distances).min(axis=1, initial=np.inf) / band.epsilon) ** 0.5
    average = band.comm.allreduce(missed.sum()) / band.cells
    # What is only rounding would mark other cells on other numbers of ranks.
    rounding = 1e-12 * max(band.comm.allgather(np.abs(sources).max(initial=0)))
    return np.asarray(missed > max(_ROUGH[band.surface.dim] * average, rounding))
