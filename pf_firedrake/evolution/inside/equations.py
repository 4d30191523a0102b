"""The ordinary differential equations of a model with bulk species.

For such a species, d(M u)/dt = M r(u) − K u + ∫ influx · v, with the matrices of the elements in the body.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pf_firedrake.bulk.multigrid import BulkMultigrid
from pf_firedrake.evolution.bdf import Implicit
from pf_firedrake.evolution.faults import require_finite
from pf_firedrake.evolution.foresight import Smoothings
from pf_firedrake.evolution.inside.diffusion import InnerDiffusion
from pf_firedrake.evolution.inside.formulas import InnerFormulas
from pf_firedrake.evolution.inside.reactions import InnerReactions, products
from pf_firedrake.evolution.inside.signs import InnerSigns
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.kinetics.jumps import smoothed
from pf_firedrake.solvers.coupled_multigrid import Stiffness
from pf_firedrake.solvers.nearby_products import EXACT, NearbyProducts
from pf_firedrake.support.arrays import Array


class InnerSemidiscrete(Semidiscrete):
    """`inner_smoothings` are those of the jumps inside the body. The other arguments are its base's."""

    reactions: InnerReactions

    def __init__(self, *arguments: Any, inner_smoothings: Smoothings) -> None:
        super().__init__(*arguments)
        self._inner_smoothings, self._interior = inner_smoothings, self.sites.interior
        self.reactions = InnerReactions(self.sites, self.smoothings.lasting, inner_smoothings.lasting)
        self._inner_diffusion = InnerDiffusion(self.sites, inner_smoothings.lasting)
        self.signs = InnerSigns(self.sites)
        self._inner_multigrid: BulkMultigrid | None = None

    @property
    def unknowns(self) -> int:
        return super().unknowns + len(self.sites.in_bulk) * self._interior.elements.nodes.total

    @property
    def has_nonlinear_diffusion(self) -> bool:
        return super().has_nonlinear_diffusion or self._inner_diffusion.depends_on_species

    def initial(self) -> Array:
        sites, state, terms = self.sites, super().initial(), self.model.system.terms
        nodes = [
            smoothed(self.model.algebra, terms[n].initial, self._inner_smoothings.initial)
            for n in sites.in_bulk
        ]
        sites.bulk(state)[:] = InnerFormulas(sites, nodes)(0.0, state)
        return require_finite(sites, state, "initial value", 0)

    def amounts(self, t: float, state: Array, nearby: NearbyProducts = EXACT) -> Array:
        amounts = super().amounts(t, state, nearby)
        self.sites.bulk(amounts)[:] = EXACT(self._interior.elements.mass, self.sites.bulk(state))
        return amounts

    def stiffnesses(self, t: float, state: Array) -> list[Stiffness]:
        """The bulk species' are kept here."""
        self._inner_stiffnesses = self._inner_diffusion.at(t, state)
        return super().stiffnesses(t, state)

    def residual(
        self, step: Implicit, state: Array, stiffnesses: list[Stiffness], nearby: NearbyProducts = EXACT
    ) -> Array:
        sites, residual = self.sites, super().residual(step, state, stiffnesses, nearby)
        for row, (factor, K), u in zip(
            sites.bulk(residual), self._inner_stiffnesses, sites.bulk(state), strict=True
        ):
            row += factor * K.times(u)
        sites.bulk(residual)[:] -= self.reactions.loads(step.t, state)
        return residual

    def preconditioner(
        self, step: Implicit, state: Array, stiffnesses: list[Stiffness], afresh: bool = False
    ) -> Callable[[Array], Array]:
        """Solve on the surface, and then in the body, with the surface's response as a Robin condition.

        That response is exact for the reactions, however stiff, and leaves out only the surface's diffusion.
        """
        sites, interior = self.sites, self._interior
        on_surface, exchange = (
            super().preconditioner(step, state, stiffnesses, afresh),
            self.reactions.exchange,
        )
        responses = products(self.relaxation.T, exchange.rates_by_bulk) / self.relaxation.shift
        robin = -exchange.influxes_by_bulk - products(exchange.influxes_by_surface, responses)
        multigrid = self._inner_multigrid = self._inner_multigrid or BulkMultigrid(
            interior.elements, self.reactions.is_coupled_inside, self._is_direct
        )
        C = step.shift * np.eye(len(sites.in_bulk))[..., None] - self.reactions.inner_jacobian(step.t, state)
        multigrid.update(
            C,
            np.array([[interior.extended(each) for each in row] for row in robin]),
            self._inner_stiffnesses,
            afresh,
        )

        def inverse(residual: Array) -> Array:
            correction = on_surface(residual)
            influxes = np.einsum("ijn,jn->in", exchange.influxes_by_surface, sites.surface(correction))
            loads = sites.bulk(residual) + (
                [interior.load(each) for each in influxes] if sites.on_surface else 0
            )
            sites.bulk(correction)[:] = multigrid(loads)
            return correction

        return inverse

    def close(self) -> None:
        super().close()
        if self._inner_multigrid:
            self._inner_multigrid.close()
        self._inner_multigrid = None

    def _imbalances(self, step: Implicit, state: Array) -> Array:
        imbalances = super()._imbalances(step, state)
        self.sites.bulk(imbalances)[:] -= self.reactions.loads(step.t, state)
        return imbalances
