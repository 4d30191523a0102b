"""The rates of a system with bulk species, its influxes, and their derivatives."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.evolution.faults import require_finite
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.inside.formulas import InnerFormulas
from pf_firedrake.evolution.inside.surface_values import SurfaceValues
from pf_firedrake.evolution.reactions import Jacobian, Reactions
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.jumps import Smoothing, smoothed
from pf_firedrake.solvers.block_modes import inverses
from pf_firedrake.support.arrays import Array


class Exchange(NamedTuple):
    """Derivatives at the band's nodes. Those by a bulk species are by its value û from beneath."""

    rates_by_bulk: Array
    influxes_by_bulk: Array
    influxes_by_surface: Array
    # What the surface rates gain in their derivatives by the surface species, through the bulk's values.
    feedback: Array


class InnerReactions(Reactions):
    """Making one also tells the `sites` how to take the bulk species on the surface."""

    def __init__(self, sites: Sites, on_surface: Smoothing, inside: Smoothing) -> None:
        super().__init__(sites, on_surface)
        algebra, terms = sites.model.algebra, sites.model.system.terms

        def prepared(node: int, smoothing: Smoothing) -> int:
            return cut_off(algebra, smoothed(algebra, node, smoothing))

        def slopes(rows: list[int], numbers: list[int]) -> list[int]:
            return [algebra.derivative(row, FIRST_SPECIES + number) for row in rows for number in numbers]

        rates = [prepared(terms[number].rate, inside) for number in sites.in_bulk]
        influxes = [prepared(terms[number].influx, on_surface) for number in sites.in_bulk]
        positive = inside._replace(is_fourth_order=False)
        diffusions = [
            [prepared(each, positive) for each in terms[number].diffusion] for number in sites.in_bulk
        ]
        sites.surface_values = self.surface_values = SurfaceValues(sites, influxes, diffusions)
        self._inner_rates, self._influxes = InnerFormulas(sites, rates), Formulas(sites, influxes)
        self._inner_slopes = InnerFormulas(sites, inner := slopes(rates, sites.in_bulk))
        self._is_linear = not any(each != algebra.zero for each in slopes(inner, sites.in_bulk))
        rows = [*(prepared(terms[number].rate, on_surface) for number in sites.on_surface), *influxes]
        self._slopes_on_surface = Formulas(sites, outer := slopes(rows, [*sites.on_surface, *sites.in_bulk]))
        start, count = len(sites.on_surface), len(sites.in_bulk)
        reaches = np.not_equal(outer, algebra.zero).reshape(len(rows), len(rows)) | np.eye(
            len(rows), dtype=bool
        )
        reaches = np.linalg.matrix_power(reaches, len(rows))
        self.is_coupled = reaches[:start, :start]
        # The same for the bulk species.
        self.is_coupled_inside = reaches[start:, start:] | np.not_equal(inner, algebra.zero).reshape(
            count, count
        )

    def __call__(self, t: float, state: Array) -> Array:
        rates = super().__call__(t, state)
        values, tamed = self._sites.bulk(state), self._tamed(state)
        inner = self._sites.bulk(rates)
        inner[:] = self._inner_rates(t, state, tamed)
        if tamed is not None:
            inner += np.einsum("ijn,jn->in", self._slopes_inside(t, state, tamed), values - tamed)
        return require_finite(self._sites, rates, "rate", t)

    def loads(self, t: float, state: Array) -> Array:
        """∫ influx · v for each bulk species."""
        sites, influxes = self._sites, self._influxes(t, state)[0]
        if sites.comm.allreduce(int(not np.isfinite(influxes).all())):
            at_nodes = np.array([sites.interior.extended(each) for each in influxes])
            require_finite(sites, sites.joined(0, 0, at_nodes), "influx", t)
        return np.array([sites.interior.load(each) for each in influxes])

    def jacobian(self, t: float, state: Array) -> Jacobian:
        jacobian, self.exchange = super().jacobian(t, state), self._exchange(t, state)
        return jacobian._replace(local=jacobian.local + self.exchange.feedback)

    def inner_jacobian(self, t: float, state: Array) -> Array:
        """Of the bulk rates by the bulk species, at the nodes inside."""
        return self._slopes_inside(t, state, self._tamed(state))

    def _slopes_inside(self, t: float, state: Array, values: Array | None) -> Array:
        count = len(self._sites.in_bulk)
        return _finite(self._inner_slopes(t, state, values)).reshape(count, count, self._sites.interior.owned)

    def _tamed(self, state: Array) -> Array | None:
        """The bulk species, cut off a little beyond their ranges inside. None if that changes nothing.

        At the nodes outside, the elements extrapolate. So a concentration that falls towards the surface is
        negative there, and may reach a pole of its rate. Beyond the cut-off, the rates go on linearly.
        """
        if self._is_linear:
            return None
        comm, values, is_inside = self._sites.comm, self._sites.bulk(state), self._sites.interior.is_inside
        extremes = np.array([-values, values]).max(axis=2, where=is_inside, initial=-np.inf)
        extremes = np.max(comm.allgather(extremes), axis=0)
        minus_low, high = (extremes + np.minimum(extremes.sum(axis=0), np.abs(extremes)) / 2)[..., None]
        tamed = np.clip(values, -minus_low, high)
        return tamed if comm.allreduce(int((tamed != values).any())) else None

    def _exchange(self, t: float, state: Array) -> Exchange:
        sites, start = self._sites, len(self._sites.on_surface)
        count = start + len(sites.in_bulk)
        self.surface_values(t, state)
        slopes = _finite(self._slopes_on_surface(t, state)[0]).reshape(count, count, sites.owned)
        resistances, by_surface = self.surface_values.resistances[:, None], slopes[start:, :start]
        responses = inverses(np.eye(count - start)[..., None] - resistances * slopes[start:, start:])
        by_bulk = products(slopes[:, start:], _finite(responses))
        feedback = products(by_bulk, resistances * by_surface)
        return Exchange(by_bulk[:start], by_bulk[start:], by_surface + feedback[start:], feedback[:start])


def products(first: Array, second: Array) -> Array:
    """Of small matrices, which run along the last axis."""
    return np.asarray(np.einsum("ijn,jkn->ikn", first, second))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)
