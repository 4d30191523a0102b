"""The scheme that has no ε² error. docs/corrected.md derives it, and explains its width."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pf_firedrake.method.metric import PulledBackMetric
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array, corner_means, dot, norm
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.surface import Surface

_PROFILE = Profile(6)
# On an open surface, the band's own errors are kept to this share of the elements' error in L2.
_OPEN_SHARE, _GRADED_OPEN_SHARE = 0.003, 0.03


@dataclass(frozen=True)
class _WidthModel:
    """Constants for a band's width, fitted to the ellipse and the sphere. Lengths are in spacings."""

    # The degree of the quadrature rule, for elements of degree 1, 2 and so on.
    rule_degrees: tuple[int, ...]
    # The rule's relative error in the weight is about (unresolved_width / ε)^n, with n near its degree.
    unresolved_width: float
    # ε is at least the first of these, unless another sheet is near; then it may fall to the second.
    usual_width: float
    least_width: float
    # The least ε of a graded band, whose triangles are smaller for their spacing.
    graded_width: float
    # How far below its accuracy a graded band keeps its own errors.
    graded_margin: float
    # The weight at the band's edge, as a share of the relative L2 error that the elements should reach.
    edge_share: float
    # The same on a graded band, which must meet a tolerance. The edge can cause three times its weight.
    graded_edge_share: float
    # How far the outermost cells stick out beyond the cut-off.
    overhang: float


_MODELS = {
    # Where a curve runs along the lattice, the errors of a narrow band add up. A wide one costs little.
    2: _WidthModel((13, 14, 15, 16, 17, 18), 0.5, 3, 0.8, 1.5, 30, 0.02, 0.02, 1.5),
    # A finer rule allows a narrower band. Beyond degree 15, FIAT's have over three times the points.
    3: _WidthModel((9, 10, 13, 15, 15, 15), 0.245, 0.38, 0.38, 0.38, 1, 0.5, 0.03, 0.85),
}


class CorrectedScheme(Scheme):
    """The equation on Γ × ℝ, pulled back to the band. The surface's solution solves it for any ε."""

    name, max_degree, default_degree, is_high_order = "corrected", 6, 2, True
    metric = PulledBackMetric()
    least_clearance, safe_clearance, extra_layers = 0.8, 2.0, 0.55

    def is_body_centred(self, dim: int) -> bool:
        return dim == 3

    def settings(
        self, surface: Surface, degree: int, spacing: float, accuracy: float | None = None
    ) -> BandSettings:
        """The narrowest band whose own errors, of quadrature and at its edge, are below the elements'."""
        model = _MODELS[surface.dim]
        resolution = spacing / length_scale(surface, degree)
        if accuracy is not None:
            # The spacing, on the unit sphere, at which the elements pass that accuracy by the margin.
            resolution = (accuracy / model.graded_margin / 0.35**degree) ** (1 / (degree + 1))
        resolution = min(max(resolution, 1e-9), 1)
        h1_error = max((0.35 * resolution) ** degree, 1e-11)
        l2_error = h1_error * resolution
        if surface.boundary is not None:
            # The band's errors in the weight no longer cancel: a flux is weighed on other points than the
            # cells are, and a patch often runs along the lattice.
            h1_error = l2_error = max(
                l2_error * (_OPEN_SHARE if accuracy is None else _GRADED_OPEN_SHARE), 1e-11
            )
        # A narrow source magnifies the edge's error, so a graded band may go further.
        share, least = (model.edge_share, 1e-11) if accuracy is None else (model.graded_edge_share, 1e-14)
        edge_weight = min(max(share * l2_error, least), 1e-3)
        edge, held_from = _PROFILE.inverse(edge_weight), _PROFILE.inverse(1e-2 * edge_weight)
        rule_degree = model.rule_degrees[degree - 1]
        needed = model.unresolved_width * (0.5 / h1_error) ** (1 / (rule_degree - degree + 2))
        # Between close sheets, a less accurate band is better than none.
        room = (surface.clearances.min() / spacing - model.overhang) / edge
        width = max(min(max(needed, model.usual_width), room), model.least_width)
        if accuracy is not None:
            # A graded band makes its own room.
            width = max(needed, model.graded_width)
        cutoff = edge * width * spacing
        settings = BandSettings(
            self, degree, spacing, width * spacing, _PROFILE.q, held_from, cutoff, rule_degree, accuracy
        )
        # A curve's band is wide, so its oblique fibres are the first to fold.
        is_arc = surface.dim == 2 and surface.boundary is not None
        return replace(settings, widening=settings.widening / 2) if is_arc else settings

    def room(self, settings: BandSettings, dim: int) -> float:
        return settings.cutoff / settings.spacing + _MODELS[dim].overhang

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


def length_scale(surface: Surface, degree: int) -> float:
    """The radius of the sphere on which a smooth solution errs about as much, at the same spacing."""
    return float(surface.radius / _sharpness(surface) ** min((degree - 1) / 12, 0.25))


def _sharpness(surface: Surface) -> float:
    """The largest curvature against a sphere's. The higher the degree, the more of the error it causes."""
    return float(max(surface.curvatures.max() * surface.radius, 1))
