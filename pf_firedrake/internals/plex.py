"""Hands each rank's cells to DMPlex where they are. Nothing is gathered or partitioned."""

import ctypes

import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.meshing.halo import claims
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm


def cell_vertex_plex(simplices: Simplices, comm: Comm) -> PETSc.DMPlex:
    """A distributed plex of cells and vertices, with no edges or faces."""
    cell_count, vertex_count = len(simplices.cells), len(simplices.vertices)
    dim = simplices.cells.shape[1] - 1
    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(dim)
    cells = np.ascontiguousarray(simplices.cells, PETSc.IntType)
    _call("DMPlexBuildFromCellList", plex, cell_count, vertex_count, dim + 1, cells)

    owners = np.column_stack(claims(simplices.keys, comm)[:2]).astype(PETSc.IntType)
    ghosts = np.flatnonzero(owners[:, 0] != comm.rank)
    remote = owners[ghosts]
    # A plex numbers its cells first, then its vertices.
    remote[:, 1] += np.array(comm.allgather(cell_count))[remote[:, 0]]
    star_forest = PETSc.SF().create(comm)
    star_forest.setGraph(
        cell_count + vertex_count, (cell_count + ghosts).astype(PETSc.IntType), remote.ravel()
    )
    plex.setPointSF(star_forest)
    return plex


def set_coordinates(plex: PETSc.DMPlex, vertices: Array) -> None:
    coordinates = np.ascontiguousarray(vertices, PETSc.RealType)
    _call("DMPlexBuildCoordinatesFromCellList", plex, vertices.shape[1], coordinates)
    plex.getCoordinateDM().setPointSF(plex.getPointSF())


def _call(name: str, plex: PETSc.DMPlex, *arguments: int | Array) -> None:
    """Call PETSc's C interface: petsc4py takes a cell list from rank 0 alone."""
    petsc_int = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    converted = [petsc_int(a) if isinstance(a, int) else ctypes.c_void_p(a.ctypes.data) for a in arguments]
    status = getattr(ctypes.CDLL(PETSc.__file__), name)(ctypes.c_void_p(plex.handle), *converted)
    if status:
        raise PETSc.Error(status)
