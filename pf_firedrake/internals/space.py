"""A band's nodes as a Firedrake space, for a user's own forms."""

from collections.abc import Mapping

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry

from pf_firedrake.internals.meshes import full_mesh
from pf_firedrake.internals.numbering import lagrange_space, nodal_function
from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.internals.start import prepare_to_compile
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.stretch import Stretch

with private_interfaces("forms on a band"):
    from pyop2 import op2


class FiredrakeSpace:
    """Carries values between our numbering of the nodes and Firedrake's."""

    def __init__(
        self,
        nodes: Nodes,
        submesh: MeshGeometry | None,
        markers: Mapping[int, Array] | None,
        stretch: Stretch | None = None,
    ) -> None:
        """`submesh` is the mesh whose owned cells the nodes were made from. `markers` are `full_mesh`'s.

        The nodes lie in the space of the `stretch`. The mesh has the same cells, with their true vertices.
        """
        prepare_to_compile(nodes.comm)
        self.mesh = full_mesh(nodes.simplices, nodes.comm, markers=markers) if submesh is None else submesh
        self.space = fd.FunctionSpace(self.mesh, "Lagrange", nodes.degree)
        self._has_overlap = submesh is not None and nodes.comm.size > 1
        cells = self.mesh.cell_closure[:, -1] if submesh is None else slice(None)
        # Firedrake's number for each node.
        self.numbers = np.empty(nodes.count, np.int32)
        self.numbers[nodes.of_cells[cells]] = self.space.cell_node_map().values
        self.stretched_position = fd.SpatialCoordinate(self.mesh)
        if stretch:
            self.stretched_position = position = fd.Function(self.mesh.coordinates)
            self.mesh.coordinates.dat.data_wo_with_halos[:] = stretch.undo(position.dat.data_ro_with_halos)
            # A layer bends the cells. `expressions/piecewise.py` looks here, to evaluate functions exactly.
            self.mesh.stretched = stretch, position

    def function(self, values: Array) -> fd.Function:
        ordered = np.full((self.space.node_set.total_size, *values.shape[1:]), -np.inf)
        ordered[self.numbers] = values
        function = nodal_function(self.space, ordered)
        if self._has_overlap:
            function.dat.local_to_global_begin(op2.MAX)
            function.dat.local_to_global_end(op2.MAX)
        return function

    def values(self, u: fd.Function, may_be_vector: bool = False) -> Array:
        if not isinstance(u, fd.Function):
            raise PhaseFieldError(f"expected a Function on the band, not a {type(u).__name__}")
        if u.function_space().mesh() is not self.mesh or len(u.ufl_shape) > may_be_vector:
            raise PhaseFieldError(
                f"expected a scalar {'or vector ' * may_be_vector}Function on this band's mesh"
            )
        space = lagrange_space(self.space, u.ufl_shape)
        if u.ufl_element() != space.ufl_element():
            u = fd.Function(space).interpolate(u)
        return np.asarray(u.dat.data_ro_with_halos.reshape(-1, *u.ufl_shape)[self.numbers])
