"""The observables of a state."""

import numpy as np

from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


class Observer:
    """Integrals are taken with the same weights as in the equations, so conserved totals stay to rounding."""

    def __init__(self, sites: Sites) -> None:
        self.sites, self._observables = sites, sites.model.system.observables
        nodes = [cut_off(sites.model.algebra, node) for node in self._observables.values()]
        self._formulas = Formulas(sites, [], nodes, is_whole=True)

    def __call__(self, t: float, state: Array) -> Array:
        """One number for each observable. It is NaN if that is undefined at the start, as 0/0 is."""
        values = self._formulas(t, state)[1][:, 0]
        for name, value in zip(self._observables, values, strict=True):
            if t and not np.isfinite(value):
                raise PhaseFieldError(f"observables: {name} is undefined or infinite at t = {t:.6g}")
        return np.where(np.isfinite(values), values, np.nan)
