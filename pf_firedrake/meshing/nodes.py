"""Numbers the nodes of Lagrange elements from a list of cells.

Firedrake numbers them through DMPlex's edges and faces, which take longer to build than a solve does.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.meshing.halo import Halo, claims
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.kept import kept
from pf_firedrake.support.monomials import MonomialBasis, reference_nodes
from pf_firedrake.support.parallel import Comm, Exchange


class Nodes:
    """The nodes of a rank's cells: first those that it owns, and then the ghosts.

    `of_cells[c]` are the nodes of cell c, in Firedrake's order. There are `count` nodes on this rank, of
    which it owns the first `owned`, and `total` on all ranks. Neighbouring cells must list the vertices that
    they share in the same order.
    """

    def __init__(self, simplices: Simplices, degree: int, comm: Comm) -> None:
        self.simplices, self.degree, self.comm = simplices, degree, comm
        # The dimension of the cells, which may be less than that of space.
        self.dim = dim = simplices.cells.shape[1] - 1
        reference, self.basis, entities = _element(dim, degree)
        # The barycentric coordinates of a cell's nodes.
        self.hats = np.column_stack([1 - reference.sum(axis=1), reference])
        self.hats[np.abs(self.hats) < 1e-12] = 0
        self.of_cells = np.empty((len(simplices.cells), len(reference)), np.int32)

        kinds, count = [], 0
        # Number the nodes on the vertices, then those inside the edges, the faces and the cells.
        for corners, places in entities:
            numbers, ends = _entities(simplices, corners)
            self.of_cells[:, places] = (
                count + places.shape[1] * numbers[..., None] + np.arange(places.shape[1])
            )
            kinds.append((ends, self.hats[places[0]][:, corners[0]]))
            count += len(ends) * places.shape[1]
        self.count = count
        # The sparse matrix that interpolates linearly from the vertices to the nodes.
        self.from_vertices = _interpolation(kinds, len(simplices.vertices))
        self.halo = self._put_ghosts_last(kinds) if comm.size > 1 else Halo(comm, count, np.empty(0, int))
        self.owned, self.total = self.halo.owned, int(self.halo.starts[-1])

    @property
    def points(self) -> Array:
        """The coordinates of this rank's nodes."""
        return np.asarray(self.from_vertices @ self.simplices.vertices)

    @property
    def of_corners(self) -> Array:
        """For each cell, the nodes that lie at its vertices, in the order of the vertices."""
        return np.asarray(self.of_cells[:, self.hats.argmax(axis=0)])

    def at_vertices(self, values: Array) -> Array:
        """Pick from values at the nodes those at the mesh's vertices."""
        picked = np.empty((len(self.simplices.vertices), *values.shape[1:]), values.dtype)
        picked[self.simplices.cells] = values[self.of_corners]
        return picked

    def prolongation(self, linear: "Nodes") -> csr_matrix:
        """The matrix that interpolates to the owned nodes from `linear`, those of P1 on the same cells."""
        rows, columns = self.from_vertices[: self.owned], linear.at_vertices(np.arange(linear.count))
        return csr_matrix((rows.data, columns[rows.indices], rows.indptr), (self.owned, linear.count))

    def at_nodes_of(self, linear: "Nodes") -> Array:
        """For each of the nodes of P1 on the same cells, the number of our node there."""
        numbers = np.empty(linear.count, int)
        numbers[linear.of_corners] = self.of_corners
        return numbers

    def interpolated(self, values: Array, other: "Nodes") -> Array:
        """Interpolate to these nodes a function with values at `other`, which has the same cells."""
        result = np.empty(self.count)
        result[self.of_cells] = values[other.of_cells] @ other.basis.tabulate(self.hats[:, 1:])
        return result

    def summed(self, of_cells: Array, by_cell: Array) -> Array:
        """Assemble a vector: add each entry of `by_cell` to the node that `of_cells` names for it.

        The result has the sums over all ranks, at the owned nodes.
        """
        return self.halo.reduced(np.bincount(of_cells.ravel(), by_cell.ravel(), self.count).astype(float))

    def _put_ghosts_last(self, kinds: list[tuple[Array, Array]]) -> Halo:
        """Give each shared node an owner, number the ghosts last, and return the halo.

        All ranks know a node by the keys of its entity's vertices and its place within that entity.
        """
        comm, keys = self.comm, self.simplices.keys.astype(np.int64)
        is_shared, candidates, names, start = claims(keys, comm)[2], [], [], 0
        for ends, weights in kinds:
            entity, place = np.divmod(
                np.arange(len(weights) * is_shared[ends].all(axis=1).sum()), len(weights)
            )
            entity = np.flatnonzero(is_shared[ends].all(axis=1))[entity]
            candidates.append(start + len(weights) * entity + place)
            names.append(
                np.column_stack([np.pad(keys[ends[entity]], [(0, 0), (0, 4 - ends.shape[1])], "edge"), place])
            )
            start += len(ends) * len(weights)
        shared = np.concatenate(candidates)
        ranks, places, _ = claims(np.concatenate(names), comm)
        is_ghost, foreign = np.zeros(self.count, bool), ranks != comm.rank
        is_ghost[shared[foreign]] = True
        order, renumbered = np.argsort(is_ghost, kind="stable"), np.empty(self.count, np.int32)
        renumbered[order] = np.arange(self.count)
        self.of_cells, self.from_vertices = renumbered[self.of_cells], self.from_vertices[order]
        owned, exchange = self.count - int(foreign.sum()), Exchange(comm, ranks[foreign])
        numbers = (comm.exscan(owned) or 0) + renumbered[shared].astype(np.int64)
        return Halo(comm, owned, exchange.answer(numbers[exchange.send(places[foreign])]))


