"""The values of the bulk species that the surface sees, at the band's nodes.

The elements' own values at the feet would not do under fast exchange. The band's nodes sample the shortest
waves of those so poorly that some would grow. So the value ũ is taken from points beneath the foot, and from
the slope that the influx g prescribes:

    ũ = û + β g(ũ),

where û is a combination of the values beneath, and the *resistance* β is about a tenth of a cell's side over
the diffusion. That is as accurate as the elements, and however fast the exchange is, the bulk feels it at no
more than the rate 1/β.
"""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.bulk.sampling import Sampling
from pf_firedrake.evolution.formulas import Formulas, stacked
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, POSITION
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.solvers.block_modes import inverses
from pf_firedrake.support.arrays import Array, norm

_MOST_ITERATIONS = 40
# Newton's method converges quadratically, so a step of this relative size leaves only rounding.
_LAST_STEP = 1e-8
# An influx that grows with its own species makes 1 − β g′ fall. Below this the equation is of no use.
_LEAST_SLOPE = 0.3


class SurfaceValues:
    """Arrays have the axes (bulk species, owned node of the band)."""

    def __init__(self, sites: Sites, influxes: Sequence[int], diffusions: Sequence[Sequence[int]]) -> None:
        self._sites, algebra = sites, sites.model.algebra
        self._unknowns = [FIRST_SPECIES + number for number in sites.in_bulk]
        slopes = [algebra.derivative(each, unknown) for each in influxes for unknown in self._unknowns]
        self._is_linear = not any(algebra.variables(each).intersection(self._unknowns) for each in slopes)
        # The points beneath lie along the flux, so a matrix that turns would move them. It gets plain values.
        self._diffusions = [
            entries
            if influx != algebra.zero
            and (not entries[1:] or all(algebra.variables(each) <= POSITION for each in entries))
            else [algebra.zero]
            for influx, entries in zip(influxes, diffusions, strict=True)
        ]
        every_entry = [each for entries in self._diffusions for each in entries]
        self._known = Formulas(sites, [], [*influxes, *every_entry], is_plain=True)
        self._needs_plain = any(algebra.variables(each).intersection(self._unknowns) for each in every_entry)
        self._influxes = Evaluator(algebra, [*influxes, *slopes], sites.feet)
        self._entries = [Evaluator(algebra, entries, sites.feet) for entries in self._diffusions]
        self._beneath: dict[int, tuple[Sampling, Array]] = {}
        self._last: tuple[float, Array, Array] | None = None
        # Those of the last call. They are 0 where the values are plain.
        self.resistances = np.zeros((len(influxes), sites.owned))

    def __call__(self, t: float, state: Array) -> Array:
        """At t = 0 the values are plain, since the initial slope need not fit the influx."""
        sites, last = self._sites, self._last
        if (
            last
            and sites.comm.allreduce(int(last[0] == t and np.array_equal(last[1], state))) == sites.comm.size
        ):
            return last[2]
        if not t:
            return sites.plain_values(state)
        variables = self._known.variables(t, state).at_nodes
        if self._needs_plain:
            variables.update(zip(self._unknowns, sites.plain_values(state), strict=True))
        parts = [self._from_beneath(row, t, variables, each) for row, each in enumerate(sites.bulk(state))]
        beneath, resistances = (np.array(each) for each in zip(*parts, strict=True))
        values, is_sound = self._solved(t, variables, beneath, resistances)
        if sites.comm.allreduce(int(not is_sound.all())):
            values = np.where(is_sound, values, sites.plain_values(state))
        self.resistances, self._last = np.where(is_sound, resistances, 0), (t, state.copy(), values)
        return values

    @np.errstate(all="ignore")
    def _from_beneath(self, row: int, t: float, variables: dict[int, Array], u: Array) -> tuple[Array, Array]:
        """û and β."""
        interior, owned = self._sites.interior, self._sites.owned
        if self._diffusions[row] == [self._sites.model.algebra.zero]:
            return interior.at_feet(u), np.zeros(owned)
        entries = stacked(self._entries[row](t, variables), owned)
        if len(entries) == 1:
            (sampling, lengths), diffusions = interior.along_normals, entries[0]
        else:
            dim = interior.normals.shape[1]
            fluxes = np.einsum("ijn,nj->ni", entries.reshape(dim, dim, owned), interior.normals)
            diffusions = norm(fluxes)
            if row not in self._beneath:
                directions = np.where(
                    (diffusions > 0)[:, None], fluxes / diffusions[:, None], interior.normals
                )
                self._beneath[row] = interior.from_beneath(directions)
            sampling, lengths = self._beneath[row]
        return sampling(u), np.where(diffusions > 0, lengths / diffusions, np.nan)

    @np.errstate(all="ignore")
    def _solved(
        self, t: float, variables: dict[int, Array], beneath: Array, resistances: Array
    ) -> tuple[Array, Array]:
        """By Newton's method at each node. The second result marks the nodes where that has worked."""
        values, (count, owned) = beneath, beneath.shape
        may_stop = np.ones(beneath.shape, bool)
        sizes = np.abs(beneath).max(axis=1, initial=0, keepdims=True)
        for _ in range(_MOST_ITERATIONS):
            rows = stacked(
                self._influxes(t, variables | dict(zip(self._unknowns, values, strict=True))), owned
            )
            slopes = np.where(np.isfinite(rows[count:]), rows[count:], 0).reshape(count, count, owned)
            matrices = np.eye(count)[..., None] - resistances[:, None] * slopes
            steps = np.einsum("ijn,jn->in", inverses(matrices), beneath + resistances * rows[:count] - values)
            if self._is_linear:
                values, is_moving = values + steps, np.zeros(owned, bool)
                break
            # A saturating law has a pole just below 0, which a step must not leap. So it stops at 0 once.
            stops = may_stop & (values > 0) & (values + steps < 0)
            values, may_stop = np.where(stops, 1e-9 * values, values + steps), may_stop & ~stops
            if not (
                is_moving := (np.abs(steps) > _LAST_STEP * np.abs(values) + 1e-15 * sizes).any(axis=0)
            ).any():
                break
        is_steep = (np.einsum("iin->in", matrices) < _LEAST_SLOPE).any(axis=0)
        return values, np.isfinite(values).all(axis=0) & ~is_moving & ~is_steep
