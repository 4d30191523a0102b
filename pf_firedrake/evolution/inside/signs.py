"""What must not be negative in the rates of the bulk species."""

import numpy as np

from pf_firedrake.evolution.faults import Undefined
from pf_firedrake.evolution.inside.formulas import InnerFormulas
from pf_firedrake.evolution.signs import Signs, quantities
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array


class InnerSigns(Signs):
    """It checks the surface too. The nodes outside the body do not count."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self._quantities = sites, quantities(sites.model.system, is_inside=True)
        self._on_surface, self._inside = Signs(sites), InnerFormulas(sites, self._nodes)

    def fault(self, t: float, state: Array, slack: Array) -> Undefined | None:
        return self._on_surface.fault(t, state, slack) or super().fault(t, state, slack)

    @property
    def _shares(self) -> Array:
        return self._sites.interior.shares

    def _values(self, t: float, state: Array) -> Array:
        return np.where(self._sites.interior.is_inside, self._inside(t, state), 0)

    def _as_state(self, values: Array) -> Array:
        return self._sites.joined(-np.inf, -np.inf, values)
