"""A moving surface at one time, surveyed only where it is known to lie."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.moving.motion import Motion
from pf_firedrake.surfaces.scan import Crossings
from pf_firedrake.surfaces.surface import Surface

# The surveyed box is wider than the known points by these shares of their extent, on each side. The surface
# may bulge between those points, so the wider boxes are tried if the first fails.
_MARGINS = (0.15, 0.6)


class Snapshot(Surface):
    """Γ(t) as a fixed surface, from some `known` points on each of its components.

    Most time steps need only its level set. So the survey, which gives the samples, the curvatures and the
    gaps, is made when one of those is first read. It scans a box around the known points, so it is as sharp
    for a small surface that has travelled far as for one that fills the user's box.
    """

    def __init__(self, motion: Motion, t: float, known: Array) -> None:
        start = motion.surface
        self.t, self.known, self._motion, self._is_surveyed = t, known, motion, False
        self.dim, self.is_open, self.formula = start.dim, start.boundary is not None, start.formula
        self.parameters = start.parameters | {"t": t}
        self.mesh = self.fitted = self.fit = None
        self.level_set, self.boundary, self.box = motion.level_set(t), start.boundary, start.box
        self.parsed = motion.formula.at(t)

    # Hidden from type checkers, which would otherwise accept any name.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if not name.startswith(("__", "_repr", "_ipython")):
                self.survey()
            return object.__getattribute__(self, name)

    def survey(self) -> None:
        """Raises a PhaseFieldError if the surface is not smooth at this time."""
        if self._is_surveyed:
            return
        self._is_surveyed, whole = True, self.box
        bounds = np.column_stack([self.known.min(axis=0), self.known.max(axis=0)])
        for margin in _MARGINS:
            if not self.is_open:
                # The surface may touch the user's box, and the survey needs some room around it.
                box = bounds + margin * np.ptp(bounds, axis=1).max() * np.array([-1, 1])
                self.box = np.clip(box, whole[:, :1], whole[:, 1:])
            try:
                return self._survey(self.level_set)
            except PhaseFieldError as error:
                refusal = error
        raise PhaseFieldError(f"at t = {self.t:.4g}, {refusal}")

    def _zeros_between_grid_points(self, field: Field, crossings: Crossings) -> Array:
        """The known points too, so that no small component is lost."""
        is_unseen = point_tree(crossings.midpoints).query(self.known)[0] > 3 * self.resolution
        return np.concatenate([super()._zeros_between_grid_points(field, crossings), self.known[is_unseen]])
