"""A model on one discretisation: the ordinary differential equations d(M u)/dt = M r(u) − K u + f(u).

The rates r are taken at the nodes. On a band, M holds the stabilisation as K does, which ties the outer nodes
to the inner ones at any length of step. A pool's M is its body's volume, and it has no K. The
loads f come from the velocity and from the boundary.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.discretisation.interface import (
    Discretisation,
    mass_operator,
    matrix_of,
)
from pf_firedrake.evolution.averages import Averages
from pf_firedrake.evolution.balance import Balance
from pf_firedrake.evolution.bdf import Implicit
from pf_firedrake.evolution.diffusion import Diffusion
from pf_firedrake.evolution.faults import require_finite
from pf_firedrake.evolution.fluxes import Fluxes
from pf_firedrake.evolution.foresight import Smoothings
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.reactions import Reactions, Relaxation
from pf_firedrake.evolution.signs import Signs
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.jumps import smoothed
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.solvers.anderson import accelerated
from pf_firedrake.solvers.coupled_multigrid import CoupledMultigrid, Stiffness
from pf_firedrake.solvers.nearby_products import EXACT, NearbyProducts
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase

_MOST_ITERATIONS = 80
# A solve reduces its first error at least so much, or a small disturbance could not grow as it should.
# It stops at the second share of the state in any case, which is near rounding.
_REDUCTION, _LEAST_ERROR = 0.05, 1e-12
# If multigrid takes over so many iterations on average, a matrix with up to so many unknowns is factorised.
# The factors on triangles are far smaller than those on tetrahedra.
_SLOW, _MOST_FACTORISED = 35, {2: 1_000_000, 3: 60_000}
# With its share of the factorisations, an iteration with the factors costs so many of multigrid.
_FACTORS_WORK = 5
# A diffusion that depends on the species is assembled again for the last solution, at most so often a step.
_MOST_ROUNDS = 5
# The run's span divided by this stands for a step of no length.
_INSTANTLY = 1e20


class Semidiscrete:
    """All ranks call each method together. `Sites` says what a state is."""

    # For a surface that moves: as `Equations` describes it, and the time for which the cells were made.
    units: Array | None = None
    first_time = 0.0

    def __init__(
        self,
        survey: Survey,
        space: Discretisation,
        smoothings: Smoothings,
        earlier: Bodies | None = None,
        inside: BulkElements | None = None,
    ) -> None:
        self.model, self.space, self.smoothings, self._survey = survey.model, space, smoothings, survey
        with phase("assemble"):
            mass = matrix_of(space, mass_operator(space))
        self.mass, self.sites = mass, Sites(self.model, space, mass, earlier, inside)
        # A curve's band is many cells wide, which slows multigrid, and its factors are small.
        self._is_direct, self._mean_iterations = space.surface.dim == 2, 0.0
        self._multigrid: CoupledMultigrid | None = None
        # The unknowns times the iterations, as a measure of cost that is the same on every machine.
        self.work = 0.0

    @cached_property
    def reactions(self) -> Reactions:
        return Reactions(self.sites, self.smoothings.lasting, self._survey.invaders)

    @cached_property
    def diffusion(self) -> Diffusion:
        return Diffusion(self.sites, self._survey.equations, self.smoothings.lasting)

    @cached_property
    def fluxes(self) -> Fluxes:
        return Fluxes(self.sites, self.smoothings.lasting, self.mass, lambda: self.diffusion.unit)

    @property
    def fixed(self) -> Array:
        """Marks the species and the nodes whose values are prescribed."""
        return self.fluxes.fixed

    @cached_property
    def signs(self) -> Signs:
        return Signs(self.sites)

    @cached_property
    def _balance(self) -> Balance:
        return Balance(self.sites, self.fixed)

    @property
    def unknowns(self) -> int:
        """Those at the nodes, on all ranks."""
        return len(self.sites.on_surface) * self.space.nodes.total

    @property
    def has_nonlinear_diffusion(self) -> bool:
        return self.diffusion.depends_on_species

    def stiffnesses(self, t: float, state: Array) -> list[Stiffness]:
        return self.diffusion.at(t, state)

    def initial(self) -> Array:
        sites, algebra = self.sites, self.model.algebra
        nodes = [
            smoothed(
                algebra, each.initial, self.smoothings.immobile if is_immobile else self.smoothings.initial
            )
            for each, is_immobile in zip(self.model.system.terms, self._survey.is_immobile, strict=True)
        ]
        formulas = Formulas(sites, [nodes[n] for n in sites.on_surface], [nodes[n] for n in sites.in_pools])
        return require_finite(sites, sites.joined(*formulas(0.0, np.zeros(sites.size))), "initial value", 0)

    def started(self, t: float, state: Array, scales: Array, tolerance: float) -> Array:
        """The state just after t, if the Dirichlet data jumps there or does not match the initial values.

        A step of no length projects it. Changing the boundary's nodes alone would add a false amount.
        """
        prescribed = self.fluxes.prescribed(t, state)
        if self.norm(prescribed - state, scales) < tolerance:
            return prescribed
        shift = _INSTANTLY / self._survey.span
        projected = self.solved(
            Implicit(t, shift, -shift * self.amounts(t, state)), state, scales, tolerance, True
        )
        return prescribed if projected is None else projected

    def amounts(self, t: float, state: Array, products: NearbyProducts = EXACT) -> Array:
        """M u, whose change in time the integrator follows."""
        sites, amounts = self.sites, np.empty(len(state))
        sites.surface(amounts)[:] = products(self.mass, sites.surface(state))
        sites.pools(amounts)[:] = sites.pools(state) * sites.bodies.volumes
        return amounts

    def residual(
        self, step: Implicit, state: Array, stiffnesses: list[Stiffness], products: NearbyProducts = EXACT
    ) -> Array:
        """shift · M u + past − M r(u) + K u − f(u)."""
        residual = self.amounts(step.t, step.shift * state - self.reactions(step.t, state), products)
        residual += step.past
        products.add(self.sites.surface(residual), [K.terms for K in stiffnesses], self.sites.surface(state))
        self.fluxes.subtract_from(self.sites.surface(residual), step.t, state)
        return residual

    def preconditioner(
        self, step: Implicit, state: Array, stiffnesses: list[Stiffness], afresh: bool = False
    ) -> Callable[[Array], Array]:
        """An approximate inverse of the residual's derivative J at this state.

        With x = T y, where T is one implicit step of the reactions, J x = (M C + K T) y. However stiff the
        reactions are, C and T stay moderate, so multigrid serves for y.
        """
        sites, jacobian = self.sites, self.reactions.jacobian(step.t, state)
        relaxation = self.relaxation = Relaxation(sites, jacobian, step.shift, self.fixed)
        if not sites.on_surface:
            return lambda residual: relaxation(sites.surface(residual), sites.pools(residual))
        is_small = len(sites.on_surface) * self.space.nodes.total <= _MOST_FACTORISED[self.space.nodes.dim]
        stiffnesses = self.fluxes.added_to(stiffnesses)
        is_slow = self._mean_iterations > _SLOW and is_small
        if (
            is_slow or self.fluxes.is_stiff(step.shift, stiffnesses, between_species=True)
        ) and not self._is_direct:
            self.close()
            self._is_direct = True
        multigrid = self._multigrid = self._multigrid or CoupledMultigrid(
            self.mass, self.diffusion.unit, self.fluxes.coupled(self.reactions.is_coupled), self._is_direct
        )
        multigrid.update(relaxation.C, relaxation.T, stiffnesses, self.fixed, afresh)
        inverse = multigrid if multigrid.is_direct else self.fluxes.damped(multigrid, step.shift, stiffnesses)
        return lambda residual: relaxation(inverse(sites.surface(residual)), sites.pools(residual))

    @np.errstate(all="ignore")
    def solved(
        self, step: Implicit, guess: Array, scales: Array, tolerance: float, afresh: bool
    ) -> Array | None:
        """The state at which the residual vanishes, or None. The tolerance is relative to the scales."""
        state = self.fluxes.prescribed(step.t, guess)
        afresh |= self.fluxes.prepare(step.t, state)
        for round_number in range(_MOST_ROUNDS):
            stiffnesses = self.stiffnesses(step.t, state)
            if not round_number:
                inverse = self.preconditioner(step, state, stiffnesses, afresh)
            solution = self._iterated(step, state, stiffnesses, inverse, scales, tolerance)
            if solution is None:
                return None
            change, state = self.norm(solution - state, scales), solution
            if not self.has_nonlinear_diffusion or change < 30 * tolerance:
                break
        else:
            return None
        balanced = self._balance(state, lambda each: self._imbalances(step, each), scales)
        # A stiff boundary law turns the iteration's small error into a large flux, which is no imbalance.
        is_stiff = self.fluxes.is_stiff(step.shift, self.fluxes.added_to(stiffnesses))
        return state if is_stiff and self.norm(balanced - state, scales) > tolerance else balanced

    def norm(self, change: Array, scales: Array) -> float:
        """The root of the sum of the species' mean squares, each relative to its scale."""
        return float(np.sqrt(self.sites.means(change**2) @ scales**-2.0))

    def error_of_step(self, change: Array, scales: Array) -> float:
        return self._averages.norm(self.sites, change, scales)

    @cached_property
    def _averages(self) -> Averages:
        return Averages(self.sites)

    def close(self) -> None:
        if self._multigrid:
            self._multigrid.close()
        self._multigrid = None

    def _iterated(
        self,
        step: Implicit,
        guess: Array,
        stiffnesses: list[Stiffness],
        inverse: Callable[[Array], Array],
        scales: Array,
        tolerance: float,
    ) -> Array | None:
        # The factors serve matrices whose entries differ so much that single precision would not do.
        sites, products = self.sites, NearbyProducts(is_exact=self._is_direct)
        result = accelerated(
            lambda state: self.fluxes.held(
                step.t, state, inverse(self.residual(step, state, stiffnesses, products))
            ),
            guess,
            np.sqrt(sites.shares) / scales[sites.species],
            sites.comm,
            lambda first: max(
                min(tolerance, _REDUCTION * first), 1e-3 * tolerance, _LEAST_ERROR * self.norm(guess, scales)
            ),
            _MOST_ITERATIONS,
        )
        self.work += self.unknowns * result.iterations * (_FACTORS_WORK if self._is_direct else 1)
        self._mean_iterations += (result.iterations - self._mean_iterations) / 4
        return result.solution

    def _imbalances(self, step: Implicit, state: Array) -> Array:
        """Terms whose sum over a component is that of the residual, without the rounding of K's rows."""
        sites = self.sites
        past = step.past - sites.joined(self.fluxes.through_boundary(step.t, state), 0)
        past *= sites.joined(sites.area_factors[sites.components], 1, 1)
        return np.asarray(sites.measures * (step.shift * state - self.reactions(step.t, state)) + past)
