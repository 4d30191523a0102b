"""The scheme that has no ε² error. docs/corrected.md derives it, and explains its width."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pf_firedrake.method.metric import PulledBackMetric
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.method.regime import FOR_ACCURACY
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array, corner_means, dot, norm
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.surface import Surface

_PROFILE = Profile(6)
# Elements of degree k are expected to err by (0.35 · spacing / radius)^k in the gradient.
_ERROR_BASE = 0.35

# The tables below are by dimension. They were fitted to the ellipse and the sphere. Lengths are in spacings.
# The degree of the quadrature rule, for elements of degree 1, 2 and so on. A finer rule allows a narrower
# band, but beyond degree 15 FIAT's rules on a tetrahedron have over three times the points.
_RULE_DEGREES = {2: (13, 14, 15, 16, 17, 18), 3: (9, 10, 13, 15, 15, 15)}
# The rule's relative error in the weight is about (this width / ε)^n, with n near the rule's degree.
_UNRESOLVED_WIDTH = {2: 0.5, 3: 0.245}
# How far the outermost cells stick out beyond the cut-off.
_OVERHANG = {2: 1.5, 3: 0.85}
# A uniform band's ε may fall to this, where another sheet of the surface leaves no room.
_CRAMPED_WIDTH = {2: 0.8, 3: 0.38}
# How many times below its accuracy a graded band keeps its own errors.
_GRADED_MARGIN = {2: 30, 3: 1}


@dataclass(frozen=True)
class _WidthRule:
    """How small a band keeps its own errors, against the relative L2 error that the elements should reach."""

    # The least ε. Where a curve runs along the lattice, the errors of a narrow band add up.
    least_width: dict[int, float]
    # The weight at the band's edge, as a share of that error, and the least such weight.
    edge_share: dict[int, float]
    least_edge_weight: float
    # On an open surface the band's errors in the weight no longer cancel: a flux is weighed at other points
    # than the cells are, and a patch often runs along the lattice. So they are kept to this share.
    open_share: float


_UNIFORM = _WidthRule({2: 3, 3: 0.38}, {2: 0.02, 3: 0.5}, 1e-11, 0.003)
# A graded band must meet a tolerance, and a narrow source magnifies the error at its edge. Its triangles are
# smaller for their spacing.
_GRADED = _WidthRule({2: 1.5, 3: 0.38}, {2: 0.02, 3: 0.03}, 1e-14, 0.03)


class CorrectedScheme(Scheme):
    """The equation on Γ × ℝ, pulled back to the band. The surface's solution solves it for any ε."""

    name, max_degree, default_degree, is_high_order = "corrected", 6, 2, True
    metric = PulledBackMetric()
    extra_layers = 0.55

    def clearances(self, dim: int) -> tuple[float, float]:
        return 0.8, 2.0

    def is_body_centred(self, dim: int) -> bool:
        return dim == 3

    def settings(self, surface: Surface, degree: int, spacing: float) -> BandSettings:
        width, edge_weight = _narrowest(surface, degree, spacing / length_scale(surface, degree), _UNIFORM)
        # Between close sheets, a less accurate band is better than none.
        room = (surface.clearances.min() / spacing - _OVERHANG[surface.dim]) / _PROFILE.inverse(edge_weight)
        width = max(min(width, room), _CRAMPED_WIDTH[surface.dim])
        return self._with_width(surface, degree, spacing, width, edge_weight)

    def settings_for_accuracy(
        self, surface: Surface, degree: int, spacing: float, accuracy: float
    ) -> BandSettings:
        # The spacing, on the unit sphere, at which the elements would pass the accuracy by the margin.
        resolution = (accuracy / _GRADED_MARGIN[surface.dim] / _ERROR_BASE**degree) ** (1 / (degree + 1))
        settings = self._with_width(
            surface, degree, spacing, *_narrowest(surface, degree, resolution, _GRADED)
        )
        return replace(settings, regime=FOR_ACCURACY, accuracy=accuracy)

    def _with_width(
        self, surface: Surface, degree: int, spacing: float, width: float, edge_weight: float
    ) -> BandSettings:
        cutoff, held_from = (
            _PROFILE.inverse(edge_weight) * width * spacing,
            _PROFILE.inverse(1e-2 * edge_weight),
        )
        rule_degree = self.rule_degree(surface.dim, degree)
        settings = BandSettings(
            self, degree, spacing, width * spacing, _PROFILE.q, held_from, cutoff, rule_degree
        )
        # A curve's band is wide, so its oblique fibres are the first to fold.
        is_arc = surface.dim == 2 and surface.boundary is not None
        return replace(settings, widening=settings.widening / 2) if is_arc else settings

    def rule_degree(self, dim: int, degree: int) -> int:
        return _RULE_DEGREES[dim][degree - 1]

    def room(self, settings: BandSettings, dim: int) -> float:
        return settings.cutoff / settings.spacing + _OVERHANG[dim]

    def spacing_for_error(
        self, surface: Surface, degree: int, relative_error: float, graded: bool = False
    ) -> float:
        length = surface.radius / (1 if graded else _sharpness(surface) ** min((degree - 1) / 6, 0.5))
        return float(4 * length * (relative_error / 3.5) ** (1 / (degree + 1)))

    def rule(self, dim: int, degree: int) -> QuadratureRule:
        return simplex_rule(dim, degree)

    def project(self, surface: Surface, spacing: float, points: Array) -> Array:
        return surface.along_gradient(points)

    def distances(self, surface: Surface, points: Array, feet: Array | None = None) -> Array:
        feet = surface.along_gradient(points) if feet is None else feet
        values, lengths = surface.level_set.values(points), norm(points - feet)
        if surface.boundary is not None:
            # Its fibres are oblique, and the band must be as thick there as elsewhere. But from far away a
            # fibre may wander to a foot whose tangent plane passes near its start.
            gradients = surface.level_set.gradients(feet)
            rises = np.maximum(np.abs(dot(points - feet, gradients)), np.abs(values) / 1.5)
            lengths = np.minimum(lengths, rises / norm(gradients))
        return np.asarray(np.sign(values) * lengths)

    def reach(self, surface: Surface) -> float:
        return np.inf

    def select(
        self,
        surface: Surface,
        settings: BandSettings,
        vertices: Array,
        cells: Array,
        scales: Array,
        at_centroids: Array,
        weighed: Array,
    ) -> tuple[Array, Array]:
        """Those whose mean weight, for a quadratic height, is at least the weight at the cut-off."""
        from pf_firedrake.method.mean_weights import mean_weights

        means, rule = settings.weights(at_centroids), self.rule(surface.dim, settings.quadrature_degree)
        at_vertices = self.distances(surface, vertices) / scales
        lowest = np.min([np.abs(at_vertices).take(corner) for corner in cells.T], axis=0)
        # A cell that reaches no farther in than this has too little weight to be kept. The weight is convex
        # near the cut-off, so one whose centroid is well within that has enough.
        near = (at_centroids < settings.cutoff + 0.75 * settings.spacing) & ~(
            lowest > settings.cutoff + 0.25 * settings.spacing
        )
        near = np.flatnonzero(near & (weighed | (at_centroids > settings.cutoff - 0.1 * settings.spacing)))
        first, second = np.array(list(combinations(range(cells.shape[1]), 2))).T
        ends = cells[near][:, first].astype(np.int64), cells[near][:, second]
        edges, numbers = np.unique(np.minimum(*ends) * len(vertices) + np.maximum(*ends), return_inverse=True)
        pairs = np.array(np.divmod(edges, len(vertices))).T
        at_middles = self.distances(surface, corner_means(vertices, pairs)) / corner_means(scales, pairs)
        at_corners = at_vertices[cells[near]]
        bulges = at_middles[numbers.reshape(ends[0].shape)]
        bulges -= (at_corners[:, first] + at_corners[:, second]) / 2
        hats = rule.points.T
        terms, basis = np.hstack([at_corners, bulges]), np.vstack([hats, 4 * hats[first] * hats[second]])
        known = np.isfinite(terms.sum(axis=1))
        means[near[known]] = mean_weights(
            terms[known] / settings.epsilon, basis, rule.weights, Profile(settings.q)
        )
        return means >= settings.weights(np.array(settings.cutoff)), means


