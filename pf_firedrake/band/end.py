"""The flat ends of an open surface's band, which the projection maps onto the surface's boundary."""

import numpy as np
from mpi4py import MPI

from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.boundary import Boundary


class BandEnd:
    """This rank's facets of the band that lie in the faces of the box.

    Facet i belongs to the cell `cells[i]`, and lies opposite that cell's corner `corners[i]`.
    """

    def __init__(self, boundary: Boundary, nodes: Nodes, feet_in_faces: Array) -> None:
        """`feet_in_faces` says for each node and each face of the box whether the node's foot lies in it."""
        self._nodes, vertices, cells = nodes, nodes.simplices.vertices, nodes.simplices.cells
        ends, dim = boundary.end_the_band(vertices), vertices.shape[1]
        near = np.flatnonzero(np.any(ends, axis=1)[cells].sum(axis=1) >= dim)
        in_face = ends[cells[near]]
        rows, faces = (in_face.sum(axis=1) == dim).nonzero()
        self.cells, self.corners = near[rows], in_face[rows, :, faces].argmin(axis=1)
        # Marks each facet's nodes among those of its cell.
        places = nodes.hats.T[self.corners] == 0
        # `faces[i, j]` says whether the feet of facet i lie in face j of the box. Where the surface's
        # boundary runs along an edge of the box, that holds for two faces.
        self.faces = (feet_in_faces[nodes.of_cells[self.cells]] | ~places[..., None]).all(axis=1)

    @property
    def facets(self) -> BoundaryFacets:
        return BoundaryFacets(self.cells, self.corners, self.faces)

    @property
    def markers(self) -> dict[int, Array]:
        """The vertices of the facets in each face. Faces are numbered from 1, as in Firedrake's own boxes."""
        cells = self._nodes.simplices.cells[self.cells]
        facets = cells[np.arange(cells.shape[1]) != self.corners[:, None]].reshape(-1, cells.shape[1] - 1)
        return {number: facets[marks] for number, marks in enumerate(self.faces.T, 1)}

    def marked_nodes(self, facets: Array) -> Array:
        """A mask of this rank's nodes that lie on these facets, or on those that another rank passes."""
        marks = np.zeros(self._nodes.count)
        marks[self.facets.chosen(facets).nodes_on(self._nodes)] = 1
        return self._nodes.halo.agreed(marks, MPI.MAX) > 0
