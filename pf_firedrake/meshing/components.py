"""The connected components of a band."""

import numpy as np
from mpi4py import MPI
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array


def component_labels(nodes: Nodes) -> tuple[Array, int]:
    """The component of each of this rank's nodes, ghosts included, and the number of components."""
    comm, of_cells = nodes.comm, nodes.of_cells
    links = (np.repeat(of_cells[:, 0], of_cells.shape[1]), of_cells.ravel())
    graph = coo_matrix((np.ones(of_cells.size, bool), links), shape=[nodes.count] * 2)
    count, pieces = connected_components(graph, directed=False)
    # A piece is a component of this rank's own cells. Each takes the least label among the pieces that it
    # touches on other ranks, until no label changes.
    names = np.arange(count, dtype=float) + (comm.exscan(count) or 0)
    while comm.size > 1:
        least = names.copy()
        np.minimum.at(least, pieces, nodes.halo.agreed(names[pieces], MPI.MIN))
        if not comm.allreduce(int((least < names).sum())):
            break
        names = least
    all_names = np.unique(np.concatenate(comm.allgather(names)))
    return np.searchsorted(all_names, names)[pieces], len(all_names)
