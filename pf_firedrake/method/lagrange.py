"""Firedrake's Lagrange spaces as arrays: where their nodes are, and functions from values there."""

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry

from pf_firedrake.meshing.meshes import vertices_and_cells
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import reference_nodes


def node_points(space: WithGeometry) -> Array:
    """The positions of all this rank's nodes, ghosts included."""
    vertices, cells = vertices_and_cells(space.mesh())
    if space.ufl_element().degree() == 1:
        return vertices
    reference, points = (
        reference_nodes(space.finat_element),
        np.empty((space.node_set.total_size, vertices.shape[1])),
    )
    hats = np.column_stack([1 - reference.sum(axis=1), reference])
    points[space.cell_node_map().values_with_halo] = hats @ vertices[cells]
    return points


def nodal_function(space: WithGeometry, values: Array) -> fd.Function:
    """The scalar, vector or tensor function with these values at the nodes of a scalar space."""
    if values.ndim > 1:
        space = fd.TensorFunctionSpace(
            space.mesh(), "Lagrange", space.ufl_element().degree(), values.shape[1:]
        )
    function = fd.Function(space)
    function.dat.data_wo_with_halos[:] = values
    return function
