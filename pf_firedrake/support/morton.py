"""Morton keys, which order integer points along the Z-order curve.

A run of consecutive keys is a compact region of space, and so makes a good share for one rank.
"""

import numpy as np

from pf_firedrake.support.arrays import Array

# By dimension: how many bits of a key belong to each axis.
BITS = {2: 31, 3: 21}


def _spread_table(dim: int) -> Array:
    numbers = np.arange(1 << 11)
    return np.sum([((numbers >> bit) & 1) << (dim * bit) for bit in range(11)], axis=0)


_SPREAD = {dim: _spread_table(dim) for dim in (2, 3)}


def keys(indices: Array) -> Array:
    """One key for each index of shape (..., dim), whose entries are less than 2^(BITS − 1) in size."""
    dim = indices.shape[-1]
    result = np.zeros(indices.shape[:-1], np.int64)
    for axis in range(dim):
        index = indices[..., axis] + (1 << (BITS[dim] - 1))
        for low in range(0, BITS[dim], 11):
            result |= _SPREAD[dim][(index >> low) & 2047] << (low * dim + axis)
    return result


def distinct(indices: Array) -> Array:
    """The different rows, in Z-order."""
    return indices[np.unique(keys(indices), return_index=True)[1]]


def cubes_of(points: Array) -> Array:
    """The unit cube that holds each point.

    The grid is shifted, so that no round coordinate lies on a face.
    """
    return np.floor(points + 0.382).astype(np.int64)
