"""The forms of `method/forms.py` as products of dense matrices, which is faster for high degrees.

The metric is computed once at each quadrature point, and BLAS contracts it with the basis, many cells at a
time. A test holds the result to what Firedrake assembles from the forms.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import firedrake as fd
import numpy as np

from pf_firedrake.method.band import Band
from pf_firedrake.method.lagrange import monomials, summed_load
from pf_firedrake.method.metric import Metric, cofactors_and_determinants, combination, inner
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.cell_quadrature import CellQuadrature
from pf_firedrake.solvers.coefficients import Coefficient, Operator
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array

# So many cells keep BLAS busy.
_CELLS_AT_ONCE = 512


def assemble_cells(
    band: Band, operator: Operator | None, densities: Sequence[Coefficient]
) -> tuple[CellMatrices | None, list[fd.Cofunction]]:
    quadrature = CellQuadrature(band)
    values, nodes = quadrature.values, quadrature.nodes
    contraction = _Contraction(band.degree, quadrature)
    blocks = np.empty((len(nodes) if operator else 0, len(values), len(values)))
    loads = np.empty((len(densities), *nodes.shape))
    factors = np.empty((len(contraction.pairs) + 1, _CELLS_AT_ONCE, values.shape[1]))
    for start in range(0, len(nodes), _CELLS_AT_ONCE):
        progress.report(f"{100 * start // len(nodes)}%")
        count = min(_CELLS_AT_ONCE, len(nodes) - start)
        for first in range(0, count, quadrature.cells_at_once):
            last = min(first + quadrature.cells_at_once, count)
            cells = slice(start + first, start + last)
            _, dS, metric = quadrature.at(cells)
            for load, density in zip(loads, densities, strict=True):
                load[cells] = (dS * density.at(nodes[cells], values)) @ values.T
            if operator:
                _fill(factors[:, first:last], operator, quadrature, cells, dS, metric)
        if operator:
            contraction.apply(factors[:, :count], blocks[start : start + count])
    matrix = CellMatrices(band.space, blocks) if operator else None
    return matrix, [summed_load(band.space, nodes, load) for load in loads]


def _fill(
    factors: Array, operator: Operator, quadrature: CellQuadrature, cells: slice, dS: Array, metric: Metric
) -> None:
    """Write what multiplies each pair of reference derivatives of u and v, and last what multiplies u v."""
    nodes, values, rows = quadrature.nodes[cells], quadrature.values, metric.cofactors
    pairs = list(combinations_with_replacement(range(len(rows)), 2))
    diffusion, scale = operator.diffusion.at(nodes, values), dS / metric.determinants**2
    if np.ndim(diffusion) > 2:
        fluxes = [np.einsum("ijcq,jcq->icq", diffusion, row * scale) for row in rows]
    else:
        scale *= diffusion
        fluxes = [row * scale for row in rows]
    for factor, (a, b) in zip(factors, pairs, strict=False):
        factor[:] = inner(rows[a], fluxes[b])
    factors[-1] = dS * operator.reaction.at(nodes, values)

    if metric.fibre is not None:
        edges = quadrature.edges(cells)
        volumes, in_space = cofactors_and_determinants(edges)[1], combination(edges, metric.fibre)
        strength = operator.stabilisation.at(nodes, values) * volumes * quadrature.weights
        strength /= inner(in_space, in_space) + 1e-12 * volumes**2
        for factor, (a, b) in zip(factors, pairs, strict=False):
            factor += strength * metric.fibre[a] * metric.fibre[b]


class _Contraction:
    """Sums the factors over the points, each times its product of two basis functions or their slopes."""

    def __init__(self, degree: int, quadrature: CellQuadrature) -> None:
        values, slopes = quadrature.values, quadrature.slopes
        self.pairs = list(combinations_with_replacement(range(len(slopes)), 2))
        i, j = np.triu_indices(len(values))
        self._places = np.empty((len(values),) * 2, np.intp)
        self._places[i, j] = self._places[j, i] = np.arange(len(i))
        # Products of slopes are of degree 2k − 2, so fewer moments than points determine their sums.
        self._moments = np.linalg.qr(monomials(quadrature.rule.points[:, 1:], 2 * degree - 2).T)[0]
        of_slopes = [
            slopes[a, i] * slopes[b, j] + (a != b) * slopes[b, i] * slopes[a, j] for a, b in self.pairs
        ]
        self._products = np.hstack([*(of_slopes @ self._moments), values[i] * values[j]]).T

    def apply(self, factors: Array, blocks: Array) -> None:
        moments = np.hstack([*(factors[:-1] @ self._moments), factors[-1]])
        np.take(moments @ self._products, self._places, axis=1, out=blocks, mode="clip")
