"""One computation of the paper, as data."""

from dataclasses import dataclass
from math import acos, factorial, isfinite, pi, sqrt

from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import tabulated_rule
from pf_firedrake.paper.surfaces import SURFACES, PaperSurface
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.quadrature_rule import QuadratureRule


@dataclass(frozen=True)
class PaperCase:
    """A surface, an element, a rule, and the paper's h and ε."""

    surface: str
    degree: int
    q: int
    h: float
    epsilon: float
    mesh: str = "direct"
    solver: str = "jacobi"

    def __post_init__(self) -> None:
        choices: dict[str, list[str] | list[int]] = {
            "degree": [1] if self.surface == "example3" else [1, 2],
            "mesh": ["submesh", "direct"],
            "solver": ["jacobi", "multigrid", "cholesky"],
        }
        for key, allowed in choices.items():
            if getattr(self, key) not in allowed:
                raise PhaseFieldError(f"{key}: {getattr(self, key)!r} is not one of {allowed}")
        if not (isfinite(self.epsilon) and 0 < self.h < self.epsilon):
            raise PhaseFieldError(
                f"h: it must lie between 0 and epsilon = {self.epsilon:g}, and is {self.h:g}"
            )
        if self.q < 2 * self.degree - 2:
            raise PhaseFieldError(f"q: a rule of degree {self.q} makes the matrix of P{self.degree} singular")
        self._check_surface_and_rule()

    def _check_surface_and_rule(self) -> None:
        if self.surface not in SURFACES:
            raise PhaseFieldError(f"surface: {self.surface!r} is not one of {list(SURFACES)}")
        if self.geometry.is_unit_sphere and self.cutoff >= 1:
            raise PhaseFieldError(
                f"epsilon: with {self.epsilon:g} the band reaches the centre, where u has no extension"
            )
        tabulated_rule(self.geometry.dim, self.q)

    @property
    def geometry(self) -> PaperSurface:
        return SURFACES[self.surface]

    @property
    def profile(self) -> Profile:
        return Profile(self.q)

    @property
    def rule(self) -> QuadratureRule:
        return tabulated_rule(self.geometry.dim, self.q)

    @property
    def cutoff(self) -> float:
        """The band keeps the cells with |φ| up to this at all their quadrature points."""
        return self.epsilon * acos(self.h / self.epsilon)

    @property
    def cube_side(self) -> float:
        return self.h / self.geometry.diameter

    @property
    def band_volume(self) -> float:
        """Of the region |φ| ≤ cutoff, as far as it is solved."""
        c = self.cutoff
        if self.surface == "circle":
            return 2 * pi * c
        if self.surface == "sphere":
            return pi / 6 * (sqrt(1 + c) ** 3 - sqrt(1 - c) ** 3)
        # The integral of 1/|∇φ| over the surface of Example 3 is about 3.8.
        return 2 * c * 3.8


def paper_cells(case: PaperCase) -> int:
    """The cells in the band's volume: a slight overestimate, as the test drops the outermost."""
    dim = case.geometry.dim
    return round(case.band_volume / case.cube_side**dim * (factorial(dim) << case.geometry.bisections))
