"""Gives a result its `Band` when a user asks for it. Only that needs all of Firedrake to be imported."""

from typing import TYPE_CHECKING

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.sharp.elements import SharpElements

if TYPE_CHECKING:
    from pf_firedrake.band.band import Band

# The two discretisations.
Space = BandDiscretisation | SharpElements


def front_of(space: Space) -> "Band":
    from pf_firedrake.band.band import Band
    from pf_firedrake.sharp.band import SharpBand

    return SharpBand(space) if isinstance(space, SharpElements) else Band.front_of(space)
