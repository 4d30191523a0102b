"""The transport of the surface species by the `velocity`, as far as the nodes do not go with it."""

import numpy as np

from pf_firedrake.discretisation.coefficients import ZERO, Operator
from pf_firedrake.discretisation.transport import Transport
from pf_firedrake.evolution.faults import require_defined
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import POSITION
from pf_firedrake.kinetics.jumps import Smoothing, smoothed
from pf_firedrake.solvers.coupled_multigrid import Stiffness
from pf_firedrake.support.arrays import Array, norm

# The preconditioner's matrix is made again once the velocity has changed by this share.
_STALE = 0.3


class Flow:
    """The term −∫ u w · ∇_Γ v dS. On a band, a stabilisation ties the outer nodes to the inner ones."""

    def __init__(self, sites: Sites, smoothing: Smoothing, lengths: Array) -> None:
        """To the smoother, transport is as strong as a diffusion of the speed times these `lengths`."""
        self._sites, self._space, self._lengths = sites, sites.space, lengths
        algebra, velocity = sites.model.algebra, sites.model.velocities.drift
        self._formulas = Formulas(
            sites, [cut_off(algebra, smoothed(algebra, each, smoothing)) for each in velocity]
        )
        self._is_steady = all(algebra.variables(each) <= POSITION for each in velocity)
        self._depends_on_species = any(map(algebra.species_in, velocity))
        self._transport = Transport(self._space, is_repeated=not self._is_steady)
        # The velocity for which `linearised` was made.
        self._linearised_for: Array | None = None

    def linearise(self, t: float, state: Array) -> bool:
        """Prepare a step to the time t. Return whether `linearised`, for the preconditioner, is new."""
        if self._is_steady and self._linearised_for is not None:
            return False
        velocity, sites = self._velocity(t, state), self._sites
        is_new = self._linearised_for is None
        if self._linearised_for is not None:
            squares = [norm(each[: sites.owned]) ** 2 for each in (velocity - self._linearised_for, velocity)]
            change, size = sites.comm.allreduce(squares @ sites.node_shares)
            is_new = change > _STALE**2 * size
        if is_new or not self._depends_on_species:
            self._matrix = self._transport.matrix(velocity)
        if is_new:
            speeds, self._linearised_for = norm(velocity), velocity
            stabilisation = self._space.stabilisation(0, 0, speeds)
            ties = (
                None
                if stabilisation is ZERO
                else self._space.assemble(Operator(stabilisation=stabilisation))[0]
            )
            self._ties = Stiffness([(1.0, ties)] if ties else [], 0)
            self.linearised = Stiffness(
                [(1.0, self._matrix), *self._ties.terms],
                speeds[: sites.owned] * self._lengths,
            )
        return bool(is_new)

    def losses(self, t: float, state: Array) -> Array:
        """The term for each species, within the step that was prepared last."""
        surface = self._sites.surface(state)
        if self._depends_on_species:
            velocity = self._velocity(t, state)
            carried = [self._transport.times(velocity, each) for each in self._sites.with_ghosts(state)]
        else:
            carried = list(map(self._matrix.times, surface))
        return np.array([each + self._ties.times(u) for each, u in zip(carried, surface, strict=True)])

    def _velocity(self, t: float, state: Array) -> Array:
        sites, values = self._sites, self._formulas(t, state)[0]
        require_defined(sites, values, sites.feet, "the velocity", t)
        return np.column_stack([self._space.nodes.halo.extended(each) for each in values])
