"""Lagrange spaces as arrays: where their nodes are, and their basis at any points."""

from functools import cache
from itertools import product

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from pyop2 import op2

from pf_firedrake.meshing.meshes import vertices_and_cells
from pf_firedrake.support.arrays import Array


def reference_nodes(space: WithGeometry) -> Array:
    element = getattr(space.finat_element, "base_element", space.finat_element).fiat_equivalent
    return np.array([next(iter(functional.get_point_dict())) for functional in element.dual_basis()])


def barycentric_nodes(space: WithGeometry) -> Array:
    reference = reference_nodes(space)
    return np.column_stack([1 - reference.sum(axis=1), reference])


def node_points(space: WithGeometry) -> Array:
    """The positions of all this rank's nodes, ghosts included."""
    return at_nodes(space, vertices_and_cells(space.mesh())[0])


def at_nodes(space: WithGeometry, at_vertices: Array) -> Array:
    """Interpolate linearly."""
    if space.ufl_element().degree() == 1:
        return at_vertices
    values = np.empty((space.node_set.total_size, *at_vertices.shape[1:]))
    by_cell, hats = at_vertices[vertices_and_cells(space.mesh())[1]], barycentric_nodes(space)
    values[space.cell_node_map().values_with_halo] = hats @ by_cell if by_cell.ndim > 2 else by_cell @ hats.T
    return values


def at_vertices(space: WithGeometry, at_nodes: Array) -> Array:
    vertices, cells = vertices_and_cells(space.mesh())
    corner_dofs = [dofs[0] for _, dofs in sorted(space.finat_element.entity_dofs()[0].items())]
    values = np.empty(len(vertices))
    values[cells] = at_nodes[space.cell_node_map().values_with_halo[:, corner_dofs]]
    return values


def nodal_function(space: WithGeometry, values: Array) -> fd.Function:
    """The scalar, vector or tensor function with these values at the nodes of a scalar space."""
    if values.ndim > 1:
        space = fd.TensorFunctionSpace(
            space.mesh(), "Lagrange", space.ufl_element().degree(), values.shape[1:]
        )
    function = fd.Function(space)
    function.dat.data_wo_with_halos[:] = values
    return function


def summed_load(space: WithGeometry, nodes: Array, by_cell: Array) -> fd.Cofunction:
    """The sum, over the cells of all ranks, of these values at their nodes."""
    load = fd.Cofunction(space.dual())
    load.dat.data_wo_with_halos[:] = np.bincount(nodes.ravel(), by_cell.ravel(), space.node_set.total_size)
    load.dat.local_to_global_begin(op2.INC)
    load.dat.local_to_global_end(op2.INC)
    return load


@cache
def _powers(dim: int, degree: int) -> Array:
    return np.array([p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree])


def monomials(points: Array, degree: int) -> Array:
    """One to a row, at points of the reference cell. Centred on it, they are better conditioned."""
    centred, powers = 2 * (points.T - 1 / (points.shape[1] + 1)), _powers(points.shape[1], degree)
    rows = {tuple(power): row for row, power in enumerate(powers.tolist())}
    result = np.ones((len(powers), len(points)))
    for power, row in list(rows.items())[1:]:
        axis = power.index(max(power))
        lower = (*power[:axis], power[axis] - 1, *power[axis + 1 :])
        np.multiply(result[rows[lower]], centred[axis], out=result[row])
    return result


class MonomialBasis:
    """A cell's polynomial in monomials, which evaluate far faster than FIAT tabulates."""

    def __init__(self, space: WithGeometry) -> None:
        nodes = reference_nodes(space)
        self._degree, dim = space.ufl_element().degree(), nodes.shape[1]
        powers = _powers(dim, self._degree)
        # Rows: the monomial coefficients of each nodal basis function, and of its derivatives.
        self._values = np.linalg.inv(monomials(nodes, self._degree))
        lowered = powers[:, None] - powers[None]
        derivatives = [(lowered == step).all(axis=2) * (powers @ step)[:, None] for step in np.eye(dim)]
        self._slopes = 2 * self._values @ np.array(derivatives)

    def tabulate(self, points: Array) -> Array:
        """The nodal basis functions, one to a row, at reference points."""
        return np.asarray(self._values @ monomials(points, self._degree))

    def tabulate_slopes(self, points: Array) -> Array:
        """Their derivatives along each reference axis."""
        return np.asarray(self._slopes @ monomials(points, self._degree))

    def evaluate(self, nodal_values: Array, points: Array) -> tuple[Array, Array]:
        """Values and reference gradients, from one row of nodal values for each reference point."""
        coefficients, at_points = self._values.T @ nodal_values.T, monomials(points, self._degree)
        powers = _powers(points.shape[1], self._degree)
        # In this order, the derivatives along an axis of the monomials that have it are the lower ones.
        lower = at_points[powers.sum(axis=1) < self._degree]
        slopes = [np.einsum("m,mn,mn->n", p[p > 0], coefficients[p > 0], lower) for p in 2.0 * powers.T]
        return np.einsum("mn,mn->n", coefficients, at_points), np.column_stack(slopes)
