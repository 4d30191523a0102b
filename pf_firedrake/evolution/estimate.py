"""The estimate of a run's whole error: its distance from a companion run that is less accurate in every way.

If the run errs at most r times as much as its companion, its error is at most r/(1 − r) times their distance.
Both runs follow the same equations from the start, so the distance grows with any instability, as the error
does.
"""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.inside.measures import inner_measures
from pf_firedrake.evolution.observer import Observer
from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array

# r/(1 − r) for r = 1/2, which is ample for a smooth solution, and for r = 2/3 at jumps, kinks and corners.
SMOOTH, ROUGH = 1.0, 2.0
# Where the diffusion jumps inside a cell, or a layer starts within one, the error falls only like one over
# the degree. So r is up to 4/5.
KINKED = 4.0
# Beyond this share of a species' size, the companion is no longer close, and r is in doubt.
_FAR = 0.02
# One number's two errors may happen to be equal. So it is never given less than this share of the species'.
_BY_CHANCE = 0.5


@dataclass
class Estimator:
    """The errors of pools and of observables pass through zero, so they keep their largest so far."""

    factor: float
    accuracy: float
    of_pools: Array | float = 0
    of_observables: Array | float = 0

    def watch_pools(self, sites: Sites, state: Array, others: Sites, other: Array) -> None:
        """Call it between the outputs too, with the two states at one time."""
        volumes = sites.bodies.volumes
        distances = np.sqrt((sites.pools(state) - others.pools(other)) ** 2 @ (volumes / volumes.sum()))
        self.of_pools = np.maximum(self.of_pools, distances)

    def measure(
        self, output: Output, other: Output, gauge: Gauge, observers: list[Observer], of_steps: Array
    ) -> Array:
        """Fill in the output, beside the companion's. Return the sizes of the species' negative parts.

        `of_steps` is what the run's own steps have erred, for the case that the companion took the same.
        """
        sites, names = output.sites, output.sites.model.names
        values, pools = (
            output.on_surface(gauge.points, gauge.cells, with_bulk=False)[sites.on_surface],
            sites.pools(output.state),
        )
        sizes = gauge.rms(sites, values, pools)
        self.watch_pools(sites, output.state, other.sites, other.state)
        # At t = 0 the values are the formulas' own, but the observables already come from the state.
        ours = values if output.t else gauge.values(sites, output.state)
        distances = gauge.rms(sites, ours - gauge.values(other.sites, other.state), 0 * pools)
        distances[sites.in_pools] = self.of_pools
        inner = inner_measures(output.t, sites, output.state, other.sites, other.state)
        sizes[sites.in_bulk], distances[sites.in_bulk] = inner.sizes, inner.distances
        units = np.where(sizes > 0, sizes, np.inf)
        factor = max(self.factor, ROUGH * ((distances / units).max() > _FAR))
        estimates = factor * distances + of_steps
        by_chance = _BY_CHANCE * min((estimates / units).max(), self.accuracy)
        if not output.t:
            estimates[sites.on_surface] = 0
        estimates[sites.in_pools] += by_chance * sizes[sites.in_pools] * (output.t > 0)
        output.sizes, output.estimated_errors = (
            dict(zip(names, each.tolist(), strict=True)) for each in (sizes, estimates)
        )

        ours, at_least = observers[0].observed(output.t, output.state, by_chance + 1e-12)
        theirs = observers[1].observed(other.t, other.state).values
        self.of_observables = np.fmax(self.of_observables, ROUGH * np.abs(ours - theirs))
        errors = self.of_observables + at_least
        output.observables, output.observable_errors = (
            dict(zip(sites.model.system.observables, each.tolist(), strict=True)) for each in (ours, errors)
        )
        if sites.model.system.has_exact:
            errors = _true_errors(output, gauge, values)
            errors[sites.in_bulk] = inner.errors
            output.errors = dict(zip(names, errors.tolist(), strict=True))
        negative_parts = gauge.rms(sites, np.minimum(values, 0), np.minimum(pools, 0))
        negative_parts[sites.in_bulk] = inner.negative_parts
        return negative_parts


def _true_errors(output: Output, gauge: Gauge, values: Array) -> Array:
    sites, exact = output.sites, [each.exact or 0 for each in output.sites.model.system.terms]
    formulas = Formulas(sites, [exact[n] for n in sites.on_surface], [exact[n] for n in sites.in_pools])
    bodies = sites.bodies.body_of_nodes[sites.space.nodes.of_cells[gauge.cells, 0]]
    on_surface = formulas.elsewhere(output.t, output.state, gauge.points, bodies)
    return gauge.rms(
        sites, values - on_surface, sites.pools(output.state) - formulas(output.t, output.state)[1]
    )
