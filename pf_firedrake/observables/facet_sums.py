"""An integral over each facet of the surface, with two measures of how wrong it may be."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.expressions.formula.integrand import Integrand
from pf_firedrake.expressions.tensor_field import require_finite
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.observables.cutting import cut_at_zeros, halves
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.quadrature_rule import QuadratureRule

# Facets in one pass, which bounds the memory.
_CHUNK = 512
# On half a facet, a function that the facet resolves varies about half as much. The bounds of a jump or of a
# hidden peak hardly shrink, and bounds that were far too wide collapse.
_REGULAR_SHRINKING = 0.1, 0.8
# The relative change of the variables that stands for their rounding errors.
_ROUNDING = 1e-12


class FacetSums(NamedTuple):
    """Arrays with one entry for each facet."""

    # The integrals of the integrand, and of its absolute value.
    value: Array
    magnitude: Array
    # The integral over the facet's halves, which is the value, less that over the facet in one piece.
    change: Array
    # How much of the value may be due to rounding.
    noise: Array
    # A bound on the error where the integrand may have a jump or a peak that the points miss. Elsewhere 0.
    hidden: Array


class Pieces(NamedTuple):
    """A rule on the surface, with the first axes (piece, point). No piece has a jump or a kink in it."""

    # The coordinates and the functions.
    variables: Array
    weights: Array
    # The facet that each piece was cut from.
    owners: Array


class FacetIntegrator:
    """Integrates a formula in the position and some functions, over facets that are lifted to the surface."""

    def __init__(
        self,
        discretisation: Discretisation,
        functions: Sequence[Array],
        integrand: Integrand,
        rule_degree: int | None = None,
    ) -> None:
        """The `functions` have values at the nodes."""
        self._trace, self._comm, dim = discretisation.trace, discretisation.comm, discretisation.surface.dim
        self._functions, self._integrand = functions, integrand
        self.has_data = integrand.has_data
        self._rule = simplex_rule(dim - 1, rule_degree or discretisation.degree + 3)
        self._outline = QuadratureRule(
            np.vstack([np.eye(dim), np.full(dim, 1 / dim)]), np.eye(dim + 1)[-1], 1
        )

    def __call__(self, corners: Array, cells: Array) -> FacetSums:
        """Collective, as `pieces` is."""
        parts = [self._sums(corners[rows], cells[rows]) for rows in self._passes(len(cells))]
        return FacetSums(*map(np.concatenate, zip(*parts, strict=True)))

    def pieces(self, corners: Array, cells: Array) -> Pieces:
        """The rule that integrates each of these facets without halving it."""
        parts = []
        for rows in self._passes(len(cells)):
            at_corners = self._variables(corners[rows], cells[rows], self._outline)[0][:, :-1]
            pieces = self._pieces(corners[rows], cells[rows], at_corners)
            parts.append(pieces._replace(owners=pieces.owners + rows.start))
        return Pieces(*map(np.concatenate, zip(*parts, strict=True)))

    def _passes(self, count: int) -> Iterator[slice]:
        """All ranks take equally many, if need be with no facets."""
        return (slice(i, i + _CHUNK) for i in range(0, max(*self._comm.allgather(count), 1), _CHUNK))

    @np.errstate(all="ignore")
    def _sums(self, corners: Array, cells: Array) -> FacetSums:
        """Each facet is taken in one piece and as its halves, which together are its *family*."""
        dim = corners.shape[1]
        families = np.concatenate([corners[:, None], halves(corners)], axis=1)
        shape = families.shape[:2]
        facets, cells = families.reshape(-1, dim, dim), np.repeat(cells, shape[1])
        variables, weights = self._variables(facets, cells, self._outline)
        value, magnitude, noise = self._integrals(facets, cells, variables[:, :dim]).reshape(3, *shape)

        widths = self._integrand.widths(*_box_around(variables))
        widths = widths.reshape(len(widths), *shape)
        before, after = widths[1:, :, 0], widths[1:, :, 1:].max(axis=2)
        least, most = _REGULAR_SHRINKING
        is_regular = (np.isfinite(before) & (least * before <= after) & (after <= most * before)).all(axis=0)
        bounds = np.nansum((widths[0] * np.abs(weights[:, -1]).reshape(shape))[:, 1:], axis=1)
        halved = value[:, 1:].sum(axis=1)
        return FacetSums(
            halved,
            magnitude[:, 1:].sum(axis=1),
            halved - value[:, 0],
            # Beside a pole, it is not rounding that makes the values unsteady.
            np.where(np.isfinite(bounds), noise[:, 1:].sum(axis=1), 0),
            np.where(is_regular, 0, bounds),
        )

    def _pieces(self, facets: Array, cells: Array, at_corners: Array) -> Pieces:
        integrand, dim = self._integrand, facets.shape[1]
        pieces, owners = np.concatenate([facets, at_corners], axis=2), np.arange(len(facets))
        for index in range(integrand.switch_count):
            pieces, parents = cut_at_zeros(pieces, integrand.switch(index, pieces[..., dim:]))
            owners = owners[parents]
        return Pieces(*self._variables(pieces[..., :dim], cells[owners], self._rule), owners)

    def _integrals(self, facets: Array, cells: Array, at_corners: Array) -> Array:
        """The value, the magnitude and the noise of each facet, which is cut at every jump and kink."""
        integrand, dim = self._integrand, facets.shape[1]
        variables, weights, owners = self._pieces(facets, cells, at_corners)
        values = integrand.values(variables)
        lengths = np.abs(variables[..., :dim]).max(axis=2, keepdims=True)
        sizes = np.concatenate([lengths * [1, 0.6, 0.3][:dim], variables[..., dim:]], axis=2)
        nudged = integrand.values(variables + _ROUNDING * sizes)
        # A point may happen to lie just where a formula such as sin(x)/x is undefined.
        values = np.where(np.isnan(values), nudged, values)
        with collectively(self._comm):
            require_finite(values.ravel(), "the integrand", variables[..., :dim].reshape(-1, dim))
        terms = values * weights, np.abs(values * weights), np.nan_to_num(np.abs((nudged - values) * weights))
        return np.array([np.bincount(owners, term.sum(axis=1), len(facets)) for term in terms], float)

    def _variables(self, facets: Array, cells: Array, rule: QuadratureRule) -> tuple[Array, Array]:
        """The coordinates and the functions at each facet's points on the surface, and the weights."""
        lifted, shape = self._trace.lifted(facets, cells, rule), (len(facets), len(rule.weights))
        variables = lifted.points
        if self._functions:
            values = self._trace.probe(self._functions, lifted.points, lifted.cells)[0]
            variables = np.column_stack([variables, *values])
        return variables.reshape(*shape, variables.shape[1]), lifted.weights.reshape(shape)


def _box_around(variables: Array) -> tuple[Array, Array]:
    """The variables' range on each facet, from its corners and, for the bulge, its centre."""
    low, high = variables.min(axis=1), variables.max(axis=1)
    bulge = np.abs(variables[:, -1] - variables[:, :-1].mean(axis=1))
    margin = 0.05 * (high - low) + 2 * bulge
    return low - margin, high + margin
