"""A band's cells together with their map. This is all that the assembly and the estimates read."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from pf_firedrake.band.cells import BandCells
from pf_firedrake.band.end import BandEnd
from pf_firedrake.band.map import BandMap
from pf_firedrake.band.stretched_trace import StretchedTrace
from pf_firedrake.band.trace import BandTrace
from pf_firedrake.discretisation.coefficients import Feet
from pf_firedrake.method.metric import MapKind
from pf_firedrake.method.profile import Profile
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.projection import fibres
from pf_firedrake.surfaces.surface import Surface


class MappedBand:
    """Cells, and the map that takes them onto a surface.

    The cells lie around `stretched`, in its coordinates. That is the `surface` itself, unless the band is
    stretched. The feet, the data and all results belong to the `surface`.
    """

    def __init__(self, stretched: Surface, cells: BandCells, band_map: BandMap) -> None:
        self.surface, self.stretched, self.stretch = stretched.original, stretched, stretched.stretch
        self.cells, self.map, self.feet = cells, band_map, band_map.feet
        self.settings, self.nodes = settings, nodes = cells.settings, cells.nodes
        self.comm, self.degree = nodes.comm, nodes.degree
        self.profile = Profile(settings.q, settings.held_from)
        self.rule = settings.scheme.rule(stretched.dim, settings.quadrature_degree)
        self.end = None
        if stretched.boundary is not None and self.surface.boundary is not None:
            self.end = BandEnd(stretched.boundary, nodes, self.surface.boundary.lie_in(self.feet))
        self.kind = MapKind(is_open=self.end is not None, is_stretched=bool(self.stretch))
        self.kept_feet: dict[bytes, Feet] | None = None

    @contextmanager
    def keeping_feet(self) -> Iterator[None]:
        """Within this block the estimate finds the rough cells' feet and data as the assembly left them."""
        self.kept_feet = {}
        try:
            yield
        finally:
            self.kept_feet = None

    @cached_property
    def trace(self) -> BandTrace:
        """It looks for `stretched` within the cells, so it needs a map that is the projection onto that."""
        distances = self.map.heights * self.cells.node_scales
        return (StretchedTrace if self.stretch else BandTrace)(
            self.stretched, self.nodes, distances, self.settings.spacing * self.cells.vertex_scales
        )

    def onto(self, points: Array) -> Array:
        """As `Surface.onto`, but along this band's fibres, which serve at a thin rim or a shallow cut too."""
        feet = self.stretched.onto(self.stretch.apply(self.surface.clipped(points)))
        return self.surface.clipped(self.stretch.undo(feet))

    def fibres(self, points: Array, normals: Array) -> Array:
        """The vectors whose product with a probed gradient is its slope along the fibre."""
        return normals if self.stretch else fibres(self.surface.boundary, points, normals)
