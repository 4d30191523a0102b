"""Which triangle each pixel shows. Once that is known, new values on the same mesh are quickly drawn."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.support.arrays import Array

# A pixel's centre that lies on an edge must not fall between the two triangles.
_ROUNDING = 1e-7


class Raster(NamedTuple):
    """For each covered pixel, counted row by row: the corners of its nearest triangle, and their weights."""

    pixels: Array
    corners: Array
    weights: Array
    # 1 where the triangle's corners run clockwise in the rows and columns, and otherwise -1.
    sides: Array

    def interpolated(self, at_points: Array) -> Array:
        return np.asarray(np.einsum("kn,kn->n", self.weights, at_points[self.corners]))


def rasterised(columns: Array, rows: Array, nearness: Array, triangles: Array, size: int) -> Raster:
    """Fill triangles into `size` × `size` pixels, whose centres have whole numbers of columns and rows."""
    corners = np.ascontiguousarray(triangles.T)
    y = rows[corners]
    top, bottom = _whole_numbers_within(y.min(axis=0), y.max(axis=0), size)
    x = columns[corners]
    areas = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    kept = np.flatnonzero((top <= bottom) & (np.abs(areas) > 1e-12))
    # One line for each row of each triangle. Along it, a corner's weight is slope × column + offset.
    triangle, row = _each_between(top[kept], bottom[kept])
    triangle = kept[triangle]
    x, y, areas = x.take(triangle, axis=1), y.take(triangle, axis=1) - row, areas[triangle]
    second, third = [1, 2, 0], [2, 0, 1]
    slopes, offsets = (y[second] - y[third]) / areas, (x[second] * y[third] - x[third] * y[second]) / areas
    crossings = -offsets / np.where(slopes == 0, 1, slopes)
    left = np.where(slopes > 0, crossings, -np.inf).max(axis=0)
    right = np.where(slopes < 0, crossings, np.inf).min(axis=0)
    line, column = _each_between(*_whole_numbers_within(left, right, size))

    near = nearness[corners.take(triangle, axis=1)]
    depths = (slopes * near).sum(axis=0)[line] * column + (offsets * near).sum(axis=0)[line]
    pixels, nearest = row[line] * size + column, np.full(size * size, -np.inf)
    np.maximum.at(nearest, pixels, depths)
    seen = np.flatnonzero(depths == nearest[pixels])
    line = line[seen]
    weights = (slopes.take(line, axis=1) * column[seen] + offsets.take(line, axis=1)).clip(0, 1)
    return Raster(pixels[seen], corners.take(triangle[line], axis=1), weights, np.sign(areas[line]))


def _whole_numbers_within(low: Array, high: Array, size: int) -> tuple[Array, Array]:
    first, last = np.ceil(low - _ROUNDING).clip(0, size), np.floor(high + _ROUNDING).clip(-1, size - 1)
    return first.astype(np.intp), last.astype(np.intp)


def _each_between(first: Array, last: Array) -> tuple[Array, Array]:
    """All whole numbers of all these ranges, and before them the range that each belongs to."""
    counts = np.maximum(last - first + 1, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]
