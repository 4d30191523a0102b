"""How large a user's band will be, before it is built. The costs are fitted to solves on the sphere."""

from dataclasses import dataclass
from math import comb, factorial

from pf_firedrake.meshing.lattice import MAX_INDEX
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support import progress
from pf_firedrake.support.errors import PhaseFieldError, TooLarge
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.surface import Surface

MEGABYTES_PER_RANK = 400
# A solve is announced if it is expected to take this long.
_LONG_SECONDS = 20


@dataclass(frozen=True)
class BandSize:
    """The estimated size of a band, and the cost of one solve on it."""

    cells: float
    megabytes: float
    seconds: float


def band_size(surface: Surface, settings: BandSettings, columns: float | None = None) -> BandSize:
    """`columns` is the number of cubes that it takes to cover the surface, if the band is graded."""
    dim = surface.dim
    if columns is None:
        # Powers of a huge ratio would raise, where a product gives infinity.
        across = surface.radius / settings.spacing
        columns = surface.estimated_area / surface.radius ** (dim - 1) * across * (across if dim == 3 else 1)
    layers = 2 * settings.cutoff / settings.spacing + settings.scheme.extra_layers
    return _size_of(columns * layers * _cells_per_cube(dim, settings), dim, settings.degree)


def _cells_per_cube(dim: int, settings: BandSettings) -> int:
    is_body_centred = settings.scheme.is_body_centred(dim) or settings.regime.is_octree
    return factorial(dim) * (2 if is_body_centred else 1)


def _size_of(cells: float, dim: int, degree: int) -> BandSize:
    entries = comb(degree + dim, dim) ** 2
    size, seconds = cells * (1000 + 11 * entries), cells * (24 + 0.12 * entries) * 1e-6
    if dim == 2:
        # The factorisation.
        size += 250 * cells * degree**2
    return BandSize(cells, size / 2**20, seconds)


def require_room(
    surface: Surface, settings: BandSettings, megabytes: float, ranks: int, leaves: int = 0, cells: float = 0
) -> None:
    """Once they are known, `leaves` is the number of cubes near a graded band, and `cells` the band's own."""
    size, room = band_size(surface, settings), max(megabytes - ranks * MEGABYTES_PER_RANK, 1)
    # About this share of the leaves' cells belongs to the band.
    if cells := cells or 0.6 * leaves * _cells_per_cube(surface.dim, settings):
        size = _size_of(cells, surface.dim, settings.degree)
    if size.megabytes > room:
        need = (
            f"the band would have about {size.cells:.2g} cells and need {size.megabytes / 1024:.3g} GiB of "
            f"memory, but there are {megabytes / 1024:.3g} GiB"
        )
        if settings.sizing is not None:
            raise TooLarge(need)
        fitting = settings.spacing * (size.megabytes / room) ** (1 / (surface.dim - 1))
        advice = f"{rounded_down(1.1 * fitting):g} or more" if fitting < surface.size else "far more"
        raise PhaseFieldError(
            f"at the spacing {settings.spacing:.3g} {need}. Choose a spacing of {advice}, a lower degree, "
            "or more nodes"
        )
    if settings.sizing is not None and settings.sizing.finest < finest_spacing(surface) / 2:
        raise TooLarge(f"the band's cells would be under 1/{MAX_INDEX // 2:,} of the surface's size")
    if surface.size > settings.spacing * (MAX_INDEX - 64):
        raise PhaseFieldError(
            f"the surface is over {MAX_INDEX - 64:,} spacings across, which is the limit; "
            "choose a coarser spacing"
        )


def finest_spacing(surface: Surface) -> float:
    """That a graded band may be asked for. Rounding it down to a level may halve it."""
    return 4 * surface.size / MAX_INDEX


def announce_if_long(dim: int, settings: BandSettings, cells: int, comm: Comm) -> None:
    size = _size_of(cells, dim, settings.degree)
    seconds = size.seconds / comm.size**0.8 * settings.regime.work
    if seconds > _LONG_SECONDS and comm.rank == 0:
        gibibytes = (size.megabytes + comm.size * MEGABYTES_PER_RANK) / 1024
        progress.announce(
            f"The band has {cells:,} cells of degree {settings.degree}. "
            f"A solve on it is expected to take about {seconds:.0f} s and {gibibytes:.1f} GiB."
        )