def _narrowest(surface: Surface, degree: int, resolution: float, rule: _WidthRule) -> tuple[float, float]:
    """ε in spacings, and the weight at the edge, that keep the band's own errors below the elements'.

    The `resolution` is the spacing over the surface's radius.
    """
    dim, resolution = surface.dim, min(max(resolution, 1e-9), 1)
    h1_error = max((_ERROR_BASE * resolution) ** degree, 1e-11)
    l2_error = h1_error * resolution
    if surface.boundary is not None:
        h1_error = l2_error = max(l2_error * rule.open_share, 1e-11)
    order = _RULE_DEGREES[dim][degree - 1] - degree + 2
    width = max(_UNRESOLVED_WIDTH[dim] * (0.5 / h1_error) ** (1 / order), rule.least_width[dim])
    return width, min(max(rule.edge_share[dim] * l2_error, rule.least_edge_weight), 1e-3)


def length_scale(surface: Surface, degree: int) -> float:
    """The radius of the sphere on which a smooth solution errs about as much, at the same spacing."""
    return float(surface.radius / _sharpness(surface) ** min((degree - 1) / 12, 0.25))


def _sharpness(surface: Surface) -> float:
    """The largest curvature against a sphere's. The higher the degree, the more of the error it causes."""
    return float(max(surface.curvatures.max() * surface.radius, 1))
