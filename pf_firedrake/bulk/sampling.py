"""The values of functions at fixed points, as a sparse matrix, on any number of ranks."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.meshing.halo import Halo
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array, corner_means, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.locate import Locator
from pf_firedrake.support.parallel import Comm, Exchange, collectively
from pf_firedrake.support.point_tree import point_tree

# A point that no cell holds is tried in so many cells, whose centroids are nearest.
_CANDIDATES = 24


class Finder:
    """Finds the cell that holds a point, or else the one that it lies least far outside."""

    def __init__(self, simplices: Simplices, comm: Comm) -> None:
        self._simplices, self._comm = simplices, comm
        vertices, cells = simplices.vertices, simplices.cells
        self._locator = Locator(vertices, cells)
        reach = 2 * norm(vertices[cells[:, 1]] - vertices[cells[:, 0]]).max(initial=0)
        box = vertices.min(axis=0, initial=np.inf) - reach, vertices.max(axis=0, initial=-np.inf) + reach
        self._boxes = comm.allgather(box)

    def __call__(self, points: Array) -> "Places":
        """All ranks call it together, each with points of its own."""
        asked = np.array([((low <= points) & (points <= high)).all(axis=1) for low, high in self._boxes])
        with collectively(self._comm):
            if not (is_near := asked.any(axis=0)).all():
                raise PhaseFieldError(f"the cells do not reach the point {place(points[~is_near][0])}")
        if self._comm.size > 1:
            ranks, rows = asked.nonzero()
            exchange, depths = Exchange(self._comm, ranks), np.full(asked.shape, -np.inf)
            depths[ranks, rows] = exchange.answer(_depths(self._found(exchange.send(points[rows]))[1]))
            asked = depths
        exchange = Exchange(self._comm, asked.argmax(axis=0))
        return Places(exchange, *self._found(exchange.send(points)))

    def _found(self, points: Array) -> tuple[Array, Array]:
        cells = self._locator.cells_at(points)
        if len(strays := np.flatnonzero(cells < 0)):
            ranks = list(range(1, min(_CANDIDATES, self._centroids.n) + 1))
            near = self._centroids.query(points[strays], ranks)[1]
            reference = self._locator.reference_points(near.ravel(), np.repeat(points[strays], len(ranks), 0))
            cells[strays] = near[np.arange(len(near)), _depths(reference).reshape(near.shape).argmax(axis=1)]
        return cells, self._locator.reference_points(cells, points)

    @cached_property
    def _centroids(self) -> Any:
        return point_tree(corner_means(self._simplices.vertices, self._simplices.cells), built_fast=True)


class Places:
    """Where some points lie. The rank that has a point's cell keeps the point's coordinates in it."""

    def __init__(self, exchange: Exchange, cells: Array, reference: Array) -> None:
        self._exchange, self._cells, self._reference = exchange, cells, reference

    def clamped(self) -> "Places":
        """With each point that lies outside its cell moved onto it, so that nothing is extrapolated."""
        hats = np.maximum(np.column_stack([1 - self._reference.sum(axis=1), self._reference]), 0)
        return Places(self._exchange, self._cells, hats[:, 1:] / hats.sum(axis=1, keepdims=True))

    def sampling(self, nodes: Nodes, factors: Array | None = None) -> "Sampling":
        """For elements on these cells. With `factors`, each run of so many points gives one weighted sum."""
        numbers = self._exchange.answer(nodes.halo.numbers[nodes.of_cells[self._cells]])
        table = nodes.basis.tabulate(self._exchange.answer(self._reference)).T
        if factors is None:
            return Sampling(nodes, numbers, table)
        shape = -1, len(factors) * table.shape[1]
        return Sampling(
            nodes, numbers.reshape(shape), table.reshape(shape) * np.repeat(factors, table.shape[1])
        )


class Sampling:
    """Takes a function at the owned nodes to its values at this rank's points."""

    def __init__(self, nodes: Nodes, numbers: Array, factors: Array) -> None:
        """Each point sums its `factors` times the values at the nodes with its global `numbers`."""
        first = nodes.halo.starts[nodes.comm.rank]
        is_owned = (numbers >= first) & (numbers < first + nodes.owned)
        ghosts = np.unique(numbers[~is_owned])
        columns = np.where(is_owned, numbers - first, nodes.owned + np.searchsorted(ghosts, numbers))
        self._halo = Halo(nodes.comm, nodes.owned, ghosts)
        starts = np.arange(len(numbers) + 1) * numbers.shape[1]
        self.matrix = csr_matrix(
            (factors.ravel(), columns.ravel(), starts), (len(numbers), nodes.owned + len(ghosts))
        )
        self.matrix.sum_duplicates()

    def __call__(self, values: Array) -> Array:
        return np.asarray(self.matrix @ self._halo.extended(values))

    def transposed(self, weights: Array) -> Array:
        """The load of these weights at the points."""
        return self._halo.reduced(self.matrix.T @ weights)


def _depths(reference: Array) -> Array:
    """The least barycentric coordinate, which is negative outside the cell."""
    return np.asarray(np.minimum(reference.min(axis=1), 1 - reference.sum(axis=1)))
