"""A band's cells together with their map. This is all that the assembly and the estimates read."""

from functools import cached_property

from pf_firedrake.band.cells import BandCells
from pf_firedrake.band.end import BandEnd
from pf_firedrake.band.map import BandMap
from pf_firedrake.band.trace import BandTrace
from pf_firedrake.method.profile import Profile
from pf_firedrake.surfaces.surface import Surface


class MappedBand:
    """Cells, and the map that takes them onto a surface."""

    def __init__(self, surface: Surface, cells: BandCells, band_map: BandMap) -> None:
        self.surface, self.cells, self.map, self.feet = surface, cells, band_map, band_map.feet
        self.settings, self.nodes = settings, nodes = cells.settings, cells.nodes
        self.comm, self.degree = nodes.comm, nodes.degree
        self.profile = Profile(settings.q, settings.held_from)
        self.rule = settings.scheme.rule(surface.dim, settings.quadrature_degree)
        self.end = BandEnd(surface.boundary, nodes, self.feet) if surface.boundary else None

    @cached_property
    def trace(self) -> BandTrace:
        """It looks for the surface within the cells, so it needs cells that lie around the surface itself."""
        distances = self.map.heights * self.cells.node_scales
        return BandTrace(
            self.surface, self.nodes, distances, self.settings.spacing * self.cells.vertex_scales
        )
