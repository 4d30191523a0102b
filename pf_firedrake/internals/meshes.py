"""The two routes from chosen cells to the band's mesh."""

from collections.abc import Mapping
from math import comb

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from firedrake.petsc import PETSc

from pf_firedrake.internals.lean_mesh import lean_mesh
from pf_firedrake.internals.numbering import vertices_and_cells
from pf_firedrake.internals.plex import cell_vertex_plex, set_coordinates
from pf_firedrake.internals.series import private_interfaces
from pf_firedrake.meshing.lattice import CellTest, Simplices
from pf_firedrake.meshing.partition import Partition
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, collectively

with private_interfaces("the band's mesh"):
    from firedrake.cython import dmcommon
    from firedrake.mesh import MeshTopology, make_mesh_from_mesh_topology

_BAND_LABEL = "pf_firedrake_band"


def full_mesh(
    simplices: Simplices, comm: Comm, overlap: bool = False, markers: Mapping[int, Array] | None = None
) -> MeshGeometry:
    """An ordinary Firedrake mesh, distributed as the cells already are.

    `markers` name facets by their vertices.
    """
    plex = cell_vertex_plex(simplices, comm)
    set_coordinates(plex, simplices.vertices)
    plex.interpolate()
    if markers is not None:
        plex.createLabel(dmcommon.FACE_SETS_LABEL)
        for marker, facets in markers.items():
            for vertices in (facets + len(simplices.cells)).tolist():
                plex.setLabelValue(dmcommon.FACE_SETS_LABEL, plex.getFullJoin(vertices)[0], marker)
    kinds = fd.DistributedMeshOverlapType
    distribution = {"partition": False, "overlap_type": (kinds.FACET, 1) if overlap else (kinds.NONE, 0)}
    # The cells come in Z-order, which is as good as Firedrake's own reordering.
    topology = MeshTopology(plex, "band_topology", False, distribution, comm=comm)
    topology.cell_closure = _closures_by_position(topology)
    return make_mesh_from_mesh_topology(topology, "band")


def _closures_by_position(topology: MeshTopology) -> Array:
    """Order each cell's vertices by their coordinates, where Firedrake would go by their numbers.

    Numbers depend on the ranks, and the points of a rule that is not symmetric would move with them.
    """
    plex, dim = topology.topology_dm, topology.cell_dimension()
    first, last = plex.getDepthStratum(0)
    order = np.arange(plex.getChart()[1], dtype=PETSc.IntType)
    order[first:last] = first + np.lexsort(
        plex.getCoordinatesLocal().array_r.reshape(-1, plex.getCoordinateDim()).T
    )
    plex.setNumFields(1)
    ranking = plex.createSection(
        [1], [1] + [0] * dim, perm=PETSc.IS().createGeneral(order, comm=PETSc.COMM_SELF)
    )
    entities = np.array([comb(dim + 1, n + 1) for n in range(dim + 1)], PETSc.IntType)
    return np.asarray(dmcommon.closure_ordering(plex, ranking, topology._cell_numbering, entities))


def submesh_band(background: MeshGeometry, in_band: CellTest) -> MeshGeometry:
    """The cells of any simplicial mesh that pass the test, as a `Submesh`."""
    space = fd.FunctionSpace(background, "DG", 0)
    marker = fd.Function(space)
    vertices, cells = vertices_and_cells(background)
    numbers = space.cell_node_map().values_with_halo[:, 0]
    marks = marker.dat.data_with_halos
    with collectively(background.comm):
        for start in range(0, len(cells), 1 << 15):
            chunk = slice(start, start + (1 << 15))
            used, renumbered = np.unique(cells[chunk], return_inverse=True)
            marks[numbers[chunk]] = in_band(vertices[used], renumbered.reshape(-1, cells.shape[1]))
    background.mark_entities(marker, 1, _BAND_LABEL)
    mesh = fd.Submesh(background, background.topological_dimension, 1, label_name=_BAND_LABEL, name="band")
    # A Submesh starts from where the vertices were made, and they may have been moved since.
    mesh.coordinates.assign(background.coordinates)
    return mesh


def lattice_band(
    partition: Partition, in_band: CellTest, comm: Comm, *, as_submesh: bool, lean: bool
) -> MeshGeometry:
    """The band of a lattice. A lean mesh is far cheaper, but carries P1 forms over cells alone."""
    if as_submesh:
        every_cell = partition.lattice.cells(partition.cubes, np.ones_like(partition.chosen))
        return submesh_band(full_mesh(every_cell, comm, overlap=True), in_band)
    return (lean_mesh if lean else full_mesh)(partition.band_cells(), comm)
