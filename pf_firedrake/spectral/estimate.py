"""Adds up the terms of each eigenvalue's error. `terms.py` measures them, and docs/estimate.md explains them.

estimate = C · slope + C · shape, or the companion's figure if larger;  plus jumps and the solver's error
"""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.adapt.companion import error_by_companion
from pf_firedrake.adapt.factors import FITTED, SAFETY, Factors
from pf_firedrake.support.arrays import Array

# For a wave on an interval, if degree k − 1 has the relative error e, degree k has about 0.19 e^(k/(k − 1)).
_ERROR_OF_WAVE = 0.19
# That is far too much where the lower degree locks, as P1 does under an anisotropic diffusion. So it may
# raise the estimate by this factor at most.
_MOST_RAISED_BY_WAVE = 2.5


@dataclass(frozen=True)
class ModeEstimate:
    """The terms of each eigenvalue's error, before their factors. The values lack the problem's offset."""

    degree: int
    values: Array
    # How many of them are wanted. The others belong to guard modes.
    wanted: int
    # The eigenvalues, with the first positive one in place of each zero.
    sizes: Array
    # What the tolerance is relative to. That includes the offset. A guard mode's is larger, as it may err
    # by its distance from the cut.
    scales: Array
    # ∫ α (n · ∇u)² dS, along the fibres n. An eigenvalue errs by the energy of its mode's error, and the true
    # mode has no slope along the fibres, so this is a part of that energy.
    slope: Array
    # The distance from the eigenvalue to the mode's Rayleigh quotient on the exact surface, less the slope
    # term. The slope does not show the errors of interpolating the surface and the data, and this does.
    shape: Array
    # The energy that the interpolants of A and a0 miss at a jump. A quadrature rule misses about as much.
    jumps: Array
    # The eigensolver's residual, and rounding.
    solver: Array
    # Whether all are modes of the surface. On a band that is too coarse, some vary across it.
    are_resolved: bool
    companion: "ModeEstimate | None" = None
    # A lower bound for the eigenvalues of all other modes, including those that the band does not resolve.
    lowest_lost: float = np.inf

    def of_elements(self, factors: Factors = FITTED) -> Array:
        """The slope and shape terms, raised to what the companion's eigenvalues show."""
        terms, degree = factors.mode_slope * self.slope + factors.mode_shape * self.shape, self.degree
        if self.companion is None:
            return np.asarray(terms)
        # The companion has no guard modes.
        ours, values, sizes = (each[: self.wanted] for each in (terms, self.values, self.sizes))
        distances = np.abs(self.companion.values[: self.wanted] - values)
        theirs = self.companion.of_elements(factors)[: self.wanted]
        checked = error_by_companion(degree, distances, ours, theirs)
        if degree > 1:
            # A mode that runs along the lattice errs like a wave on an interval, with little slope across.
            of_waves = SAFETY * _ERROR_OF_WAVE * sizes * (distances / sizes) ** (degree / (degree - 1))
            checked = np.maximum(checked, np.minimum(of_waves, _MOST_RAISED_BY_WAVE * ours))
        return np.concatenate([np.maximum(ours, checked), terms[self.wanted :]])

    def total(self, factors: Factors = FITTED) -> Array:
        """For the wanted modes. Each may also fall as low as a guard mode or a lost one may lie."""
        own, wanted = self._mixed(factors), self.wanted
        lowest = np.min((self.values - own)[wanted:], initial=self.lowest_lost)
        return np.asarray(np.maximum(own, self.values - lowest)[:wanted])

    def _mixed(self, factors: Factors = FITTED) -> Array:
        """Modes whose eigenvalues lie within their errors can mix, so each of those gets the largest."""
        own, values = self.of_elements(factors) + self.jumps + self.solver, self.values[: self.wanted]
        errors = own[: self.wanted]
        mixed = np.where(np.abs(values[:, None] - values) <= errors, errors, 0).max(axis=1)
        return np.concatenate([mixed, own[self.wanted :]])

    @property
    def worst(self) -> float:
        """The largest relative error, of the guard modes too."""
        return float((self._mixed() / self.scales).max())

    @property
    def is_mostly_rounding(self) -> bool:
        return bool((self.solver / self.scales).max() > self.worst / 2)
