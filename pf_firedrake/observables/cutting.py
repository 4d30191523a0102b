"""Cuts facets into smaller ones: into halves, or along the zeros of a function.

A facet is a segment or a triangle. It is given by a row of numbers at each corner, in an array of the shape
(facets, corners, numbers). The numbers are interpolated linearly, and the orientation is kept.
"""

import numpy as np

from pf_firedrake.support.arrays import Array

# The corners of the pieces. Those of the facet come first, and then the new points on its edges.
_HALVES = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}
_CUT_PIECES = {2: [[0, 2], [2, 1]], 3: [[0, 3, 4], [3, 1, 2], [3, 2, 4]]}
# A piece with less than this share of its facet is left out, since its points would lie on the cut itself.
_SLIVER = 1e-12


def halves(facets: Array) -> Array:
    """The facets with halved edges, in an array of the shape (facets, 2 or 4, corners, numbers)."""
    middles = (facets + np.roll(facets, -1, axis=1)) / 2
    return np.concatenate([facets, middles], axis=1)[:, _HALVES[facets.shape[1]]]


def cut_at_zeros(facets: Array, values: Array) -> tuple[Array, Array]:
    """Cut at the zeros of the linear function with these corner values. Returns pieces, and their facets."""
    corners, positive = facets.shape[1], values > 0
    is_cut = positive.any(axis=1) & (values < 0).any(axis=1) & np.isfinite(values).all(axis=1)
    cut, whole = np.flatnonzero(is_cut), np.flatnonzero(~is_cut)
    # Turn each triangle until its first corner is alone on its side. Both ends of a segment are.
    alone = (positive[cut] == (positive[cut].sum(axis=1, keepdims=True) == 1)) | (corners == 2)
    order = cut[:, None], (alone.argmax(axis=1)[:, None] + np.arange(corners)) % corners
    turned, values = facets[order], values[order]
    fractions = values[:, :1] / (values[:, :1] - values[:, 1:])
    crossings = turned[:, :1] + fractions[..., None] * (turned[:, 1:] - turned[:, :1])
    pieces = np.concatenate([turned, crossings], axis=1)[:, _CUT_PIECES[corners]]
    s, t = fractions[:, 0], fractions[:, -1]
    shares = np.column_stack([s, 1 - s] if corners == 2 else [s * t, 1 - s, s * (1 - t)])
    rows, kept = np.nonzero(shares > _SLIVER)
    return np.concatenate([facets[whole], pieces[rows, kept]]), np.concatenate([whole, cut[rows]])
