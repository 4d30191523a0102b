"""How large a user's band will be, before it is built. The costs are fitted to solves on the sphere."""

from dataclasses import dataclass
from math import comb, factorial

from pf_firedrake.meshing.lattice import MAX_INDEX
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import rounded_down
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface

MEGABYTES_PER_RANK = 400


@dataclass(frozen=True)
class BandSize:
    """The estimated size of a band, and the cost of one solve on it."""

    cells: float
    megabytes: float
    seconds: float


def band_size(surface: Surface, settings: BandSettings) -> BandSize:
    dim = surface.dim
    layers = 2 * settings.cutoff / settings.spacing + settings.scheme.extra_layers
    # Powers of a huge ratio would raise, where a product gives infinity.
    across = surface.radius / settings.spacing
    cubes = (
        surface.estimated_area / surface.radius ** (dim - 1) * across * (across if dim == 3 else 1) * layers
    )
    cells = cubes * (12 if settings.scheme.is_body_centred(dim) else factorial(dim))
    entries = comb(settings.degree + dim, dim) ** 2
    size, seconds = cells * (1400 + 20 * entries), cells * (50 + 0.25 * entries) * 1e-6
    if dim == 2:
        # The factorisation.
        size += 250 * cells * settings.degree**2
    return BandSize(cells, size / 2**20, seconds)


def require_room(surface: Surface, settings: BandSettings, megabytes: float, ranks: int) -> None:
    size, room = band_size(surface, settings), max(megabytes - ranks * MEGABYTES_PER_RANK, 1)
    if size.megabytes > room:
        fitting = settings.spacing * (size.megabytes / room) ** (1 / (surface.dim - 1))
        advice = f"{rounded_down(1.1 * fitting):g} or more" if fitting < surface.size else "far more"
        raise PhaseFieldError(
            f"at the spacing {settings.spacing:.3g} the band would have about {size.cells:.2g} cells and "
            f"need {size.megabytes / 1024:.3g} GiB of memory, but there are {megabytes / 1024:.3g} GiB. "
            f"Choose a spacing of {advice}, a lower degree, or more nodes"
        )
    if surface.size > settings.spacing * (MAX_INDEX - 64):
        raise PhaseFieldError(
            f"the surface is over {MAX_INDEX - 64:,} spacings across, which is the limit; "
            "choose a coarser spacing"
        )
