"""Elements on triangles, as `solve` and `eigen` see them."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from pf_firedrake.discretisation.coefficients import ZERO, Coefficient
from pf_firedrake.sharp import assembly, data, rim_terms
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.sharp.size import DEFAULT_DEGREE, require_room
from pf_firedrake.sharp.subdivision import bisected_to
from pf_firedrake.sharp.trace import SharpTrace
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, TooLarge
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.triangles import SHARP
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# A needle is at least this many times as long as it is wide. They count if they have this share of the area.
_NEEDLE, _NEEDLES_AREA = 5, 0.1
# A companion with up to so many dofs takes no time worth saving.
_CHEAP_DOFS = 30_000


def companion_degree(mesh: Triangulation, degree: int) -> int:
    """One degree more, or two where symmetry may make one useless.

    A function that is even about the middle of each cell gains nothing from an odd degree. That can happen
    on a few regular triangles, and on rows of needles, which act like intervals.
    """
    is_needle = mesh.diameters**2 > 2 * _NEEDLE * mesh.areas
    is_cheap = len(mesh) * (degree + 2) ** 2 / 2 <= _CHEAP_DOFS
    return degree + 1 + bool(is_cheap or mesh.areas[is_needle].sum() > _NEEDLES_AREA * mesh.areas.sum())


class SharpElements(SharpCells):
    """Triangles with the methods of `Discretisation`, and the ways to make them."""

    discretise = data.discretise
    assemble = assembly.assemble
    weighted_slopes = assembly.weighted_slopes
    boundary_quadrature = rim_terms.boundary_quadrature

    @classmethod
    def at_spacing(
        cls, surface: Polyhedron, spacing: float | None, degree: int | None, comm: Comm, level: int = 0
    ) -> Self:
        """On triangles that are bisected until no edge exceeds the spacing, and quartered `level` times."""
        mesh, degree = surface.triangulation, int(degree or DEFAULT_DEGREE)
        try:
            require_room(surface.triangles_at(spacing) * 4**level, degree, comm)
        except TooLarge as refusal:
            raise PhaseFieldError(f"{refusal}; choose a coarser spacing or a lower degree") from None
        mesh = bisected_to(mesh, spacing or np.inf)
        for _ in range(level):
            mesh = mesh.quartered()
        return cls(surface, mesh, degree, comm, accuracy=1e-4 / 10**level)

    def companion(self) -> Self:
        """The elements of a higher degree on the same cells, which the estimates compare with."""
        degree = companion_degree(self.mesh, self.degree)
        return type(self)(self.surface, self.mesh, degree, self.comm, self.accuracy)

    def stabilisation(
        self, diffusion: Array | float, reaction: float, speed: Array | float = 0
    ) -> Coefficient:
        return ZERO

    @cached_property
    def trace(self) -> SharpTrace:
        return SharpTrace(self)

    def summary(self) -> dict[str, Any]:
        """Its entries of `summary.json`. A triangle's spacing is its longest edge."""
        return {
            "scheme": SHARP,
            "spacing": float(self.mesh.diameters.max()),
            "finest_spacing": float(self.mesh.diameters.min()),
            "degree": self.degree,
            "epsilon": 0.0,
            **dict.fromkeys(("profile_power", "cutoff", "quadrature_degree")),
            "cells": len(self.mesh),
            "dofs": self.nodes.total,
            "ranks": self.comm.size,
            "fit": self.surface.fit,
        }