def nearest_corners(hats: Array) -> Array:
    """The corner of a cell that is nearest to each node with these barycentric coordinates.

    A tie goes to the first corner. Cells that share a node agree on that, as they order their corners alike.
    """
    return np.asarray(hats.round(8).argmax(axis=1))


@cache
def _element(dim: int, degree: int) -> tuple[Array, MonomialBasis, list[tuple[Array, Array]]]:
    """Firedrake's Lagrange element: its nodes in the reference cell, its basis, and its entities.

    For each dimension of entity that has nodes inside it, those are each entity's corners and its nodes.
    """
    points, entities = kept(_lagrange_element, dim, degree)
    reference = np.array(points)
    return reference, MonomialBasis(reference), [(np.array(a), np.array(b)) for a, b in entities]


def _lagrange_element(dim: int, degree: int) -> list[Any]:
    import ufl
    from finat.element_factory import create_element
    from finat.ufl import FiniteElement

    element = create_element(FiniteElement("Lagrange", (ufl.triangle, ufl.tetrahedron)[dim - 2], degree))
    tables = element.cell.get_topology(), element.entity_dofs()
    entities = [
        [[list(map(int, table[kind][n])) for n in sorted(table[kind])] for table in tables]
        for kind in range(min(dim + 1, degree))
    ]
    return [reference_nodes(element).tolist(), entities]


def _entities(simplices: Simplices, corners: Array) -> tuple[Array, Array]:
    """The numbers of each cell's vertices, edges or faces with these corners, and the vertices of each."""
    cells, count = simplices.cells, max(len(simplices.vertices), 1)
    if corners.shape[1] == cells.shape[1]:
        return np.arange(len(cells))[:, None], cells
    numbers, ends = cells[:, corners[:, 0]], np.arange(len(simplices.vertices), dtype=np.int32)[:, None]
    for corner in corners.T[1:]:
        codes, inverse = np.unique(numbers.astype(np.int64) * count + cells[:, corner], return_inverse=True)
        numbers = inverse.reshape(numbers.shape)
        ends = np.column_stack([ends[codes // count], (codes % count).astype(np.int32)])
    return numbers, ends


def _interpolation(kinds: list[tuple[Array, Array]], vertex_count: int) -> csr_matrix:
    """The matrix of linear interpolation from the vertices to the nodes.

    `kinds` has a pair for each dimension of entity: the vertices of all such entities, and the barycentric
    coordinates of the nodes within one.
    """
    columns = np.concatenate([np.repeat(ends, len(weights), axis=0).ravel() for ends, weights in kinds])
    entries = np.concatenate([np.tile(weights.ravel(), len(ends)) for ends, weights in kinds])
    lengths = np.repeat(
        [ends.shape[1] for ends, _ in kinds], [len(ends) * len(weights) for ends, weights in kinds]
    )
    return csr_matrix(
        (entries, columns, np.concatenate([[0], lengths.cumsum()])), (len(lengths), vertex_count)
    )
