"""Lagrange spaces as arrays: where their nodes are, and their basis at any points."""

from itertools import product

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry

from pf_firedrake.arrays import Array
from pf_firedrake.method.meshes import vertices_and_cells


def reference_nodes(space: WithGeometry) -> Array:
    element = getattr(space.finat_element, "base_element", space.finat_element).fiat_equivalent
    return np.array([next(iter(functional.get_point_dict())) for functional in element.dual_basis()])


def node_points(space: WithGeometry) -> Array:
    """The positions of all this rank's nodes, ghosts included."""
    vertices, cells = vertices_and_cells(space.mesh())
    if space.ufl_element().degree() == 1:
        return vertices
    reference = reference_nodes(space)
    barycentric = np.column_stack([1 - reference.sum(axis=1), reference])
    points = np.empty((space.node_set.total_size, vertices.shape[1]))
    points[space.cell_node_map().values_with_halo] = barycentric @ vertices[cells]
    return points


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


class MonomialBasis:
    """A cell's polynomial in monomials, which evaluate far faster than FIAT tabulates."""

    def __init__(self, space: WithGeometry) -> None:
        nodes = reference_nodes(space)
        self._degree, dim = space.ufl_element().degree(), nodes.shape[1]
        powers = [p for p in product(range(self._degree + 1), repeat=dim) if sum(p) <= self._degree]
        self._powers = np.array(powers)
        # Rows: the monomial coefficients of each nodal basis function, and of its derivatives.
        coefficients = np.linalg.inv(self._monomials(nodes))
        lowered = self._powers[:, None] - self._powers[None]
        derivatives = [(lowered == step).all(axis=2) * (self._powers @ step)[:, None] for step in np.eye(dim)]
        self._tables = [coefficients, *(coefficients @ derivative for derivative in derivatives)]

    def _monomials(self, points: Array) -> Array:
        # Centred on the cell, they are better conditioned.
        centred = 2 * (points - 1 / (points.shape[1] + 1))
        result = np.ones((len(self._powers), len(points)))
        for axis, powers in zip(centred.T, self._powers.T, strict=True):
            result *= np.vander(axis, self._degree + 1, increasing=True).T[powers]
        return result

    def tabulate(self, points: Array) -> Array:
        """The nodal basis functions, one to a row, at reference points."""
        return np.asarray(self._tables[0] @ self._monomials(points))

    def evaluate(self, nodal_values: Array, points: Array) -> tuple[Array, Array]:
        """Values and reference gradients, from one row of nodal values for each reference point."""
        monomials = self._monomials(points).T
        values, *slopes = (np.einsum("nm,nm->n", nodal_values @ table, monomials) for table in self._tables)
        return values, 2 * np.column_stack(slopes)
