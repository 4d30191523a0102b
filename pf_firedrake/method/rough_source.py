"""Integrates the source itself, in place of its interpolant, on the few cells where it is rough.

At a kink, a narrow peak or a sharp bend, the interpolant's error depends on where the nodes happen to fall.
It would outweigh the elements' error, and would not fall steadily with the degree.
"""

from collections.abc import Callable
from math import factorial

import firedrake as fd
import numpy as np

from pf_firedrake.arrays import Array
from pf_firedrake.method.band import Band
from pf_firedrake.method.meshes import vertices_and_cells
from pf_firedrake.method.nodes import MonomialBasis, monomials, reference_nodes, summed_load
from pf_firedrake.parallel import together

# By dimension: a cell is rough if its highest terms are this many times the average. Curves cost little.
_ROUGH = {2: 1, 3: 6}
_POINTS_AT_ONCE = 1 << 16
# Points of a lesser weight keep the interpolant, whose error does not count there.
_LEAST_WEIGHT = 1e-4


def source_correction(band: Band, at_nodes: Array, source: Callable[[Array], Array]) -> fd.Cofunction:
    """∫ (f − I f) v dS over the rough cells, in the corrected scheme."""
    nodes, rule = band.space.cell_node_map().values, band.dS.rule
    rough = np.flatnonzero(_is_rough(band, at_nodes[nodes], band.distances[nodes]))
    basis = MonomialBasis(band.space)
    values, slopes = basis.tabulate(rule.points[:, 1:]), basis.tabulate_slopes(rule.points[:, 1:])
    vertices, cells = vertices_and_cells(band.mesh)
    feet, normals = band.feet - band.surface.samples[0], band.normal.dat.data_ro_with_halos
    weights = rule.weights / (factorial(band.surface.dim) * band.profile.integral * band.epsilon)
    loads, step = np.zeros((len(rough), len(values))), _POINTS_AT_ONCE // len(weights)
    with together(band.comm):
        for start in range(0, len(rough), step):
            chunk = rough[start : start + step]
            distances = band.distances[nodes[chunk]]
            profile = band.profile.values(distances @ values / band.epsilon)
            heavy = profile > _LEAST_WEIGHT
            metric = np.tensordot(feet[nodes[chunk]], slopes, (1, 1)).transpose(0, 3, 1, 2)[heavy]
            rises = (distances @ slopes).transpose(1, 2, 0)[heavy]
            metric += (values.T @ normals[nodes[chunk]])[heavy][:, :, None] * rises[:, None]
            dS = (profile * weights)[heavy] * np.abs(np.linalg.det(metric))

            points = band.surface.along_gradient((rule.points @ vertices[cells[chunk]])[heavy])
            found = np.isfinite(points).all(axis=1)
            defects = np.zeros(len(points))
            defects[found] = source(points[found]) - (at_nodes[nodes[chunk]] @ values)[heavy][found]
            integrands = np.zeros(heavy.shape)
            integrands[heavy] = dS * defects
            loads[start : start + step] = integrands @ values.T
    return summed_load(band.space, nodes[rough], loads)


def _is_rough(band: Band, sources: Array, distances: Array) -> Array:
    """Judge each cell by what the next lower degree misses of its nodal values, and by its weight."""
    lower = np.linalg.qr(monomials(reference_nodes(band.space), band.degree - 1).T)[0]
    missed = np.linalg.norm(sources - sources @ lower @ lower.T, axis=1)
    missed *= band.profile.values(np.abs(distances).min(axis=1, initial=np.inf) / band.epsilon) ** 0.5
    average = band.comm.allreduce(missed.sum()) / band.cells
    # What is only rounding would mark other cells on other numbers of ranks.
    rounding = 1e-12 * max(band.comm.allgather(np.abs(sources).max(initial=0)))
    return np.asarray(missed > max(_ROUGH[band.surface.dim] * average, rounding))
