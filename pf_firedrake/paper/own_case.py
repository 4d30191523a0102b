"""One row of a user's own table, as data."""

from dataclasses import dataclass, field
from itertools import count
from math import acos, pi
from typing import Any

import numpy as np

from pf_firedrake.meshing.lattice import MAX_INDEX
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import require_symmetric_rule, symmetric_rule
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.own_surface import OwnSurface
from pf_firedrake.paper.surfaces import PaperSurface
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.quadrature_rule import QuadratureRule

_SETTINGS = ("degree", "q", "h", "epsilon", "mesh", "solver", "profile_power", "condition")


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
        return Profile(self.profile_power / 2 - 1)

    @property
    def rule(self) -> QuadratureRule:
        return symmetric_rule(self.geometry.dim, self.q)

    @property
    def band_volume(self) -> float:
        """By the coarea formula."""
        area = self.on.survey.estimated_area / self.geometry.copies
        return float(2 * self.cutoff * area * np.mean(1 / self.on.slopes))

    def _check_surface_and_rule(self) -> None:
        require_symmetric_rule(self.geometry.dim, self.q)
        limit = self.on.turning_level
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
