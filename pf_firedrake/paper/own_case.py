"""One row of a user's own table, as data."""

from dataclasses import dataclass, field
from itertools import count
from math import acos, gamma, pi, sqrt
from typing import Any

import numpy as np

from pf_firedrake.meshing.lattice import MAX_INDEX
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import simplex_rule, tabulated_degrees, tabulated_rule
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.own_surface import OwnSurface
from pf_firedrake.paper.surfaces import PaperSurface
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.quadrature_rule import QuadratureRule

# A rule must not depend on the order of a cell's vertices, which changes with the ranks. FIAT's rules on
# triangles are symmetric up to this degree. Of its rules on tetrahedra above degree 2, only that of 5 is.
_HIGHEST_Q = {2: 16, 3: 6}
_SETTINGS = ("degree", "q", "h", "epsilon", "mesh", "solver", "profile_power", "condition")


@dataclass(frozen=True, kw_only=True)
class _AnyPower(Profile):
    """A profile whose exponent is not tied to q, and may be odd."""

    exponent: int

    @property
    def power(self) -> int:
        return self.exponent

    @property
    def integral(self) -> float:
        return sqrt(pi) * gamma((self.power + 1) / 2) / gamma(self.power / 2 + 1)


@dataclass(frozen=True, kw_only=True)
class OwnCase(PaperCase):
    """The paper's scheme on any closed surface with a known solution."""

    on: OwnSurface
    surface: str = field(default="own", init=False)
    # The exponent of the cosine in the profile. The paper's is 2(q + 1).
    profile_power: int
    # Whether to measure the matrix's condition numbers.
    condition: bool = False

    @classmethod
    def from_spec(cls, spec: dict[str, Any]) -> "OwnCase":
        """The inverse of `as_spec`."""
        return cls(on=OwnSurface.from_spec(spec), **{key: spec[key] for key in _SETTINGS})

    def as_spec(self) -> dict[str, Any]:
        """Plain data, for a job's spec."""
        return self.on.as_spec() | {key: getattr(self, key) for key in _SETTINGS}

    @property
    def geometry(self) -> PaperSurface:
        return self.on.geometry

    @property
    def profile(self) -> Profile:
        return _AnyPower(self.q, exponent=self.profile_power)

    @property
    def rule(self) -> QuadratureRule:
        """The paper's rule for this q if there is one, and otherwise a symmetric one of FIAT's."""
        dim = self.geometry.dim
        if self.q in tabulated_degrees(dim):
            return tabulated_rule(dim, self.q)
        return simplex_rule(dim, self.q if dim == 2 else 5)

    @property
    def band_volume(self) -> float:
        """By the coarea formula."""
        area = self.on.survey.estimated_area / self.geometry.copies
        return float(2 * self.cutoff * area * np.mean(1 / self.on.slopes))

    def _check_surface_and_rule(self) -> None:
        dim, limit = self.geometry.dim, self.on.turning_level
        if self.q > _HIGHEST_Q[dim]:
            raise PhaseFieldError(
                f"q: there is no symmetric rule for q = {self.q} in {dim}D; the limit is {_HIGHEST_Q[dim]}. "
                "For a steeper profile with the same rule, set profile_power"
            )
        if self.cutoff >= limit:
            raise PhaseFieldError(
                f"epsilon: with {self.epsilon:g} the band reaches |φ| = {self.cutoff:.3g}, but |φ| stops "
                f"growing at {limit:.3g} beside the surface, so that u has no extension. "
                f"Choose epsilon below {limit / (pi / 2):.2g}; it is in the units of φ as written"
            )
        if np.abs(self.geometry.box).max() > MAX_INDEX * self.cube_side:
            raise PhaseFieldError(
                f"h: with {self.h:g} the box ends over {MAX_INDEX:,} cells from the origin; "
                "take fewer levels, or move the surface to the origin"
            )

    def gamma_without_holes(self) -> int:
        """The least whole ε/h by which the paper's lemma shows that the band holds the surface."""
        steepest = float(self.on.slopes.max())
        ratios = count(max(2, int(steepest / (pi / 2))))
        return next(ratio for ratio in ratios if ratio * acos(1 / ratio) > steepest)
