"""A rank's share of the triangles, with their nodes and their geometry."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets
from pf_firedrake.expressions.nearest import reference_slopes
from pf_firedrake.meshing.lattice import Simplices, ordered_by_position
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation


class RimEdges(NamedTuple):
    """A rank's edges of the rim."""

    cells: Array
    # The barycentric coordinates of each edge's two ends in its cell, of the shape (edges, 2, 3).
    ends: Array

    # Which faces of the box each lies in, as `Rim.lie_in` gives them.
    faces: Array


class SharpCells:
    """Every rank holds the whole `mesh`, which subdivides the surface's triangles, and works on a part.

    Its *cells* are the triangles `mine`. `accuracy` is the relative error that is asked of them.
    """

    def __init__(
        self, surface: Polyhedron, mesh: Triangulation, degree: int, comm: Comm, accuracy: float = 1e-3
    ) -> None:
        self.surface, self.mesh, self.degree, self.comm, self.accuracy = surface, mesh, degree, comm, accuracy
        low, side = mesh.vertices.min(axis=0), np.ptp(mesh.vertices, axis=0).max()
        order = np.argsort(morton.keys(((mesh.centroids - low) / side * 2**19).astype(int)), kind="stable")
        parts = np.array_split(order, comm.size)
        # For each triangle of the mesh: the rank that has it, and its number among that rank's cells.
        self.ranks, self.places = np.empty((2, len(mesh)), int)
        for rank, part in enumerate(parts):
            self.ranks[part], self.places[part] = rank, np.arange(len(part))
        self.mine = parts[comm.rank]
        keys, cells = np.unique(mesh.triangles[self.mine], return_inverse=True)
        self.simplices = ordered_by_position(Simplices(mesh.vertices[keys], cells.reshape(-1, 3), keys))
        self.nodes = Nodes(self.simplices, degree, comm)
        self.corners = self.simplices.vertices[self.simplices.cells]
        self.areas, self.feet = mesh.areas[self.mine], self.nodes.points

    @cached_property
    def slopes(self) -> Array:
        """The gradients of each cell's two reference coordinates, of the shape (cells, 2, 3)."""
        return reference_slopes(self.corners)

    @cached_property
    def rim(self) -> RimEdges:
        holders, ends = self.mesh.rim
        rows = self.ranks[holders] == self.comm.rank
        cells, ends = self.places[holders[rows]], ends[rows]
        hats = self.simplices.keys[self.simplices.cells[cells]][:, None] == ends[..., None]
        points, boundary = self.mesh.vertices[ends], self.surface.boundary
        faces = boundary.lie_in(points.mean(axis=1)) if boundary else np.empty((0, 0), bool)
        return RimEdges(cells, hats.astype(float), faces)

    @cached_property
    def boundary_facets(self) -> BoundaryFacets:
        """The edges of `rim`."""
        return BoundaryFacets(self.rim.cells, self.rim.ends.sum(axis=1).argmin(axis=1), self.rim.faces)

    def on_all_triangles(self, by_cell: Array) -> Array:
        """One number for each of this rank's cells, as one for each triangle of the mesh, on all ranks."""
        whole = np.zeros(len(self.mesh))
        whole[self.mine] = by_cell
        return np.asarray(self.comm.allreduce(whole))
