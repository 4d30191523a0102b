"""What elements of one degree less would miss of a function, cell by cell."""

import numpy as np

from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import exponents


class LocalErrors:
    """The squared L² distance, on each cell's part inside, to the nearest polynomial of lower degree."""

    def __init__(self, elements: BulkElements) -> None:
        self._nodes, cuts, degree = elements.nodes, elements.cuts, elements.degree
        powers, higher = exponents(cuts.dim, degree), exponents(cuts.dim, 2 * degree)
        products = (powers[:, None] + powers == higher[:, None, None]).all(axis=3).argmax(axis=0)
        is_top = powers.sum(axis=1) == degree
        self._leading = elements.nodes.basis.coefficients[:, is_top]
        # All whole cells have one Gram matrix, up to their volume.
        self._cut, whole = np.flatnonzero(cuts.is_cut), np.flatnonzero(~cuts.is_cut)[:1]
        rows = np.concatenate([self._cut, whole])
        grams = (elements.moments[rows] / cuts.volumes[rows, None])[:, products]
        lower, mixed = grams[:, ~is_top][..., ~is_top], grams[:, ~is_top][..., is_top]
        lower += 1e-12 * np.eye(lower.shape[1])
        self._forms = grams[:, is_top][..., is_top] - mixed.swapaxes(1, 2) @ np.linalg.solve(lower, mixed)
        self._volumes = cuts.volumes

    def __call__(self, function: Array) -> Array:
        leading = self._nodes.halo.extended(function)[self._nodes.of_cells] @ self._leading
        squares = ((leading @ self._forms[-1]) * leading).sum(axis=1) if len(leading) else np.empty(0)
        cut = leading[self._cut]
        squares[self._cut] = np.einsum("ca,cab,cb->c", cut, self._forms[: len(cut)], cut)
        return np.asarray(np.maximum(squares, 0) * self._volumes)
