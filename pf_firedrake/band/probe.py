"""Evaluates functions at points near the surface, on any number of ranks."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.internals.compiler import Library
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.locate import SLACK, Locator
from pf_firedrake.support.monomials import MonomialBasis, exponents
from pf_firedrake.support.parallel import Comm, Exchange
from pf_firedrake.support.point_tree import point_tree

# A gradient jumps across a facet, so it matters which cell gets a point that lies on one. Points are shifted
# by this many spacings before they are located, which makes the choice independent of the numbering and the
# ranks.
_TIE_BREAK = 1e-7 * np.array([1.0, 0.6180339887, 0.2928932188])


class Probe:
    """Point evaluation. Unlike `VertexOnlyMesh`, it neither drops a point nor extrapolates."""

    def __init__(
        self,
        vertices: Array,
        cells: Array,
        nodes: Array,
        basis: MonomialBasis,
        searched: Array,
        spacing: float,
        comm: Comm,
    ) -> None:
        """`nodes` are those of each cell. `searched` marks the cells in which points may lie."""
        self._vertices, self._comm, self._dim = np.ascontiguousarray(vertices), comm, vertices.shape[1]
        self._cells, self._nodes = (each[searched].astype(np.int32, "C") for each in (cells, nodes))
        self._numbers = np.where(searched, np.cumsum(searched) - 1, -1).astype(np.int32)
        self._nudge = spacing * _TIE_BREAK[: self._dim]
        starts = np.arange(0, self._cells.size + 1, self._dim + 1)
        shape = len(self._cells), len(vertices)
        stars = csr_matrix((np.ones(self._cells.size, bool), self._cells.ravel(), starts), shape).tocsc()
        # The cells around each vertex.
        self._stars = stars.indptr.astype(np.int32), stars.indices.astype(np.int32)
        self._tables = np.ascontiguousarray(basis.coefficients), *_recurrences(self._dim, basis.degree)
        self._library = Library(__file__, DIM=self._dim, NODES=nodes.shape[1])

    def __call__(
        self, functions: Sequence[Array], points: Array, guesses: Array | None = None, nudged: bool = True
    ) -> tuple[Array, Array]:
        """Values (functions, points) and gradients (functions, points, dim) at this rank's points.

        All ranks must call it together, since a point outside this rank's cells is sent to the ranks
        that may hold it. `guesses` are cells in which the points are likely to lie. `nudged` says whether
        to apply `_TIE_BREAK`.
        """
        points, nudge = np.ascontiguousarray(points, float), nudged * self._nudge
        cells = self._near(points + nudge, None if guesses is None else self._numbers[guesses])
        evaluate = self._evaluate_unordered if guesses is None else self._evaluate
        found, jets = cells >= 0, evaluate(functions, points, cells)
        # Points that were not found get ever slower searches, on all ranks. The second one drops the nudge,
        # which on an open surface's boundary may lead out of the band.
        searches = [lambda x: self._near(x + nudge), self._near, lambda x: self._everywhere.cells_at(x)]
        for search in searches:
            if not self._comm.allreduce(len(missing := np.flatnonzero(~found))):
                break
            rows, exchange = self._to_likely_ranks(points[missing])
            cells = search(strays := exchange.send(points[missing[rows]]))
            is_known = exchange.answer(cells >= 0)
            answers = exchange.answer(np.moveaxis(self._evaluate_unordered(functions, strays, cells), -1, 0))
            rows = missing[rows[is_known]]
            found[rows], jets[..., rows] = True, np.moveaxis(answers[is_known], 0, -1)
        else:
            if len(lost := np.concatenate(self._comm.allgather(points[~found]))):
                raise PhaseFieldError(
                    f"the band has a hole: it misses {len(lost)} points of the surface, "
                    f"such as {place(lost[0])}"
                )
        return jets[:, 0], jets[:, 1:].swapaxes(1, 2)

    def _to_likely_ranks(self, points: Array) -> tuple[Array, Exchange]:
        """Each point's row, once for each rank whose bounding box holds it, and the exchange to those."""
        rows = [np.flatnonzero(((low <= points) & (points <= high)).all(axis=1)) for low, high in self._boxes]
        ranks = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        return np.concatenate(rows), Exchange(self._comm, ranks)

    @cached_property
    def _boxes(self) -> list[tuple[Array, Array]]:
        used = self._vertices[np.diff(self._stars[0]) > 0]
        low, high = used.min(axis=0, initial=np.inf), used.max(axis=0, initial=-np.inf)
        # A cell also holds the points that lie just outside it.
        margin = 1e-3 * (high - low).max(initial=0)
        return list(self._comm.allgather((low - margin, high + margin)))

    @cached_property
    def _everywhere(self) -> Locator:
        return Locator(self._vertices, self._cells)

    @cached_property
    def _vertex_tree(self) -> tuple[Any, Array]:
        """A k-d tree of the searched cells' vertices, and one cell at each of those vertices."""
        starts, cells = self._stars
        used = np.flatnonzero(np.diff(starts))
        return point_tree(self._vertices[used], built_fast=True), cells[starts[used]]

    def _near(self, points: Array, guesses: Array | None = None) -> Array:
        """The cell of each point if it is beside the guess or the nearest vertex, and otherwise -1."""
        finite = np.isfinite(points.sum(axis=1)) & bool(len(self._cells))
        cells = np.where(finite, -1 if guesses is None else guesses, -1).astype(np.int32)
        if guesses is None and finite.any():
            tree, beside = self._vertex_tree
            cells[finite] = beside[tree.query(points[finite], eps=0.1)[1]]
        self._library("locate", len(points), points, cells, SLACK, self._vertices, self._cells, *self._stars)
        return cells

    def _evaluate_unordered(self, functions: Sequence[Array], points: Array, cells: Array) -> Array:
        """Each change of cell is costly, so the points are taken cell by cell."""
        order, jets = np.argsort(cells, kind="stable"), np.empty((len(functions), 1 + self._dim, len(points)))
        jets[..., order] = self._evaluate(functions, points[order], cells[order])
        return jets

    def _evaluate(self, functions: Sequence[Array], points: Array, cells: Array) -> Array:
        """Each function's value and then its gradient, of the shape (functions, 1 + dim, points)."""
        jets, cells = np.zeros((len(functions), 1 + self._dim, len(points))), cells.astype(np.int32)
        for jet, values in zip(jets, functions, strict=True):
            mesh = np.ascontiguousarray(values, float), self._vertices, self._cells, self._nodes
            self._library("evaluate", len(points), points, cells, jet, *mesh, *self._tables)
        return jets


@cache
def _recurrences(dim: int, degree: int) -> tuple[Array, ...]:
    """Tables by which `evaluate` in probe.c builds the monomials and differentiates a polynomial.

    Each monomial is the one numbered `lower` times the coordinate numbered `axes`. Along each axis, `factors`
    times it is the derivative of the monomial numbered `raised`.
    """
    powers, steps = exponents(dim, degree), np.eye(dim, dtype=int)
    rows = {tuple(power): row for row, power in enumerate(powers.tolist())}
    axes = powers.argmax(axis=1)
    lower, *raised = (
        [rows.get(tuple(power), 0) for power in powers + step] for step in (-steps[axes], *steps)
    )
    factors = np.ascontiguousarray(2.0 * (powers.T + 1) * (powers.sum(axis=1) < degree))
    return *(np.array(table, np.int32) for table in (lower, axes, raised)), factors
