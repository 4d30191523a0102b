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
    # The rule's degree, for elements of degree 1, 2 and so on.
    rule_degrees: tuple[int, ...]
    # ε in spacings at which the rule's error in the profile is of order one, the usual ε, and the least.
    width: float
    usual_width: float
    least_width: float
    # The weight that may be cut off, against the expected L2 error.
    edge: float
    # In spacings: how far the cells need room beyond the cut-off.
    raggedness: float


_FITS = {
    # Where a curve runs along the lattice, the errors of a narrow band add up. A wide one costs little.
    2: _Fit((13, 14, 15, 16, 17, 18), 0.5, 3, 0.8, 0.02, 1.5),
    # A finer rule allows a narrower band. Beyond degree 15, FIAT's have over three times the points.
    3: _Fit((9, 10, 13, 15, 15, 15), 0.245, 0.38, 0.38, 0.5, 0.85),
}


@dataclass(frozen=True)
class Recipe:
    scheme: str
    degree: int
    spacing: float
    epsilon: float
    # The profile is cos^(2(q+1))(d/ε), held constant beyond |d| = held_from · ε.
    q: int
    held_from: float
    # A cell is kept if its mean weight is at least that at this |d|. In the paper's scheme, if all its
    # quadrature points are within it.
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
    resolution = min(max(spacing / length_scale(surface, degree), 1e-9), 1)
    h1_error = max((0.35 * resolution) ** degree, 1e-11)
    edge_weight = min(max(fit.edge * h1_error * resolution, 1e-11), 1e-3)
    edge = _where_weight_is(edge_weight)
    rule_degree = fit.rule_degrees[degree - 1]
    width = max(fit.width * (0.5 / h1_error) ** (1 / (rule_degree - degree + 2)), fit.usual_width)
    # Between close sheets, a higher floor is better than no band.
    room = (surface.clearances.min() / spacing - fit.raggedness) / edge
    width = max(min(width, room), fit.least_width)
    return Recipe(
        scheme,
        degree,
        spacing,
        epsilon=width * spacing,
        q=_Q,
        held_from=_where_weight_is(1e-2 * edge_weight),
        cutoff=edge * width * spacing,
        quadrature_degree=rule_degree,
    )


def length_scale(surface: Surface, degree: int) -> float:
    """The radius of the sphere on which a smooth solution errs about as much, at the same spacing."""
    # The higher the degree, the more of the error comes from the most curved places.
    sharpness = max(surface.curvatures.max() * surface.radius, 1)
    return float(surface.radius / sharpness ** min((degree - 1) / 12, 0.25))


def _where_weight_is(weight: float) -> float:
    return acos(weight ** (1 / (2 * (_Q + 1))))
