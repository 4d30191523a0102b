"""A model on a band that moves: d(M(t) u)/dt = M(t) r(u) − K(t) u.

The nodes go with the material, so the motion adds no term. The dilution comes from the change of M alone.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pf_firedrake.band.moved import MovedBand, MovingBand
from pf_firedrake.band.moving_matrices import MovingMatrices
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.evolution.bdf import Implicit
from pf_firedrake.evolution.diffusion import Diffusion
from pf_firedrake.evolution.effort import dofs_in_memory
from pf_firedrake.evolution.foresight import Smoothings
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.solvers.nearby_products import EXACT, NearbyProducts
from pf_firedrake.support.arrays import Array, dot

# The preconditioner is made again once some length on the surface has changed by about this share.
_STALE = 0.2
# Interpolating the matrices in time needs so many times the memory.
_MEMORY_WITH_SPANS = 3


class MovingSemidiscrete(Semidiscrete):
    """Its space, its matrices and its sites are those of the last time that it was asked about."""

    space: MovedBand

    def __init__(
        self, survey: Survey, band: MovingBand, smoothings: Smoothings, bodies: Bodies, tolerance: float
    ) -> None:
        """The `bodies` are those of the time when the band was built. The `tolerance` is the matrices'."""
        super().__init__(survey, band.start, smoothings, bodies)
        self.band, self.first_time, sites = band, band.t, self.sites
        self.space = sites.space = self._preconditioned_on = band.at(band.t)
        # The knots' matrices need memory, so a very large band has no spans.
        has_room = _MEMORY_WITH_SPANS * band.start.nodes.total < dofs_in_memory(survey)
        self._matrices = MovingMatrices(band, tolerance, survey.horizon if has_room else -np.inf)
        # Gauss's theorem errs a little on a band. With these factors, the volumes start from the exact ones.
        self._volume_factors = bodies.volumes / self._enclosed(sites)
        self.units = self._amounts_of_one()

    @cached_property
    def diffusion(self) -> Diffusion:
        unit = partial(self._matrices.unit_stiffness, self.space)
        return Diffusion(self.sites, {}, self.smoothings.lasting, unit)

    def move_to(self, t: float) -> None:
        if t == self.space.t:
            return
        self.space = space = self.band.at(t)
        self.mass = self._matrices.mass(space)
        self._place(self.sites, space, self.mass.times(np.ones(self.sites.owned)))
        self.units = self._amounts_of_one()
        for name in "diffusion", "fluxes":
            vars(self).pop(name, None)

    def sites_at(self, t: float) -> Sites:
        """A copy that stays at this time. It needs no matrix."""
        sites = copy(self.sites)
        if t != self.space.t:
            space = self.band.at(t)
            self._place(sites, space, self._matrices.masses(space))
        return sites

    def initial(self) -> Array:
        """A later band only needs some state to start from, which its checkpoint then replaces."""
        return np.ones(self.sites.size) if self.first_time else super().initial()

    def started(self, t: float, state: Array, scales: Array, tolerance: float) -> Array:
        self.move_to(t)
        return super().started(t, state, scales, tolerance)

    def amounts(self, t: float, state: Array, products: NearbyProducts = EXACT) -> Array:
        self.move_to(t)
        return super().amounts(t, state, products)

    def solved(
        self, step: Implicit, guess: Array, scales: Array, tolerance: float, afresh: bool
    ) -> Array | None:
        self._matrices.prepare(self.band.at(step.t), 2 / step.shift)
        self.move_to(step.t)
        change = self.space.distortion.change_from(self._preconditioned_on.distortion)
        if max(self.sites.comm.allgather(change)) > _STALE:
            self.close()
            self._preconditioned_on = self.space
        return super().solved(step, guess, scales, tolerance, afresh)

    def totals(self, amounts: Array) -> tuple[Array, Array]:
        """Of each surface species on each component, and of each pool in each body."""
        sites = self.sites
        return sites.by_component(sites.surface(amounts)) * sites.area_factors, sites.pools(amounts)

    def _amounts_of_one(self) -> Array:
        """With the mass matrix replaced by a multiple of its diagonal, which keeps the norm of a constant."""
        sites = self.sites
        multiple = sites.comm.allreduce((sites.weights**2 / sites.node_shares).sum()) ** 0.5
        return sites.joined(multiple * sites.node_shares, sites.bodies.volumes)

    def _place(self, sites: Sites, space: MovedBand, masses: Array) -> None:
        sites.space, sites.feet = space, space.feet[: sites.owned]
        sites.weights = masses * sites.area_factors[sites.components]
        areas, volumes = sites.by_component(sites.weights), self._volume_factors * self._enclosed(sites)
        sites.bodies = replace(sites.bodies, areas=areas, volumes=volumes)

    @staticmethod
    def _enclosed(sites: Sites) -> Array:
        """Each body's ∫ (x − c) · ν dS/dim, about centres c that travel along."""
        centres = sites.by_component(sites.weights * sites.feet.T) / sites.by_component(sites.weights)
        normals = sites.space.map.normals[: sites.owned]  # type: ignore[attr-defined]
        return sites.integrals(dot(sites.feet - centres.T[sites.components], normals) / len(centres))


def with_totals(sites: Sites, state: Array, totals: tuple[Array, Array]) -> Array:
    """The state with exactly these totals. A species changes in proportion to its size, so zeros stay."""
    values = sites.surface(state)
    sizes = sites.by_component(sites.weights * np.abs(values))
    shares = (totals[0] - sites.by_component(sites.weights * values)) / np.where(sizes > 0, sizes, np.inf)
    return sites.joined(
        values + shares[:, sites.components] * np.abs(values), totals[1] / sites.bodies.volumes
    )
