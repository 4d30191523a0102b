"""What all plans of graded bands share: the limits on their cubes, and the answer to a refusal."""

from mpi4py import MPI

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.method.grading import (
    SizeLimits,
    finer_where_refused,
    refined_by,
    sample_shape,
    stretched_limits,
)
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.spacing import spacing_for
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.surfaces.cut_angles import require_steep_edges
from pf_firedrake.surfaces.surface import Surface


class GradedBands:
    """Builds the band of the present `_settings`, which a subclass chooses."""

    _settings: BandSettings

    def __init__(
        self, surface: Surface, scheme: Scheme, degree: int, accuracy: float, limits: SizeLimits
    ) -> None:
        """The `surface` may be a stretched one, but the `limits` lie on its original.

        The shape is sampled finely enough for a band of this degree and relative accuracy.
        """
        self._surface, self._scheme, self._limits = surface, scheme, stretched_limits(surface, limits)
        self._largest = spacing_for(surface, scheme, scheme.max_degree, 1, graded=True)
        widest = scheme.settings_for_accuracy(surface, degree, self._largest, accuracy)
        self._shape = sample_shape(surface, widest, MPI.COMM_WORLD)
        self._cells = self._refusals = 0

    def build(self) -> BandDiscretisation:
        band = BandDiscretisation.in_lattice(self._surface, self._settings)
        self._cells = band.cells.count
        return band

    def refine_where_refused(self, refusal: TooCoarse) -> None:
        self._refusals += 1
        if self._refusals == 2 and not self._cells:
            require_steep_edges(self._surface.original)
        self._limits = self._limits.joined(finer_where_refused(self._surface, self._settings, refusal))
        self._settings = refined_by(self._settings, self._limits)

    @property
    def narrowest_place(self) -> Array | None:
        points, sizes = self._limits
        return self._surface.stretch.undo(points)[sizes.argmin()] if len(sizes) else None
