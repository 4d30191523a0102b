"""The width, profile and quadrature of a user's band, which follow from its scheme, degree and spacing."""

from dataclasses import dataclass
from math import acos, pi

from pf_firedrake.errors import PhaseFieldError

MAX_DEGREE = {"paper": 2, "corrected": 6}
# For a given spacing. P1 is less accurate at nearly the same cost, and P3 costs three times as much.
DEFAULT_DEGREE = 2


@dataclass(frozen=True)
class Recipe:
    scheme: str
    degree: int
    spacing: float
    epsilon: float
    # The profile is cos^(2(q+1))(d/ε), held constant beyond |d| = held_from · ε.
    q: int
    held_from: float
    # Cells are kept where |d| is at most this: at their centroid, or in the paper's scheme at all their points.
    cutoff: float
    quadrature_degree: int


def check_scheme_and_degree(scheme: str, degree: int | None) -> None:
    if scheme not in MAX_DEGREE:
        raise PhaseFieldError(f"scheme must be 'corrected' or 'paper', not {scheme!r}")
    if degree is not None and (
        isinstance(degree, bool | float) or degree not in range(1, MAX_DEGREE[scheme] + 1)
    ):
        raise PhaseFieldError(
            f"degree must be 1 to {MAX_DEGREE[scheme]} for the {scheme} scheme, not {degree!r}"
        )


def recipe_for(dim: int, scheme: str, degree: int, spacing: float) -> Recipe:
    if scheme == "paper":
        # The paper's ε = 16h/3 and its cut-off, for its level sets of slope 2.
        epsilon = 8 / 3 * spacing
        return Recipe(scheme, degree, spacing, epsilon, 6, pi / 2, epsilon * acos(3 / 16), 6)
    epsilon = 1.5 * spacing
    return Recipe(scheme, degree, spacing, epsilon, 6, 1.5, epsilon * acos(0.3), max(6, 2 * degree))
