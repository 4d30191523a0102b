"""Counts the entries in each row of a P1 matrix, several times as fast as PyOP2 does.

PyOP2 puts each entry of each cell into a hash table, which is a tenth of the time of the paper's large cases.
A wrong count cannot give a wrong matrix: PETSc refuses an entry that has no room, and room that stays unused.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from firedrake.petsc import PETSc
from scipy.sparse import csr_matrix

from pf_firedrake.internals.lean_mesh import CellVertexTopology
from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Exchange

with private_interfaces("the band's matrices"):
    from pyop2 import sparsity


@contextmanager
def rows_counted_quickly(space: WithGeometry) -> Iterator[None]:
    """Wraps the assembly of a matrix on this scalar space. It does nothing unless the mesh is a lean one."""
    usual = sparsity.build_sparsity
    if isinstance(space.mesh().topology, CellVertexTopology):
        sparsity.build_sparsity = lambda _: _row_lengths(space)
    try:
        yield
    finally:
        sparsity.build_sparsity = usual


def _row_lengths(space: WithGeometry) -> tuple[Array, Array]:
    """For each row that this rank owns, the numbers of its columns that this rank owns and that others do."""
    cells, comm = space.cell_node_map().values, space.mesh().comm
    numbers, owned = space.dof_dset.lgmap.indices, space.dof_dset.size
    offsets = np.arange(0, cells.size + 1, cells.shape[1])
    incidence = csr_matrix((np.ones(cells.size, bool), cells.ravel(), offsets), (len(cells), len(numbers)))
    pattern = incidence.T.tocsr() @ incidence
    # The same with global columns, and with the entries that other ranks' cells add to our rows.
    starts, of_ghosts = np.cumsum([0, *comm.allgather(owned)]), pattern[owned:].tocoo()
    shape, rows = (owned, starts[-1]), numbers[owned + of_ghosts.row]
    exchange = Exchange(comm, np.searchsorted(starts, rows, side="right") - 1)
    rows, columns = exchange.send(rows) - starts[comm.rank], exchange.send(numbers[of_ghosts.col])
    own = pattern[:owned]
    own = csr_matrix((own.data, numbers[own.indices], own.indptr), shape)
    own.sort_indices()
    whole = own + csr_matrix((np.ones(len(rows), bool), (rows, columns)), shape)
    inner = np.diff(whole[:, starts[comm.rank] : starts[comm.rank + 1]].indptr)
    return inner.astype(PETSc.IntType), (np.diff(whole.indptr) - inner).astype(PETSc.IntType)
