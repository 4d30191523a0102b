"""The connected components of a band."""

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from pyop2 import op2
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from pf_firedrake.support.arrays import Array


def component_labels(space: WithGeometry) -> tuple[Array, int]:
    """The component of each of this rank's nodes, ghosts included, and the number of components."""
    comm, nodes = space.mesh().comm, space.cell_node_map().values_with_halo
    links = (np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel())
    graph = coo_matrix((np.ones(nodes.size, bool), links), shape=[space.node_set.total_size] * 2)
    count, pieces = connected_components(graph, directed=False)
    # Each piece takes the least name of the pieces that it touches on other ranks, until none changes.
    names = np.arange(count, dtype=float) + (comm.exscan(count) or 0)
    shared = fd.Function(space).dat
    while True:
        shared.data_wo_with_halos[:] = names[pieces]
        shared.local_to_global_begin(op2.MIN)
        shared.local_to_global_end(op2.MIN)
        least = names.copy()
        np.minimum.at(least, pieces, shared.data_ro_with_halos)
        if not comm.allreduce(int((least < names).sum())):
            break
        names = least
    all_names = np.unique(np.concatenate(comm.allgather(names)))
    return np.searchsorted(all_names, names)[pieces], len(all_names)
