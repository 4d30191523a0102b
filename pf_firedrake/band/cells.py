"""The first part of a band: its cells, and the nodes of the elements on them."""

import numpy as np

from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import phase


class BandCells:
    """This rank's cells of a band, and their numbering. They stay as they are when the band's map changes.

    The *scale* is the local spacing over the largest. It is 1 everywhere on a uniform band.
    """

    def __init__(
        self, settings: BandSettings, simplices: Simplices, vertex_scales: Array, comm: Comm
    ) -> None:
        self.settings, self.simplices, self.vertex_scales = settings, simplices, vertex_scales
        with phase("build mesh"):
            self.nodes = Nodes(simplices, settings.degree, comm)
        # On all ranks together.
        self.count = int(comm.allreduce(len(simplices.cells)))
        least_scale = min(comm.allgather(float(vertex_scales.min(initial=1))))
        self.finest_spacing, self.is_graded = settings.spacing * least_scale, least_scale < 1
        self.node_scales = (
            self.nodes.from_vertices @ vertex_scales
            if self.is_graded
            else np.broadcast_to(1.0, self.nodes.count)
        )
