"""Predicts the cells, memory and time of a band before it is built, and refuses one that is too large.

The costs per cell are fitted to solves on the sphere.
"""

from dataclasses import dataclass, replace
from math import comb, factorial

import numpy as np

from pf_firedrake.meshing.lattice import MAX_INDEX
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support import progress
from pf_firedrake.support.errors import PhaseFieldError, TooLarge
from pf_firedrake.support.parallel import Comm, total_megabytes
from pf_firedrake.surfaces.gap import narrowest_gap
from pf_firedrake.surfaces.surface import Surface

# The memory that is set aside for each MPI process, whatever the band.
MEGABYTES_PER_RANK = 400
# A solve is announced if it is expected to take this long.
_LONG_SECONDS = 20
# The least spacing on a curve, as shares of its size and of its distance from the origin.
_FINEST_ON_CURVE, _FINEST_BY_POSITION = 5e-8, 1e-9
# Rounding leaves a relative error of 1e-15 size/side on the circle. This allows for 100 times that.
_ROUNDING = 1e-13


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
    return size_of(columns * layers * _cells_per_cube(dim, settings), dim, settings.degree)


def _cells_per_cube(dim: int, settings: BandSettings) -> int:
    """Kuhn's subdivision cuts a cube into dim! simplices, and the body-centred one into twice as many."""
    is_body_centred = settings.scheme.is_body_centred(dim) or settings.regime.is_octree
    return factorial(dim) * (2 if is_body_centred else 1)


def size_of(cells: float, dim: int, degree: int) -> BandSize:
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
        size = size_of(cells, surface.dim, settings.degree)
    if size.megabytes > room:
        need = _need(size, megabytes)
        if settings.sizing is not None:
            raise _too_large(surface, settings, need, settings.sizing.finest)
        # The number of cells goes as spacing^-(dim - 1), since the band is a fixed number of cells across.
        fitting = settings.spacing * (size.megabytes / room) ** (1 / (surface.dim - 1))
        advice = f"{rounded_down(1.1 * fitting):g} or more" if fitting < surface.size else "far more"
        raise PhaseFieldError(
            f"at the spacing {settings.spacing:.3g} {need}. Choose a spacing of {advice}, a lower degree, "
            "or more nodes"
        )
    if settings.sizing is not None and settings.sizing.finest < finest_spacing(surface) / 2:
        cause = f"the band's cells would be smaller than {finest_spacing(surface) / 2:.0e}"
        raise _too_large(surface, settings, cause, settings.sizing.finest)
    if surface.size > settings.spacing * (MAX_INDEX - 64):
        raise PhaseFieldError(
            f"the surface is over {MAX_INDEX - 64:,} spacings across, which is the limit; "
            "choose a coarser spacing"
        )


def require_room_for_shape(
    surface: Surface, settings: BandSettings, columns: float, finest: float, comm: Comm
) -> None:
    """Refuse a shape that needs so many cubes, down to the side `finest`, that not even P2 would fit."""
    size = band_size(surface, replace(settings, degree=min(settings.degree, 2)), columns)
    if size.megabytes > (megabytes := total_megabytes(comm)):
        raise _too_large(surface, settings, _need(size, megabytes), finest)


def _need(size: BandSize, megabytes: float) -> str:
    return (
        f"the band would have about {size.cells:.2g} cells and need {size.megabytes / 1024:.3g} GiB of "
        f"memory, but there are {megabytes / 1024:.3g} GiB"
    )


def _too_large(surface: Surface, settings: BandSettings, cause: str, finest: float) -> TooLarge:
    """It names the gap between two sheets, if that is what needs the smallest cubes."""
    true, room = surface.original, settings.scheme.room(settings, surface.dim)
    cramped = true.samples[np.isfinite(true.clearances)]
    gap = narrowest_gap(true.level_set, cramped, true.size, true.resolution)
    # The gap allows cubes of half its width over the room, which are then rounded down to a level.
    return TooLarge(cause, str(gap) if gap and gap.width / 2 / room < 4 * finest else None)


def finest_spacing(surface: Surface, accuracy: float = 1) -> float:
    """The smallest cube side that a graded band may be asked for, at this relative accuracy.

    On a surface the limit comes from the integer coordinates of the lattice. It leaves room for a halving,
    because a requested side is rounded down to a level of the octree. A curve's coordinates have more bits,
    and rounding sets its limit: in the matrix, whose entries go as 1/side, and in the cells' positions.
    """
    by_lattice = 4 * surface.size / MAX_INDEX
    if surface.dim == 3:
        return by_lattice
    farthest = float(abs(surface.samples).max())
    by_matrix = max(_FINEST_ON_CURVE, _ROUNDING / accuracy) * surface.size
    return min(by_lattice, max(by_matrix, _FINEST_BY_POSITION * farthest))


def announce_if_long(dim: int, settings: BandSettings, cells: int, comm: Comm) -> None:
    """Tell the user the expected time and memory of a solve on so many cells, if it will take long."""
    size = size_of(cells, dim, settings.degree)
    # The exponent allows for a speed-up that is less than the number of ranks.
    seconds = size.seconds / comm.size**0.8 * settings.regime.work
    if seconds > _LONG_SECONDS and comm.rank == 0:
        gibibytes = (size.megabytes + comm.size * MEGABYTES_PER_RANK) / 1024
        progress.announce(
            f"The band has {cells:,} cells of degree {settings.degree}. "
            f"A solve on it is expected to take about {seconds:.0f} s and {gibibytes:.1f} GiB."
        )
