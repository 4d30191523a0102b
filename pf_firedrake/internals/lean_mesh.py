"""A Firedrake mesh with cells and vertices alone, which is all that P1 forms over cells need.

`Mesh` builds edges and faces, labels and renumbers them, and walks the closure of each cell several
times. That is nearly all the cost of a large P1 case. This module fills in the same attributes from
arrays. It relies on the internals of Firedrake 2026.10; tests compare it with `Mesh` and `Submesh`.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any, NoReturn

import firedrake as fd
import numpy as np
import ufl
from firedrake.mesh import MeshGeometry
from firedrake.petsc import PETSc

from pf_firedrake.internals.plex import cell_vertex_plex
from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm

with private_interfaces("the band's mesh"):
    from firedrake.mesh import MeshTopology
    from pyop2 import op2

_CORE, _OWNED, _GHOST = range(3)


class _NoFacets:
    """Every function space looks up the sets of facets, although no form here iterates over them."""

    def __init__(self, comm: Comm) -> None:
        self.set = op2.Set(0, comm=comm)

    def __getattr__(self, name: str) -> NoReturn:
        raise NotImplementedError("a mesh of cells and vertices has no facets")


class CellVertexTopology(MeshTopology):
    """Firedrake's mesh topology, with no edges or faces."""

    def __init__(self, simplices: Simplices, comm: Comm) -> None:
        fd.utils._init()
        self.topology_dm = cell_vertex_plex(simplices, comm)
        self.user_comm = comm
        self.name = "band_topology"
        self.submesh_parent = self.sfBC = self.sfXB = self._parallel_compatible = None
        self._shared_data_cache: dict[Any, dict[Any, Any]] = defaultdict(dict)
        self._subsets: dict[Any, Any] = {}
        self._dim = dim = simplices.cells.shape[1] - 1
        self._ufl_cell = ufl.triangle if dim == 2 else ufl.tetrahedron

        # PyOP2 wants what touches no ghost first, then the rest of what the rank owns, then the ghosts.
        vertex_class = np.full(len(simplices.vertices), _CORE, np.int8)
        ghosts = self.topology_dm.getPointSF().getGraph()[1] - len(simplices.cells)
        vertex_class[ghosts] = _GHOST
        touches_ghost = (vertex_class == _GHOST)[simplices.cells].any(axis=1)
        vertex_class[simplices.cells[touches_ghost]] = _OWNED
        vertex_class[ghosts] = _GHOST
        cell_order = np.argsort(touches_ghost, kind="stable")
        self.vertex_order = np.argsort(vertex_class, kind="stable")

        self._entity_classes = np.zeros((dim + 1, 3), int)
        self._entity_classes[0] = np.cumsum(np.bincount(vertex_class, minlength=3))
        self._entity_classes[dim] = np.cumsum(np.bincount(touches_ghost, minlength=3))
        permutation = np.concatenate([cell_order, len(simplices.cells) + self.vertex_order]).astype(
            PETSc.IntType
        )
        self._dm_renumbering = PETSc.IS().createGeneral(permutation, comm=PETSc.COMM_SELF)
        self._cell_vertices = np.argsort(self.vertex_order).astype(PETSc.IntType)[simplices.cells[cell_order]]

    def create_section(
        self,
        nodes_per_entity: Any,
        real_tensorproduct: bool = False,
        block_size: int = 1,
        boundary_set: Any = None,
    ) -> tuple[PETSc.Section, int]:
        if list(nodes_per_entity) != [1] + [0] * self._dim or boundary_set:
            raise NotImplementedError("a mesh of cells and vertices carries P1 spaces alone")
        return super().create_section(nodes_per_entity, block_size=block_size)

    def make_cell_node_list(
        self, global_numbering: Any, entity_dofs: Any, permutations: Any, offsets: Any
    ) -> Array:
        return self._cell_vertices

    @property
    def dm_cell_types(self) -> tuple[int]:
        """Firedrake would ask every cell."""
        return (PETSc.DM.PolytopeType.TRIANGLE if self._dim == 2 else PETSc.DM.PolytopeType.TETRAHEDRON,)

    @cached_property
    def exterior_facets(self) -> _NoFacets:
        return _NoFacets(self.comm)

    @cached_property
    def interior_facets(self) -> _NoFacets:
        return _NoFacets(self.comm)


def lean_mesh(simplices: Simplices, comm: Comm) -> MeshGeometry:
    topology = CellVertexTopology(simplices, comm)
    space = fd.VectorFunctionSpace(topology, "Lagrange", 1, dim=simplices.vertices.shape[1])
    coordinates = fd.CoordinatelessFunction(
        space, val=simplices.vertices[topology.vertex_order], name="coordinates"
    )
    mesh = MeshGeometry(coordinates)
    mesh.name = "band"
    return mesh
