"""The cells of a spacing that the user gave."""

import numpy as np
from mpi4py import MPI

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.evolution.cells.bands import NARROWER
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.cells.triangles import with_companion
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

# The paper's scheme is of second order in ε, so its companion needs a spacing that is so many times coarser.
_COARSER = 1.6


class GivenCells:
    """Those of the user's spacing. They stay."""

    def __init__(self, surface: Surface, scheme: Scheme, spacing: float, degree: int, level: int) -> None:
        self._surface, self._scheme, self._degree = surface, scheme, degree
        self._spacing, self._level = spacing, level

    def build(self) -> Spaces:
        surface, comm = self._surface, MPI.COMM_WORLD
        if isinstance(surface, Polyhedron):
            return with_companion(
                SharpElements.at_spacing(surface, self._spacing, self._degree, comm, self._level)
            )
        main = self._band(1)
        return Spaces(main, main.companion(NARROWER) if self._scheme.is_high_order else self._band(_COARSER))

    def saved(self) -> Tree:
        return {}

    def restore(self, saved: Tree) -> None:
        pass

    def sides(self, gauge: Gauge) -> Array:
        return np.full(len(gauge.cut_cells), self._spacing / 2**self._level)

    def plan(self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool) -> None:
        return None

    def _band(self, factor: float) -> BandDiscretisation:
        settings = self._scheme.settings(self._surface, self._degree, factor * self._spacing / 2**self._level)
        return BandDiscretisation.in_lattice(self._surface, settings)
