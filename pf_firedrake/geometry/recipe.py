"""The width, profile and quadrature of a user's band, which follow from its scheme, degree and spacing."""

from dataclasses import dataclass
from math import acos, pi

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.surface import Surface

MAX_DEGREE = {"paper": 2, "corrected": 6}
# For a given spacing. The paper's scheme is of second order in either degree.
DEFAULT_DEGREE = {"paper": 1, "corrected": 2}


_Q = 6


@dataclass(frozen=True)
class _Fit:
    # How far the rule's degree exceeds the elements'.
    extra_degree: int
    # ε in spacings at which the rule's error in the profile is of order one, the usual ε, and the least.
    width: float
    usual_width: float
    least_width: float
    # The weight that may be cut off, against the expected L2 error.
    edge: float
    # In spacings: how far a dropped cell reaches in from its centroid, in effect.
    raggedness: float


# Where a curve runs along the lattice, the errors of a narrow band add up. A wide one costs little in 2D.
_FITS = {2: _Fit(12, 0.5, 3, 0.8, 0.1, 0.5), 3: _Fit(6, 0.3, 0.6, 0.6, 2, 0.3)}


@dataclass(frozen=True)
class Recipe:
    scheme: str
    degree: int
    spacing: float
    epsilon: float
    # The profile is cos^(2(q+1))(d/ε), held constant beyond |d| = held_from · ε.
    q: int
    held_from: float
    # The most |d| in a cell: at its centroid, or in the paper's scheme at all its quadrature points.
    cutoff: float
    quadrature_degree: int


def is_body_centred(dim: int, scheme: str) -> bool:
    """The paper's scheme and curves use Kuhn's simplices."""
    return dim == 3 and scheme == "corrected"


def check_scheme_and_degree(scheme: str, degree: int | None) -> None:
    if scheme not in MAX_DEGREE:
        raise PhaseFieldError(f"scheme must be 'corrected' or 'paper', not {scheme!r}")
    if degree is not None and (
        isinstance(degree, bool | float) or degree not in range(1, MAX_DEGREE[scheme] + 1)
    ):
        raise PhaseFieldError(
            f"degree must be 1 to {MAX_DEGREE[scheme]} for the {scheme} scheme, not {degree!r}"
        )


def recipe_for(surface: Surface, scheme: str, degree: int, spacing: float) -> Recipe:
    if scheme == "paper":
        # The paper's ε = 16h/3 and its cut-off, for its level sets of slope 2.
        epsilon = 8 / 3 * spacing
        return Recipe(scheme, degree, spacing, epsilon, _Q, pi / 2, epsilon * acos(3 / 16), _Q)

    # A band of a fixed number of cells has an error floor. Keep that below what the elements can reach.
    # The models are fitted to measurements on the sphere and the ellipse; docs/corrected.md explains them.
    fit = _FITS[surface.dim]
    resolution = min(max(spacing / surface.radius, 1e-9), 1)
    h1_error = max((0.35 * resolution) ** degree, 1e-11)
    edge_weight = min(max(fit.edge * h1_error * resolution, 1e-11), 2e-3)
    edge = _where_weight_is(edge_weight)
    width = max(fit.width * (0.5 / h1_error) ** (1 / (fit.extra_degree + 2)), fit.usual_width)
    # Between close sheets, a higher floor is better than no band.
    room = (surface.clearances.min() / spacing - 3 * fit.raggedness) / edge
    width = max(min(width, room), fit.least_width)
    return Recipe(
        scheme,
        degree,
        spacing,
        epsilon=width * spacing,
        q=_Q,
        held_from=_where_weight_is(1e-3 * edge_weight),
        cutoff=(edge * width + fit.raggedness) * spacing,
        quadrature_degree=degree + fit.extra_degree,
    )


def _where_weight_is(weight: float) -> float:
    return acos(weight ** (1 / (2 * (_Q + 1))))
