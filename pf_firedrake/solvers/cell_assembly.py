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
from pf_firedrake.solvers.coefficients import Coefficient, Feet, Operator
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively

# So many cells keep BLAS busy.
_CELLS_AT_ONCE = 512


def assemble_cells(
    band: Band, operator: Operator | None, densities: Sequence[Coefficient], rough: Array | None = None
) -> tuple[CellMatrices | None, list[fd.Cofunction]]:
    quadrature = CellQuadrature(band)
    values, nodes = quadrature.values, quadrature.nodes
    contraction = _Contraction(band.degree, quadrature)
    blocks = np.empty((len(nodes) if operator else 0, len(values), len(values)))
    loads = np.empty((len(densities), *nodes.shape))
    factors = np.empty((len(contraction.pairs) + 1, _CELLS_AT_ONCE, values.shape[1]))
    rough = np.zeros(len(nodes), bool) if rough is None else rough
    batches = [
        (group[start : start + _CELLS_AT_ONCE], is_rough)
        for group, is_rough in ((np.flatnonzero(~rough), False), (np.flatnonzero(rough), True))
        for start in range(0, len(group), _CELLS_AT_ONCE)
    ]
    with collectively(band.comm):
        for number, (batch, is_rough) in enumerate(batches):
            progress.report(f"{100 * number // len(batches)}%")
            for first in range(0, len(batch), quadrature.cells_at_once):
                cells = batch[first : first + quadrature.cells_at_once]
                profile, dS, metric = quadrature.at(cells)
                feet = quadrature.feet(cells, profile) if is_rough else None
                for load, density in zip(loads, densities, strict=True):
                    load[cells] = (dS * density.at(nodes[cells], values, feet)) @ values.T
                if operator:
                    _fill(
                        factors[:, first : first + len(cells)], operator, quadrature, cells, dS, metric, feet
                    )
            if operator:
                block = contraction(factors[:, : len(batch)])
                if band.surface.dim == 2:
                    # The tables round alike in all cells, which on a fine curve adds up to a false reaction.
                    np.einsum("cii->ci", block)[:] -= block.sum(axis=2) - factors[-1, : len(batch)] @ values.T
                blocks[batch] = block
    matrix = CellMatrices(band.space, blocks) if operator else None
    return matrix, [summed_load(band.space, nodes, load) for load in loads]


def _fill(
    factors: Array,
    operator: Operator,
    quadrature: CellQuadrature,
    cells: Array,
    dS: Array,
    metric: Metric,
    feet: Feet | None,
) -> None:
    """Write what multiplies each pair of reference derivatives of u and v, and last what multiplies u v."""
    nodes, values, rows = quadrature.nodes[cells], quadrature.values, metric.cofactors
    pairs = list(combinations_with_replacement(range(len(rows)), 2))
    diffusion, scale = operator.diffusion.at(nodes, values, feet), dS / metric.determinants**2
    if np.ndim(diffusion) > 2:
        fluxes = [np.einsum("ijcq,jcq->icq", diffusion, row * scale) for row in rows]
    else:
        scale *= diffusion
        fluxes = [row * scale for row in rows]
    for factor, (a, b) in zip(factors, pairs, strict=False):
        factor[:] = inner(rows[a], fluxes[b])
    factors[-1] = dS * operator.reaction.at(nodes, values, feet)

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

    def __call__(self, factors: Array) -> Array:
        moments = np.hstack([*(factors[:-1] @ self._moments), factors[-1]])
        return np.take(moments @ self._products, self._places, axis=1, mode="clip")
