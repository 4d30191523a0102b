"""The forms of `forms.py` for tetrahedra of degree 2 or more, as products of dense matrices.

The metric is computed once at each quadrature point, and BLAS contracts it with the basis, many cells at a
time. A test holds the result to what Firedrake assembles from the forms. All derivatives here are in the
reference cell's coordinates, and arrays end in the axes (cell, point).
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import firedrake as fd
import numpy as np

from pf_firedrake import progress
from pf_firedrake.arrays import Array
from pf_firedrake.method.band import Band
from pf_firedrake.method.cell_matrices import CellMatrices
from pf_firedrake.method.coefficients import Coefficient, Coefficients
from pf_firedrake.method.meshes import vertices_and_cells
from pf_firedrake.method.nodes import MonomialBasis, monomials, summed_load

_PAIRS = list(combinations_with_replacement(range(3), 2))
# The metric of so many points stays in the cache, and so many cells keep BLAS busy.
_POINTS_AT_ONCE, _CELLS_AT_ONCE = 1 << 13, 512


def assemble_cells(
    band: Band, data: Coefficients, densities: Sequence[Coefficient]
) -> tuple[CellMatrices, list[fd.Cofunction]]:
    """The matrix of the equation, and ∫ density · v dS for each of the densities."""
    integrands = _Integrands(band, data)
    values, nodes = integrands.values, integrands.nodes
    contraction = _Contraction(band, values, integrands.slopes)
    blocks = np.empty((len(nodes), len(values), len(values)))
    loads = np.empty((len(densities), *nodes.shape))
    factors = np.empty((len(_PAIRS) + 1, _CELLS_AT_ONCE, values.shape[1]))
    step = max(_POINTS_AT_ONCE // values.shape[1], 1)
    for start in range(0, len(nodes), _CELLS_AT_ONCE):
        progress.report(f"{100 * start // len(nodes)}%")
        count = min(_CELLS_AT_ONCE, len(nodes) - start)
        for first in range(0, count, step):
            last = min(first + step, count)
            cells = slice(start + first, start + last)
            dS = integrands.fill(cells, factors[:, first:last])
            for load, density in zip(loads, densities, strict=True):
                load[cells] = (dS * density.at(nodes[cells], values)) @ values.T
        contraction.apply(factors[:, :count], blocks[start : start + count])
    return CellMatrices(band.space, blocks), [summed_load(band.space, nodes, load) for load in loads]


class _Integrands:
    def __init__(self, band: Band, data: Coefficients) -> None:
        self._band, self._data, rule = band, data, band.dS.rule
        basis, points = MonomialBasis(band.space), rule.points[:, 1:]
        self.values, self.slopes = basis.tabulate(points), basis.tabulate_slopes(points)
        self.nodes = band.space.cell_node_map().values.astype(np.intp)
        self._weights = rule.weights / 6
        self._vertices, self._cells = vertices_and_cells(band.mesh)
        self._feet, self._normals = band.feet - band.surface.samples[0], band.normal.dat.data_ro_with_halos

    def fill(self, cells: slice, factors: Array) -> Array:
        """Write what multiplies each pair of slopes, and last the values. Return the weights of dS."""
        band, data, nodes = self._band, self._data, self.nodes[cells]
        corners = self._vertices[self._cells[cells]]
        edges = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)[..., None]
        volumes = np.abs(_dot(edges[0], _cross(edges[1], edges[2])))
        distances = band.distances[nodes]
        rises = distances @ self.slopes
        if band.scheme == "paper":
            metric = edges
        else:
            normals = self._normals[nodes].transpose(2, 0, 1) @ self.values
            metric = self._feet[nodes].transpose(2, 0, 1) @ self.slopes[:, None]
            metric += rises[:, None] * normals

        # The rows of G⁻¹, times det G.
        rows = [_cross(metric[a - 2], metric[a - 1]) for a in range(3)]
        determinants = np.abs(_dot(rows[0], metric[0]))
        profile = band.profile.values((distances / band.epsilon) @ self.values)
        dS = profile * (self._weights / (band.profile.integral * band.epsilon))
        if band.scheme == "paper":
            gradients = rows[0] * rises[0] + rows[1] * rises[1] + rows[2] * rises[2]
            dS *= np.sqrt(_dot(gradients, gradients))
        else:
            dS *= determinants

        diffusion, scale = data.diffusion.at(nodes, self.values), dS / determinants**2
        if np.ndim(diffusion) > 2:
            fluxes = [np.einsum("ijcq,jcq->icq", diffusion, row * scale) for row in rows]
        else:
            scale *= diffusion
            fluxes = [row * scale for row in rows]
        for factor, (a, b) in zip(factors, _PAIRS, strict=False):
            factor[:] = _dot(rows[a], fluxes[b])
        factors[-1] = dS * data.reaction.at(nodes, self.values)

        if band.scheme == "corrected":
            fibre = [_dot(row, normals) for row in rows]
            in_space = edges[0] * fibre[0] + edges[1] * fibre[1] + edges[2] * fibre[2]
            strength = data.stabilisation.at(nodes, self.values) * volumes * self._weights
            strength /= _dot(in_space, in_space) + 1e-12 * volumes**2
            for factor, (a, b) in zip(factors, _PAIRS, strict=False):
                factor += strength * fibre[a] * fibre[b]
        return np.asarray(dS)


class _Contraction:
    """Sums the factors over the points, each times its product of two basis functions or their slopes."""

    def __init__(self, band: Band, values: Array, slopes: Array) -> None:
        i, j = np.triu_indices(len(values))
        self._places = np.empty((len(values),) * 2, np.intp)
        self._places[i, j] = self._places[j, i] = np.arange(len(i))
        # Products of slopes are of degree 2k − 2, so fewer moments than points determine their sums.
        self._moments = np.linalg.qr(monomials(band.dS.rule.points[:, 1:], 2 * band.degree - 2).T)[0]
        of_slopes = [slopes[a, i] * slopes[b, j] + (a != b) * slopes[b, i] * slopes[a, j] for a, b in _PAIRS]
        self._products = np.hstack([*(of_slopes @ self._moments), values[i] * values[j]]).T

    def apply(self, factors: Array, blocks: Array) -> None:
        moments = np.hstack([*(factors[:-1] @ self._moments), factors[-1]])
        np.take(moments @ self._products, self._places, axis=1, out=blocks, mode="clip")


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("icq,icq->cq", a, b))


def _cross(a: Array, b: Array) -> Array:
    product = np.empty(a.shape)
    for i in range(3):
        np.multiply(a[i - 2], b[i - 1], out=product[i])
        product[i] -= a[i - 1] * b[i - 2]
    return product
