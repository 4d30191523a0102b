"""The scales against which a run measures its local errors, and its guard against missing an instability."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.evolution.inside.growth import inner_growth_rate
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.support.arrays import Array

# A state counts as nearly uniform if no species varies by more than this share of its size.
_UNIFORM = 0.2
# A disturbance below this share of the size is rounding, and counts as none.
_LEAST_DISTURBANCE = 1e-13
# No floor falls below this share of its guess.
_LEAST_FLOOR = 1e-7
# No step is asked to err by less than this share of the size.
_LEAST_ERROR = 3e-11


@dataclass
class Scales:
    """Each species' scale is its largest size so far, but at least its `floor`, times the `disturbance`.

    Near an unstable uniform state, an error grows just as the disturbance does. So there the errors must be
    small against the disturbance: how far the state has ever been from its first means, relative to its size.
    Otherwise that is 1.
    """

    # The sizes that were guessed before the run, and the floors, which are those or less.
    guesses: Array
    floors: Array
    sizes: Array
    first_means: Array
    disturbance: float = 1

    @classmethod
    def at_start(
        cls, equations: Semidiscrete, state: Array, floors: Array, growth: float, tolerance: float
    ) -> "Scales":
        """`growth` is the exponent by which a disturbance may grow in the run. `tolerance` is a step's."""
        scales = cls(floors, floors, np.zeros(len(floors)), equations.sites.means(state), 0)
        scales.update(equations, state)
        if growth < 1 or scales.disturbance < _LEAST_DISTURBANCE:
            scales.disturbance = 1
        scales.disturbance = min(max(scales.disturbance, float(np.exp(-growth)), _LEAST_ERROR / tolerance), 1)
        return scales

    @property
    def values(self) -> Array:
        return np.asarray(np.maximum(self.sizes, self.floors) * self.disturbance)

    def doubt_guesses(self, earlier_sizes: Array, steps_ahead: float) -> None:
        """Lower each floor to the size that its species would reach in so many steps like the last.

        A fast reaction may hold a species far below the guess, and errors of that size would swamp it.
        """
        self.floors = np.clip(
            self.sizes + steps_ahead * (self.sizes - earlier_sizes), _LEAST_FLOOR * self.guesses, self.guesses
        )

    def update(self, equations: Semidiscrete, state: Array) -> None:
        sites, units = equations.sites, np.maximum(self.sizes, self.floors)
        self.sizes = np.maximum(self.sizes, units * np.sqrt(sites.means((state / units[sites.species]) ** 2)))
        if self.disturbance < 1:
            distances = np.sqrt(sites.means((state - self.first_means[sites.species]) ** 2))
            self.disturbance = min(
                max(self.disturbance, (distances / np.maximum(self.sizes, self.floors)).max()), 1
            )


def growth_rate(equations: Semidiscrete, t: float, state: Array, sizes: Array, diffusions: Array) -> float:
    """How fast waves would grow on a nearly uniform state. It is 0 for a state that is far from uniform.

    Long implicit steps would damp such waves while they are too small for any error to show. `diffusions`
    are the species' mean ones.
    """
    sites, surface = equations.sites, equations.model.surface
    variations = np.sqrt(sites.means((state - sites.means(state)[sites.species]) ** 2))
    if not (sites.on_surface or sites.in_bulk) or (variations > _UNIFORM * sizes).any():
        return 0
    squared_wave_numbers = np.geomspace(0.5, 1e6, 60) / surface.radius**2
    if sites.in_bulk:
        return inner_growth_rate(equations, t, state, squared_wave_numbers, diffusions)
    R = sites.comm.allreduce(equations.reactions.jacobian(t, state).local @ sites.node_shares)

    rates = np.linalg.eigvals(
        R - np.multiply.outer(squared_wave_numbers, np.diag(diffusions[sites.on_surface]))
    )
    return float(rates.real.max()) if rates.real.max() > 1e-9 * np.abs(R).max() else 0
