"""Functions of a stretched band, seen on the true surface."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pf_firedrake.band.trace import BandTrace, longest_sides
from pf_firedrake.discretisation.interface import Probe
from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.errors import TooCoarse
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import distances_and_normals, fibres
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# The most that the true unit normals at a facet's corners may be apart, unless the facet is below this share
# of the surface's size.
_MOST_CHORD, _LEAST_SIDE = 1.5, 1e-3


class StretchedTrace(BandTrace):
    """It finds the stretched surface in the cells, and takes points, weights and gradients to the true one.

    The flat facets, and a rule's `origins` on them, stay in the stretched space.
    """

    @property
    def probe(self) -> Probe:
        return self._at_true_points

    def lifted(self, corners: Array, cells: Array, rule: QuadratureRule) -> SurfaceRule:
        stretch = self._surface.stretch
        try:
            lifted = super().lifted(corners, cells, rule)
        except TooCoarse as refusal:
            raise TooCoarse(str(refusal), stretch.undo(refusal.points)) from None
        undoing = stretch.undone_at(lifted.points)
        normals, ratios = undoing.true_normals(lifted.normals)
        edges = [(edge, undoing.true_vectors(image)) for edge, image in lifted.edges]
        if corners.shape[1] < self._surface.dim:
            # The facets are segments of a surface's boundary, or the end points of a curve.
            ratios = norm(edges[0][1]) / norm(lifted.edges[0][1]) if edges else np.ones(len(ratios))
        points, weights = (
            self._surface.original.clipped(undoing.points),
            lifted.weights * np.nan_to_num(ratios),
        )
        return replace(lifted, points=points, weights=weights, normals=normals, edges=edges)

    @cached_property
    def _facets_of_rules(self) -> tuple[Array, Array, Array]:
        """Those at a thin rim are halved until the true normal turns little on each.

        The stretch rounds the rim, but the ratio of the areas still has a narrow dip there. The band's own
        quadrature may miss that, and the estimate can see the fault only if these rules do not.
        """
        surface = self._surface

        def is_large(corners: Array) -> Array:
            feet = surface.stretch.undo(self._onto_surface(corners.reshape(-1, surface.dim)))
            normals = distances_and_normals(surface.original.level_set, feet)[1].reshape(corners.shape)
            is_bent = longest_sides(normals) > _MOST_CHORD
            return np.asarray(is_bent & (longest_sides(corners) > _LEAST_SIDE * surface.size))

        return self._halved_while(is_large, *super()._facets_of_rules)

    def _at_true_points(
        self, functions: Sequence[Array], points: Array, guesses: Array | None = None
    ) -> tuple[Array, Array]:
        """The gradient is that on Γ × ℝ, so its normal part is the slope along the fibre."""
        surface = self._surface
        points = surface.clipped(surface.stretch.apply(surface.original.clipped(points)))
        values, gradients = self._probe(functions, points, guesses)
        undoing, normals = (
            surface.stretch.undone_at(points),
            distances_and_normals(surface.level_set, points)[1],
        )
        slopes = dot(gradients, fibres(surface.boundary, points, normals))
        gradients, normals = undoing.true_gradients(gradients), undoing.true_normals(normals)[0]
        return values, gradients + (slopes - dot(gradients, normals))[..., None] * normals
