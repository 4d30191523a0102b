"""Functions on triangles: at points, under a rule, and on a mesh for pictures."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pf_firedrake.discretisation.interface import probed
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.sharp.moments import QUARTERS
from pf_firedrake.sharp.subdivision import bisected_to
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Exchange, collectively
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# A picture has no edge longer than that of about so many equal triangles.
_ENOUGH_FACETS = 10_000
_CHUNK_POINTS = 1 << 16
# The extremes are sought in so many cells, by so many halvings of a step.
_CLIMBS, _HALVINGS = 32, 20
_HALVES = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])


class SharpTrace:
    """The triangles are the surface itself. `discretisation/interface.py` describes the methods."""

    def __init__(self, cells: SharpCells) -> None:
        self._cells, self._comm = cells, cells.comm

    def probe(
        self, functions: Sequence[Array], points: Array, guesses: Array | None = None
    ) -> tuple[Array, Array]:
        cells, jets = self._cells, np.empty((len(points), len(functions), 4))
        found = np.zeros(len(points), bool)
        if guesses is not None:
            reference = self._reference(points, guesses)
            found = (reference.min(axis=1) >= -1e-7) & (reference.sum(axis=1) <= 1 + 1e-7)
            jets[found] = self._jets(functions, reference[found], guesses[found])
        if self._comm.allreduce(int((~found).sum())):
            with collectively(self._comm):
                if not np.isfinite(points).all():
                    raise PhaseFieldError("a point at which a value is wanted is NaN or infinite")
            # Every rank knows all the triangles, and so whom to ask.
            triangles, feet = cells.mesh.nearest(points[~found])
            exchange = Exchange(self._comm, cells.ranks[triangles])
            holders = exchange.send(cells.places[triangles])
            answers = self._jets(functions, self._reference(exchange.send(feet), holders), holders)
            jets[~found] = exchange.answer(answers)
        return jets[..., 0].T, jets[..., 1:].swapaxes(0, 1)

    def _reference(self, points: Array, holders: Array) -> Array:
        offsets = points - self._cells.corners[holders, 0]
        return np.asarray(np.einsum("nij,nj->ni", self._cells.slopes[holders], offsets))

    def _jets(self, functions: Sequence[Array], reference: Array, holders: Array) -> Array:
        """The value and then the gradient, of the shape (points, functions, 4)."""
        nodes, jets = self._cells.nodes, np.empty((len(holders), len(functions), 4))
        for start in range(0, len(holders), _CHUNK_POINTS):
            part = slice(start, start + _CHUNK_POINTS)
            basis, slopes = (
                nodes.basis.tabulate(reference[part]),
                nodes.basis.tabulate_slopes(reference[part]),
            )
            numbers, frames = nodes.of_cells[holders[part]].T, self._cells.slopes[holders[part]]
            for column, function in enumerate(functions):
                values = function[numbers]
                jets[part, column, 0] = np.einsum("an,an->n", values, basis)
                jets[part, column, 1:] = np.einsum(
                    "ni,nij->nj", np.einsum("an,ian->ni", values, slopes), frames
                )
        return jets

    def at(self, values: Array, points: Sequence[Sequence[float]] | Array) -> Array:
        with collectively(self._comm):
            feet = self._cells.surface.project(points)
        return probed(self.probe, values, feet)

    @property
    def facets(self) -> tuple[Array, Array]:
        return self._cells.corners, np.arange(len(self._cells.corners))

    def lifted(self, corners: Array, cells: Array, rule: QuadratureRule) -> SurfaceRule:
        edges = corners[:, 1:] - corners[:, :1]
        measures = norm(np.cross(edges[:, 0], edges[:, 1])) / 2 if edges.shape[1] == 2 else norm(edges[:, 0])
        holders = np.repeat(cells, len(rule.weights))
        return SurfaceRule(
            (rule.points @ corners).reshape(-1, 3),
            np.outer(measures, rule.weights).ravel(),
            self._cells.mesh.normals[self._cells.mine[holders]],
            holders,
        )

    def rules(self, extra_degree: int = 0, sizing: Sizing | None = None) -> Iterator[SurfaceRule]:
        rule = simplex_rule(2, 2 * self._cells.degree + 2 + extra_degree)
        (corners, cells), step = _halved_to(*self.facets, sizing), _CHUNK_POINTS // len(rule.weights)
        for start in range(0, max(*self._comm.allgather(len(cells)), 1), step):
            yield self.lifted(corners[start : start + step], cells[start : start + step], rule)

    def boundary_rule(self, extra_degree: int = 0, sizing: Sizing | None = None) -> SurfaceRule:
        rim, rule = self._cells.rim, simplex_rule(1, 2 * self._cells.degree + 2 + extra_degree)
        return self.lifted(*_halved_to(rim.ends @ self._cells.corners[rim.cells], rim.cells, sizing), rule)

    def extremes(self, u: Array) -> tuple[float, float]:
        return -self._greatest(-u), self._greatest(u)

    def _greatest(self, u: Array) -> float:
        """By a pattern search in the cells that have the greatest values at their nodes."""
        nodes = self._cells.nodes
        values = u[nodes.of_cells]
        values = values[np.argsort(values.max(axis=1))[-_CLIMBS:]]
        hats, rows, best = nodes.hats[values.argmax(axis=1)], np.arange(len(values)), values
        steps = (np.eye(3)[:, None] - np.eye(3)).reshape(-1, 3) / (2 * nodes.degree)
        for halving in np.repeat(np.arange(_HALVINGS), 2):
            trials = np.maximum(hats[:, None] + steps / 2**halving, 0)
            trials /= trials.sum(axis=2, keepdims=True)
            basis = nodes.basis.tabulate(trials.reshape(-1, 3)[:, 1:]).T
            best = np.einsum("csa,ca->cs", basis.reshape(len(values), len(steps), values.shape[1]), values)
            hats = trials[rows, best.argmax(axis=1)]
        return float(max(self._comm.allgather(best.max(initial=-np.inf))))

    @cached_property
    def mesh(self) -> tuple[Array, Array]:
        if self._comm.rank:
            return np.empty((0, 3)), np.empty((0, 3), int)
        mesh = self._cells.mesh
        longest = 2 * (self._cells.surface.estimated_area / _ENOUGH_FACETS) ** 0.5
        mesh = bisected_to(mesh, longest)
        return mesh.vertices, mesh.triangles


def _halved_to(corners: Array, cells: Array, sizing: Sizing | None) -> tuple[Array, Array]:
    """Pieces of these triangles or segments that are no larger than the sizing, and the cell of each."""
    if sizing is None or not sizing.depth:
        return corners, cells
    pieces, finished = QUARTERS if corners.shape[1] == 3 else _HALVES, [(corners[:0], cells[:0])]
    while len(cells):
        lengths = norm(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        large = lengths > 1.5 * sizing(corners.mean(axis=1), 2 * lengths / 3)
        finished.append((corners[~large], cells[~large]))
        corners = (pieces @ corners[large, None]).reshape(-1, *corners.shape[1:])
        cells = np.repeat(cells[large], len(pieces))
    corners, cells = map(np.concatenate, zip(*finished, strict=True))
    return corners, cells
