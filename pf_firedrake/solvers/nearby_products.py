"""Products of a matrix with vectors that change little, as they do from one iteration to the next.

The first product is exact. Later ones add the product with the change, for which single precision is ample.
That halves the memory to be read, and several vectors share the reading.
"""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pf_firedrake.internals.compiler import Library
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support.arrays import Array

_LANES = 8


class _Single:
    """A copy of cell matrices in single precision, scaled to entries of at most 1."""

    def __init__(self, matrix: CellMatrices) -> None:
        self._nodes = nodes = matrix.nodes
        (cells, size), packed = nodes.of_cells.shape, matrix.blocks.shape[1]
        self._library, groups = Library(__file__, NODES=size), -(-cells // _LANES)
        blocks = np.zeros((groups * _LANES // GROUP, packed, GROUP), np.float32)
        self._scale = self._round(matrix.blocks, blocks)
        self._blocks = np.ascontiguousarray(
            blocks.reshape(groups, _LANES // GROUP, packed, GROUP).swapaxes(1, 2)
        )
        of_cells = np.pad(nodes.of_cells, [(0, -cells % _LANES), (0, 0)])
        self._of_cells = np.ascontiguousarray(of_cells.reshape(groups, _LANES, size).swapaxes(1, 2))

    def times(self, rows: Array) -> Array:
        halo, given = self._nodes.halo, np.empty((len(rows), self._nodes.count), np.float32)
        scales = [self._round(halo.extended(row), into) for row, into in zip(rows, given, strict=True)]
        products = np.zeros_like(given)
        self._library(
            "multiply", len(self._blocks), self._blocks, self._of_cells, *given.shape, given, products
        )
        scaled = products * (self._scale * np.array(scales))[:, None]
        for row in scaled:
            halo.reduced(row)
        return np.asarray(scaled[:, : halo.owned])

    def _round(self, values: Array, into: Array) -> float:
        scale = max(float(values.max(initial=0)), -float(values.min(initial=0)), 1e-300)
        self._library("rounded", values.size, np.ascontiguousarray(values), 1 / scale, into)
        return scale


_singles: "WeakKeyDictionary[CellMatrices, _Single]" = WeakKeyDictionary()


class NearbyProducts:
    """Serves one iteration, during which each matrix always takes the same number of vectors."""

    def __init__(self, is_exact: bool = False) -> None:
        self._is_exact = is_exact
        self._first: dict[Any, tuple[Array, Array]] = {}

    def __call__(self, matrix: Any, rows: Array) -> Array:
        """The product with each row. Only `CellMatrices` gain anything."""
        if matrix in self._first:
            if matrix not in _singles:
                _singles[matrix] = _Single(matrix)
            given, products = self._first[matrix]
            return np.asarray(products + _singles[matrix].times(rows - given))
        products = np.array([matrix.times(row) for row in rows]).reshape(rows.shape)
        if isinstance(matrix, CellMatrices) and not self._is_exact:
            self._first[matrix] = rows.copy(), products
        return products

    def add(self, sums: Array, terms: Sequence[Sequence[tuple[float, Any]]], rows: Array) -> None:
        """Add to each of the `sums` its own terms, which are matrices with factors, times its row."""
        users: dict[Any, list[tuple[int, float]]] = {}
        for number, own in enumerate(terms):
            for factor, matrix in own:
                users.setdefault(matrix, []).append((number, factor))
        for matrix, uses in users.items():
            products = self(matrix, rows[[number for number, _ in uses]])
            for (number, factor), product in zip(uses, products, strict=True):
                sums[number] += factor * product


EXACT = NearbyProducts(is_exact=True)
