"""The paper's scheme, on the level set d = φ/|∇φ|."""

from dataclasses import dataclass
from functools import partial
from math import acos, pi
from numbers import Integral, Real
from typing import Any, cast

from pf_firedrake.meshing.selection import within_cutoff
from pf_firedrake.method.metric import AmbientMetric
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import require_symmetric_rule, symmetric_rule
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.projection import closest_points, distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# By default the band is the paper's own for its level sets of slope 2: ε = 16h/3, which is 8/3 spacings here.
_USUAL_Q, _USUAL_WIDTH, _USUAL_GAMMA = 6, 8 / 3, 16 / 3
# Below the first, the cut-off could leave out cells that the surface cuts.
_LEAST_GAMMA, _MOST_GAMMA = 1.5, 1000
_MOST_POWER = 100


@dataclass(frozen=True)
class PaperScheme(Scheme):
    """The gradient in space under the weight ϱ |∇d|. Its error is of order ε², whatever the degree."""

    # The degree of the quadrature rule.
    q: int = _USUAL_Q
    # ε over the cells' diameter, if that is given.
    gamma: float | None = None
    # The exponent of the profile, if it is not the paper's 2(q + 1).
    profile_power: int | None = None

    name, max_degree, default_degree, is_high_order = "paper", 2, 1, False
    metric = AmbientMetric()
    extra_layers = -0.55

    def configured(self, q: object = None, gamma: object = None, profile_power: object = None) -> Scheme:
        return PaperScheme(
            _USUAL_Q if q is None else int(_within("q", q, Integral, 1, 16)),
            None if gamma is None else _within("gamma", gamma, Real, _LEAST_GAMMA, _MOST_GAMMA),
            None
            if profile_power is None
            else int(_within("profile_power", profile_power, Integral, 2, _MOST_POWER)),
        )

    def is_known_to_converge(self, dim: int) -> bool:
        """At a fixed γ the rule's error does not fall with the spacing. In the usual band it is tiny."""
        return self.q >= _USUAL_Q and self._width(dim) >= _USUAL_WIDTH and self._profile.q == _USUAL_Q

    @property
    def _profile(self) -> Profile:
        return Profile(self.q if self.profile_power is None else self.profile_power / 2 - 1)

    def _width(self, dim: int) -> float:
        """ε in spacings. The diameter of Kuhn's simplices is the diagonal of their cube."""
        return _USUAL_WIDTH if self.gamma is None else self.gamma * dim**0.5

    def clearances(self, dim: int) -> tuple[float, float]:
        widening = self._width(dim) / _USUAL_WIDTH
        return 1.5 * widening, 4.5 * widening

    def is_body_centred(self, dim: int) -> bool:
        return False

    def settings(self, surface: Surface, degree: int, spacing: float) -> BandSettings:
        if self.q < self.rule_degree(surface.dim, degree):
            raise PhaseFieldError(f"q: a rule of degree {self.q} makes the matrix of P{degree} singular")
        require_symmetric_rule(surface.dim, self.q)
        epsilon = self._width(surface.dim) * spacing
        cutoff = epsilon * acos(1 / (self.gamma or _USUAL_GAMMA))
        return BandSettings(self, degree, spacing, epsilon, self._profile.q, pi / 2, cutoff, self.q)

    def spacing_for_error(
        self, surface: Surface, degree: int, relative_error: float, graded: bool = False
    ) -> float:
        return float(
            0.8 * surface.radius * relative_error**0.5 * min(_USUAL_WIDTH / self._width(surface.dim), 1)
        )

    def rule_degree(self, dim: int, degree: int) -> int:
        return max(self.q, 2 * degree - 2)

    def rule(self, dim: int, degree: int) -> QuadratureRule:
        return symmetric_rule(dim, degree)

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
        test = within_cutoff(
            partial(self.distances, surface),
            self.rule(surface.dim, settings.quadrature_degree),
            settings.cutoff,
        )
        return test(vertices, cells), settings.weights(at_centroids)


def _within(name: str, value: Any, kind: type, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, kind) or not least <= cast(float, value) <= most:
        number = "whole number" if kind is Integral else "number"
        raise PhaseFieldError(f"{name} must be a {number} from {least:g} to {most:g}, not {value!r}")
    return float(cast(float, value))
