"""What moves the surface species beside their diffusion: the velocity, and an open surface's boundary."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pf_firedrake.evolution.exact_flux import WeakForcing
from pf_firedrake.evolution.flow import Flow
from pf_firedrake.evolution.rim import Rim
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.jumps import Smoothing
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.coupled_multigrid import Stiffness
from pf_firedrake.support.arrays import Array

# The preconditioner's matrix of a boundary law is made again once its slopes have changed by this share.
_STALE = 0.3
# A boundary law is stiff where it is so many times as strong as the other terms.
_STIFF = 10


class _Slopes(NamedTuple):
    at_points: Array
    matrix: CellMatrices
    # The size of the matrix's diagonal.
    strengths: Array


class Fluxes:
    """Arrays have the axes (surface species, owned node). All ranks call each method together."""

    def __init__(
        self,
        sites: Sites,
        smoothing: Smoothing,
        mass: CellMatrices,
        unit_stiffness: Callable[[], CellMatrices],
    ) -> None:
        """The two matrices tell the preconditioner how strong these terms are beside the others."""
        model, self._sites, self._mass, self._unit_stiffness = sites.model, sites, mass, unit_stiffness
        is_carried = model.velocities.drift and sites.on_surface
        self._flow = Flow(sites, smoothing, np.sqrt(np.divide(*self._diagonals))) if is_carried else None
        self._rims = [Rim(sites, number) for number in sites.on_surface if model.surface.boundary]
        self._forcing = WeakForcing(sites) if model.forcing and model.surface.is_polyhedron else None
        self._forced: Array | float = 0
        # By the rows of two species: how the first one's loss through the boundary changes with the second.
        self._laws: dict[tuple[int, int], _Slopes] = {}
        # Marks the species and the nodes whose values are prescribed.
        self.fixed = np.zeros((len(sites.on_surface), sites.owned), bool)
        for marks, rim in zip(self.fixed, self._rims, strict=False):
            marks[:] = rim.fixed

    def prepare(self, t: float, state: Array) -> bool:
        """Call it before a step to the time t. Return whether what `added_to` adds has changed."""
        has_changed = bool(self._flow and self._flow.linearise(t, state))
        for row, rim in enumerate(self._rims):
            for column, slopes in rim.slopes(t, state).items():
                known = self._laws.get((row, column))
                squares = [each @ each for each in (slopes - (known.at_points if known else 0), slopes)]
                change, size = self._sites.comm.allreduce(np.array(squares))
                if not known or change > _STALE**2 * size:
                    matrix, has_changed = rim.matrix(slopes), True
                    self._laws[row, column] = _Slopes(slopes, matrix, np.abs(matrix.diagonal()))
        if self._forcing:
            self._forced = self._forcing.loads(t, state)
        return has_changed

    def added_to(self, stiffnesses: list[Stiffness]) -> list[Stiffness]:
        """The matrices of the diffusion, with the derivatives of these terms, for the preconditioner."""
        flow, added = self._flow.linearised if self._flow else Stiffness([], 0), []
        for row, own in enumerate(stiffnesses):
            across = {column: law.matrix for (each, column), law in self._laws.items() if each == row}
            terms = [*own.terms, *flow.terms, *([(1.0, across.pop(row))] if row in across else [])]
            added.append(Stiffness(terms, own.diffusion + flow.diffusion, across))
        return added

    def coupled(self, by_reactions: Array) -> Array:
        """Which species act on which, through the boundary too."""
        marks = by_reactions.copy()
        for row, column in self._laws:
            marks[row] |= by_reactions[column]
        return marks

    def is_stiff(self, shift: float, stiffnesses: list[Stiffness], between_species: bool = False) -> bool:
        """Whether a boundary law is far stronger than the other terms. `stiffnesses` are from `added_to`."""
        pairs = (pair for pair in self._laws if pair[0] != pair[1] or not between_species)
        ratios = [self._ratios(*pair, shift, stiffnesses) for pair in pairs]
        return bool(ratios) and bool(self._sites.comm.allreduce(int((np.array(ratios) > _STIFF).any())))

    def damped(
        self, inverse: Callable[[Array], Array], shift: float, stiffnesses: list[Stiffness]
    ) -> Callable[[Array], Array]:
        """Multigrid's smoother knows nothing of a boundary law. Where that is stiff, it would overshoot."""
        if not self._laws:
            return inverse
        factors = np.ones(self.fixed.shape)
        for row in (row for row, column in self._laws if row == column):
            factors[row] = (1 + self._ratios(row, row, shift, stiffnesses)) ** -0.5
        return lambda residuals: factors * inverse(factors * residuals)

    def subtract_from(self, residuals: Array, t: float, state: Array) -> None:
        """Take these terms' loads from a step's residuals. The `fixed` nodes are left with none."""
        if self._flow:
            residuals += self._flow.losses(t, state)
        if self._rims or self._forcing:
            residuals -= self.through_boundary(t, state) + self._forced
            residuals[self.fixed] = 0

    def through_boundary(self, t: float, state: Array) -> Array | float:
        """The only load that changes the totals."""
        if not self._rims:
            return 0
        return np.array([np.broadcast_to(rim.gains(t, state), self._sites.owned) for rim in self._rims])

    def prescribed(self, t: float, state: Array) -> Array:
        """The state with the Dirichlet data at the `fixed` nodes."""
        result = state.copy() if self._rims else state
        for values, rim in zip(self._sites.surface(result), self._rims, strict=False):
            rim.prescribe(t, state, values)
        return result

    def held(self, t: float, state: Array, correction: Array) -> Array:
        """An iteration's correction, completed at the `fixed` nodes, whose data may use the species."""
        return correction + (state - self.prescribed(t, state)) if self._rims else correction

    @cached_property
    def _diagonals(self) -> tuple[Array, Array]:
        return self._mass.diagonal(), self._unit_stiffness().diagonal()

    def _ratios(self, row: int, column: int, shift: float, stiffnesses: list[Stiffness]) -> Array:
        """At each node, how many times as strong a boundary law is as the step's other terms."""
        masses, units = self._diagonals
        return np.asarray(
            self._laws[row, column].strengths / (shift * masses + stiffnesses[row].diffusion * units)
        )
