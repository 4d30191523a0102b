"""The rates at the nodes and in the pools, and the exact solve with their derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.evolution.faults import require_finite
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.jumps import Smoothing, smoothed
from pf_firedrake.solvers.block_modes import inverses
from pf_firedrake.support.arrays import Array

# The diagonal of T is 1 without reactions, and falls towards 0 for fast ones. Outside this range, a species
# grows about as fast as the shift, and T is close to a pole.
_SOUND = (-0.5, 3)


class Jacobian(NamedTuple):
    """The derivatives of the rates. The *shared* unknowns of a body are its pools, and then its integrals.

    The first axis is what is derived, and the second by what.
    """

    # At the nodes: of the surface rates by the surface species, and by the shared unknowns.
    local: Array
    by_shared: Array
    # At the nodes: of the integrands by the surface species. The pools' rows are 0.
    of_integrands: Array
    # For each body: of the pools' rates and of the integrals, by the shared unknowns.
    shared: Array


class Reactions:
    """A pool's rate includes what flows in: integral(influx)/volume."""

    def __init__(self, sites: Sites, smoothing: Smoothing, invaders: Sequence[int] = ()) -> None:
        """The rates take the `invaders` as 0 where they are negative."""
        self._sites, algebra, terms = sites, sites.model.algebra, sites.model.system.terms
        present = {u: algebra.graph.apply("max", u, algebra.zero) for u in map(algebra.species, invaders)}

        def prepared(node: int) -> int:
            return algebra.substituted(cut_off(algebra, smoothed(algebra, node, smoothing)), present)

        def gain(influx: int) -> int:
            return (
                influx
                if influx == algebra.zero
                else algebra.graph.apply("divide", algebra.integral("surface", influx), algebra.volume)
            )

        rates = [prepared(terms[number].rate) for number in sites.on_surface]
        of_pools = [prepared(algebra.sum([terms[n].rate, gain(terms[n].influx)])) for n in sites.in_pools]
        self._rates = Formulas(sites, rates, of_pools)
        integrals = [
            variable
            for variable in algebra.integrals_in([*rates, *of_pools])
            if algebra.integral_of(variable).over == "surface"
            and algebra.species_in(algebra.graph.coordinate(variable))
        ]
        shared = [*(FIRST_SPECIES + number for number in sites.in_pools), *integrals]
        unknowns = [*(FIRST_SPECIES + number for number in sites.on_surface), *shared]
        at_nodes = [*rates, *(algebra.integral_of(variable).integrand for variable in integrals)]
        slopes = [algebra.derivative(row, column) for row in at_nodes for column in unknowns]
        self._slopes = Formulas(
            sites, slopes, [algebra.derivative(row, each) for row in of_pools for each in shared]
        )
        self._shape, count = (len(at_nodes), len(unknowns)), len(rates)
        reaches = np.not_equal(slopes, algebra.zero).reshape(self._shape)[:count, :count] | np.eye(
            count, dtype=bool
        )
        # Which surface species act on which, through others too.
        self.is_coupled = np.linalg.matrix_power(reaches, count)

    def __call__(self, t: float, state: Array) -> Array:
        return require_finite(self._sites, self._sites.joined(*self._rates(t, state)), "rate", t)

    def jacobian(self, t: float, state: Array) -> Jacobian:
        """It only serves to precondition, so an infinite slope, as that of √u at 0, is left out."""
        sites, count, pools = self._sites, len(self._sites.on_surface), len(self._sites.in_pools)
        at_nodes, of_pools = (np.where(np.isfinite(each), each, 0) for each in self._slopes(t, state))
        at_nodes, shared = at_nodes.reshape(*self._shape, sites.owned), self._shape[1] - count
        of_integrands = np.concatenate([np.zeros((pools, count, sites.owned)), at_nodes[count:, :count]])
        by_body = (
            of_pools.reshape(pools, shared, sites.bodies.count),
            sites.integrals(at_nodes[count:, count:]),
        )
        return Jacobian(
            at_nodes[:count, :count], at_nodes[:count, count:], of_integrands, np.concatenate(by_body)
        )


class Relaxation:
    """Solves x − R x/σ = y, where R is the whole Jacobian of the rates: one implicit step of the reactions.

    At each node that is a product with the small matrix T = (I − R/σ)⁻¹. The shared unknowns then follow from
    their Schur complement. The *shift* σ is the step's own, unless something grows too fast for that.
    """

    @np.errstate(all="ignore")
    def __init__(self, sites: Sites, jacobian: Jacobian, shift: float, fixed: Array) -> None:
        """`fixed` marks the species and the nodes whose values are prescribed."""
        self._sites, pools, is_free = sites, len(sites.in_pools), ~fixed[:, None]
        identity = np.eye(len(fixed))[..., None]
        for self.shift in shift * 3.0 ** np.arange(40):
            self.T = (
                inverses(identity - jacobian.local * is_free / self.shift) if len(fixed) else jacobian.local
            )
            diagonal = np.einsum("iin->in", self.T)
            if not sites.comm.allreduce(int(not ((_SOUND[0] < diagonal) & (diagonal < _SOUND[1])).all())):
                break
        # J T = M C + K T, for the step's matrix J = M (shift − R) + K.
        self.C = self.shift * identity - (self.shift - shift) * self.T
        self._of_integrands, count = jacobian.of_integrands, len(jacobian.shared)
        if count:
            self._responses = np.einsum("ijn,jgn->ign", self.T, jacobian.by_shared * is_free / self.shift)
            slopes = jacobian.shared + sites.integrals(
                np.einsum("fin,ign->fgn", self._of_integrands, self._responses)
            )
            slopes[:pools] /= self.shift
            self._schur = inverses(np.eye(count)[..., None] - slopes)
        if pools:
            of_pools = (
                self.shift * np.eye(pools)[..., None] - (self.shift - shift) * self._schur[:pools, :pools]
            )
            self._from_residuals = inverses(of_pools) / sites.bodies.volumes

    def __call__(self, y: Array, residuals_of_pools: Array) -> Array:
        """The state x. For the pools, which have no diffusion, y is found here from their residuals."""
        sites, pools = self._sites, len(residuals_of_pools)
        x = np.einsum("ijn,jn->in", self.T, y)
        if not len(self._of_integrands):
            return sites.joined(x, 0)
        loads = sites.integrals(np.einsum("fin,in->fn", self._of_integrands, x))
        if pools:
            loads[:pools] = np.einsum("pqb,qb->pb", self._from_residuals, residuals_of_pools)
        shared = np.einsum("fgb,gb->fb", self._schur, loads)
        return sites.joined(x + (self._responses * sites.at_nodes(shared)).sum(axis=1), shared[:pools])
