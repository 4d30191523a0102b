"""A system's formulas at points of the surface other than the nodes, such as those of a quadrature rule."""

from collections.abc import Callable, Sequence

import numpy as np

from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.support.arrays import Array


class AtPoints:
    """All ranks call it together, if need be with no points."""

    def __init__(
        self,
        sites: Sites,
        roots: Sequence[int],
        points: Array,
        bodies: Array,
        interpolate: Callable[[Array], Array] | None = None,
    ) -> None:
        """The points lie on these `bodies`. `interpolate` takes a surface species there, if one is used."""
        self._sites, self._bodies, self._interpolate = sites, bodies, interpolate
        algebra = sites.model.algebra
        used = frozenset().union(*map(algebra.variables, roots))
        self._rows = {
            FIRST_SPECIES + n: row for row, n in enumerate(sites.on_surface) if FIRST_SPECIES + n in used
        }
        self._shared = sorted(each for each in used if each >= FIRST_SPECIES and each not in self._rows)
        self._by_body = Formulas(sites, [], [algebra.graph.coordinate(each) for each in self._shared])
        self._evaluator, self._shape = Evaluator(algebra, roots, points), (len(roots), len(points))

    def __call__(self, t: float, state: Array) -> Array:
        """With the axes (formula, point)."""
        sites, variables = self._sites, dict[int, Array]()
        if self._shared:
            variables.update(zip(self._shared, self._by_body(t, state)[1][:, self._bodies], strict=True))
        for variable, row in self._rows.items():
            assert self._interpolate is not None
            variables[variable] = self._interpolate(
                sites.space.nodes.halo.extended(sites.surface(state)[row])
            )
        values = np.empty(self._shape)
        for row, each in enumerate(self._evaluator(t, variables)):
            values[row] = each
        return values
