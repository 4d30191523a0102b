"""The paper's scheme, on the level set d = φ/|∇φ|."""

from functools import partial
from math import acos, pi

from pf_firedrake.meshing.selection import within_cutoff
from pf_firedrake.method.metric import AmbientMetric
from pf_firedrake.method.quadrature import tabulated_rule
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import closest_points, distances_and_normals
from pf_firedrake.surfaces.surface import Surface

_Q = 6


class PaperScheme(Scheme):
    """The gradient in space under the weight ϱ |∇d|. Its error is of order ε², whatever the degree."""

    name, max_degree, default_degree, is_high_order = "paper", 2, 1, False
    metric = AmbientMetric()
    least_clearance, safe_clearance, extra_layers = 1.5, 4.5, -0.55

    def is_body_centred(self, dim: int) -> bool:
        return False

    def settings(self, surface: Surface, degree: int, spacing: float) -> BandSettings:
        # The paper's ε = 16h/3 and its cut-off, for its level sets of slope 2.
        epsilon = 8 / 3 * spacing
        return BandSettings(self, degree, spacing, epsilon, _Q, pi / 2, epsilon * acos(3 / 16), _Q)

    def spacing_for_error(
        self, surface: Surface, degree: int, relative_error: float, graded: bool = False
    ) -> float:
        return float(0.8 * surface.radius * relative_error**0.5)

    def rule_degree(self, dim: int, degree: int) -> int:
        return _Q

    def rule(self, dim: int, degree: int) -> QuadratureRule:
        return tabulated_rule(dim, degree)

    def project(self, surface: Surface, spacing: float, points: Array) -> Array:
        return closest_points(surface.level_set, points, min(spacing, surface.linear_range / 4))

    def distances(self, surface: Surface, points: Array, feet: Array | None = None) -> Array:
        return distances_and_normals(surface.level_set, points)[0]

    def reach(self, surface: Surface) -> float:
        return surface.linear_range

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
        test = within_cutoff(partial(self.distances, surface), self.rule(surface.dim, _Q), settings.cutoff)
        return test(vertices, cells), settings.weights(at_centroids)
