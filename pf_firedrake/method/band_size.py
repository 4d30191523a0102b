"""Predicts the cells, memory and time of a band before it is built, and refuses one that is too large.

The costs per cell are fitted to solves on the sphere.
"""

from dataclasses import dataclass
from math import comb, factorial

from pf_firedrake.meshing.lattice import MAX_INDEX
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support import progress
from pf_firedrake.support.errors import PhaseFieldError, TooLarge
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.surface import Surface

# The memory that is set aside for each MPI process, whatever the band.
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
    """Predict a band's size, as the cubes that cover the surface times the layers of cubes across the band.

    For a uniform band, the first factor is the area over that of a cube's face. For a graded one, pass it as
    `columns`.
    """
    dim = surface.dim
    if columns is None:
        # With an absurdly small spacing, `across ** 2` would raise OverflowError. A product gives infinity,
        # which is then refused with a proper message.
        across = surface.radius / settings.spacing
        columns = surface.estimated_area / surface.radius ** (dim - 1) * across * (across if dim == 3 else 1)
    layers = 2 * settings.cutoff / settings.spacing + settings.scheme.extra_layers
    return _size_of(columns * layers * _cells_per_cube(dim, settings), dim, settings.degree)


def _cells_per_cube(dim: int, settings: BandSettings) -> int:
    """Kuhn's subdivision cuts a cube into dim! simplices, and the body-centred one into twice as many."""
    is_body_centred = settings.scheme.is_body_centred(dim) or settings.regime.is_octree
    return factorial(dim) * (2 if is_body_centred else 1)


def _size_of(cells: float, dim: int, degree: int) -> BandSize:
    """The cost of so many cells. Each has a fixed part, and a part for each entry of its element matrix."""
    entries = comb(degree + dim, dim) ** 2
    size, seconds = cells * (1000 + 11 * entries), cells * (24 + 0.12 * entries) * 1e-6
    if dim == 2:
        # A curve is solved directly, and the Cholesky factor needs memory too.
        size += 250 * cells * degree**2
    return BandSize(cells, size / 2**20, seconds)


def require_room(
    surface: Surface, settings: BandSettings, megabytes: float, ranks: int, leaves: int = 0, cells: float = 0
) -> None:
    """Refuse a band that would not fit in the `megabytes` of all ranks, or whose lattice is too fine.

    This is called again as the band is built and its size becomes better known: with `leaves`, the number of
    the octree's cubes near the surface, and at last with the true number of `cells`.

    A graded band raises `TooLarge`, which the adaptive loop reports as a tolerance out of reach. A uniform
    band's error names a spacing that would fit.
    """
    size, room = band_size(surface, settings), max(megabytes - ranks * MEGABYTES_PER_RANK, 1)
    # The leaves reach beyond the band, which keeps about 60% of their cells.
    if cells := cells or 0.6 * leaves * _cells_per_cube(surface.dim, settings):
        size = _size_of(cells, surface.dim, settings.degree)
    if size.megabytes > room:
        need = (
            f"the band would have about {size.cells:.2g} cells and need {size.megabytes / 1024:.3g} GiB of "
            f"memory, but there are {megabytes / 1024:.3g} GiB"
        )
        if settings.sizing is not None:
            raise TooLarge(need)
        # The number of cells goes as spacing^-(dim - 1), since the band is a fixed number of cells across.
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
    """The smallest cube side that a graded band may be asked for.

    The limit comes from the integer coordinates of the lattice. It leaves room for a halving, because a
    requested side is rounded down to a level of the octree.
    """
    return 4 * surface.size / MAX_INDEX


def announce_if_long(dim: int, settings: BandSettings, cells: int, comm: Comm) -> None:
    """Tell the user the expected time and memory of a solve on so many cells, if it will take long."""
    size = _size_of(cells, dim, settings.degree)
    # The exponent allows for a speed-up that is less than the number of ranks.
    seconds = size.seconds / comm.size**0.8 * settings.regime.work
    if seconds > _LONG_SECONDS and comm.rank == 0:
        gibibytes = (size.megabytes + comm.size * MEGABYTES_PER_RANK) / 1024
        progress.announce(
            f"The band has {cells:,} cells of degree {settings.degree}. "
            f"A solve on it is expected to take about {seconds:.0f} s and {gibibytes:.1f} GiB."
        )
