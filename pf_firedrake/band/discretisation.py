"""The band, as `solve`, `eigen` and `evolve` see it."""

from dataclasses import replace
from typing import Any, Self

from mpi4py import MPI

from pf_firedrake.band import assembly, boundary_terms, building, extended_data, weighted_slopes
from pf_firedrake.band.cells import BandCells
from pf_firedrake.band.map import projection_map
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets
from pf_firedrake.meshing.lattice import Simplices
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.surface import Surface


class BandDiscretisation(MappedBand):
    """A band with the methods of `Discretisation`, and the ways to make one."""

    discretise = extended_data.extend_data
    stabilisation = extended_data.stabilisation_for
    assemble = assembly.assemble
    weighted_slopes = weighted_slopes.weighted_slopes
    boundary_quadrature = boundary_terms.boundary_quadrature

    @property
    def boundary_facets(self) -> BoundaryFacets:
        return self.end.facets if self.end else BoundaryFacets.none()

    @classmethod
    def in_lattice(cls, surface: Surface, settings: BandSettings, comm: Comm = MPI.COMM_WORLD) -> Self:
        """The band that these settings choose from a lattice or an octree."""
        return cls.on_cells(surface, settings, building.in_lattice(surface, settings, comm), comm)

    @classmethod
    def on_cells(
        cls,
        surface: Surface,
        settings: BandSettings,
        simplices: Simplices,
        comm: Comm,
        scales: Array | None = None,
    ) -> Self:
        """The band on these cells. `scales` are those at the vertices, if the settings do not give them."""
        scales = settings.scales(surface, simplices.vertices) if scales is None else scales
        cells = BandCells(settings, simplices, scales, comm)
        return cls(surface, cells, projection_map(surface, cells))

    def companion(self, width: float = 1) -> Self:
        """The band of one degree less on the same cells, or of one more than P1. It checks an estimate.

        Its ε is multiplied by `width`.
        """
        settings, degree = self.settings, self.degree - 1 or 2
        settings = replace(
            settings,
            degree=degree,
            epsilon=width * settings.epsilon,
            quadrature_degree=settings.scheme.rule_degree(self.surface.dim, degree),
            # A lower degree errs more, so its solver may stop sooner.
            accuracy=settings.accuracy * (5 if degree < self.degree else 1),
        )
        return self.on_cells(
            self.stretched, settings, self.cells.simplices, self.comm, self.cells.vertex_scales
        )

    def summary(self) -> dict[str, Any]:
        """Its entries of `summary.json`."""
        settings = self.settings
        return {
            "scheme": settings.scheme.name,
            "spacing": float(settings.spacing),
            "finest_spacing": float(self.cells.finest_spacing),
            "degree": self.degree,
            "epsilon": float(settings.epsilon),
            "profile_power": self.profile.power,
            "cutoff": settings.cutoff,
            "quadrature_degree": settings.quadrature_degree,
            "cells": self.cells.count,
            "dofs": self.nodes.total,
            "ranks": self.comm.size,
            **({"stretched": True} if self.stretch else {}),
            **({"fit": self.surface.fit} if self.surface.fit else {}),
        }
