"""Firedrake's meshes and Lagrange spaces as arrays, in PyOP2's numbering of the cells and the nodes."""

import firedrake as fd
import numpy as np
from firedrake.dmhooks import get_function_space
from firedrake.functionspaceimpl import WithGeometry
from firedrake.mesh import MeshGeometry
from firedrake.petsc import PETSc

from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.meshing.nodes import nearest_corners
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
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


def lagrange_space(scalar: WithGeometry, shape: tuple[int, ...]) -> WithGeometry:
    """The space of the same degree whose values have this shape."""
    degree = scalar.ufl_element().degree()
    return fd.TensorFunctionSpace(scalar.mesh(), "Lagrange", degree, shape) if shape else scalar


def nodal_function(space: WithGeometry, values: Array) -> fd.Function:
    """The scalar, vector or tensor function with these values at the nodes of a scalar space."""
    function = fd.Function(lagrange_space(space, values.shape[1:]))
    function.dat.data_wo_with_halos[:] = values
    return function


def vertices_and_cells(mesh: MeshGeometry) -> tuple[Array, Array]:
    """This rank's vertices and cells, ghosts included, in Firedrake's order."""
    return mesh.coordinates.dat.data_ro_with_halos, mesh.coordinates.cell_node_map().values_with_halo


def vertex_numbers(mesh: MeshGeometry) -> Array:
    """Numbers for this rank's vertices that are the same on all ranks."""
    return mesh.coordinates.function_space().node_set.halo.local_to_global_numbering.astype(np.int64)


def cell_count(mesh: MeshGeometry) -> int:
    return int(mesh.comm.allreduce(mesh.cell_set.size))


def owned_simplices(mesh: MeshGeometry) -> Simplices:
    vertices, cells = vertices_and_cells(mesh)
    used, numbers = np.unique(cells[: mesh.cell_set.size], return_inverse=True)
    return Simplices(
        vertices[used], numbers.reshape(-1, cells.shape[1]).astype(np.int32), vertex_numbers(mesh)[used]
    )


def linear_interpolation(dm: PETSc.DM) -> tuple[PETSc.Mat, Array]:
    """The matrix that takes P1 to a solver's space, and the vertex nearest to each of this rank's rows."""
    space = get_function_space(dm)
    mesh, components = space.mesh().unique(), sum(part.block_size for part in space)
    cells, owned = vertex_numbers(mesh)[vertices_and_cells(mesh)[1]], mesh.coordinates.node_set.size
    columns, weights, first = [], [], 0
    for part in space:
        if part.ufl_element().family() != "Lagrange":
            raise PhaseFieldError("the band's multigrid is for Lagrange spaces; use a direct solver")
        reference = reference_nodes(getattr(part.finat_element, "base_element", part.finat_element))
        nodes, places = part.cell_node_map().values_with_halo, np.empty(part.node_set.total_size, np.int64)
        places[nodes.ravel()] = np.arange(nodes.size)
        cell, place = np.divmod(places[: part.node_set.size], nodes.shape[1])
        offsets = first + np.arange(part.block_size)[:, None]
        columns.append((components * cells[cell, None] + offsets).reshape(-1, cells.shape[1]))
        hats = np.column_stack([1 - reference.sum(axis=1), reference])
        weights.append(np.repeat(np.where(np.abs(hats) < 1e-12, 0, hats)[place], part.block_size, axis=0))
        first += part.block_size
    numbers, hats = np.concatenate(columns), np.concatenate(weights)
    starts = np.concatenate([[0], np.count_nonzero(hats, axis=1).cumsum()])
    matrix = PETSc.Mat().createAIJ(
        [(len(hats), None), (components * owned, None)],
        csr=(starts.astype(PETSc.IntType), numbers[hats != 0].astype(PETSc.IntType), hats[hats != 0]),
        comm=mesh.comm,
    )
    return matrix, numbers[np.arange(len(hats)), nearest_corners(hats)] // components
