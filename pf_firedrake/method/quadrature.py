"""The paper's quadrature rules, and FIAT's of any degree."""

from functools import cache
from itertools import permutations
from typing import Any

import numpy as np

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.kept import kept
from pf_firedrake.support.quadrature_rule import QuadratureRule

# A weight and a point in barycentric coordinates, which stands for all of its permutations.
Orbit = tuple[float, tuple[float, ...]]


def _symmetric(degree: int, *orbits: Orbit) -> QuadratureRule:
    pairs = [(weight, image) for weight, point in orbits for image in sorted(set(permutations(point)))]
    return QuadratureRule(
        np.array([point for _, point in pairs]), np.array([weight for weight, _ in pairs]), degree
    )


def _gatermann() -> QuadratureRule:
    """K. Gatermann, Computing 40 (1988): 12 points of degree 7, symmetric under rotation alone."""
    orbits = [
        (0.0265170281574345, (0.0623822650943908, 0.0675178670739244, 0.8700998678316848)),
        (0.0438814087144481, (0.05522545665692, 0.3215024938520156, 0.6232720494910644)),
        (0.0287750427849753, (0.0343243029450949, 0.660949196186798, 0.3047265008681072)),
        (0.0674931870098088, (0.5158423343536, 0.277716166976405, 0.2064414986699949)),
    ]
    points = [np.roll(point, shift) for _, point in orbits for shift in range(3)]
    return QuadratureRule(
        np.array(points), np.repeat([2 * weight for weight, _ in orbits], 3), 7, chiral=True
    )


def _near_vertex(dim: int, weight: float, a: float) -> Orbit:
    """The orbit of a point on the line from a vertex through the centroid."""
    return weight, (*[a] * dim, 1 - dim * a)


# By dimension and q. The paper uses (2, 2), (2, 6), (3, 1) and (3, 6).
_RULES = {
    (2, 1): _symmetric(1, (1, (1 / 3,) * 3)),
    (2, 2): _symmetric(2, _near_vertex(2, 1 / 3, 1 / 6)),
    # D. A. Dunavant, Int. J. Numer. Methods Eng. 21 (1985)
    (2, 4): _symmetric(
        4,
        _near_vertex(2, 0.22338158967801147, 0.4459484909159649),
        _near_vertex(2, 0.10995174365532187, 0.09157621350977074),
    ),
    (2, 6): _gatermann(),
    (3, 1): _symmetric(1, (1, (1 / 4,) * 4)),
    (3, 2): _symmetric(2, _near_vertex(3, 1 / 4, (5 - 5**0.5) / 20)),
    # P. Keast, Comput. Methods Appl. Mech. Eng. 55 (1986)
    (3, 6): _symmetric(
        6,
        _near_vertex(3, 0.0399227502581679, 0.2146028712591517),
        _near_vertex(3, 0.0100772110553207, 0.0406739585346113),
        _near_vertex(3, 0.0553571815436544, 0.3223378901422757),
        (27 / 560, (0.0636610018750175, 0.0636610018750175, 0.2696723314583159, 0.6030056647916491)),
    ),
}
# By dimension: the highest q for which `symmetric_rule` has a rule.
_HIGHEST_SYMMETRIC = {2: 16, 3: 6}


def tabulated_degrees(dim: int) -> list[int]:
    """The values of q for which `tabulated_rule` has a rule in this dimension."""
    return [q for rule_dim, q in _RULES if rule_dim == dim]


def tabulated_rule(dim: int, q: int) -> QuadratureRule:
    """The rule that goes with the paper's q: exact for polynomials of degree q at least."""
    if (dim, q) not in _RULES:
        raise PhaseFieldError(
            f"q: there is no rule for q = {q} in {dim}D; choose from {tabulated_degrees(dim)}"
        )
    return _RULES[dim, q]


def require_symmetric_rule(dim: int, q: int) -> None:
    """Refuse a q for which `symmetric_rule` has no rule. Unlike that function, this never imports FIAT."""
    if not 1 <= q <= _HIGHEST_SYMMETRIC[dim]:
        raise PhaseFieldError(
            f"q: there is no rule for q = {q} in {dim}D; choose from 1 to {_HIGHEST_SYMMETRIC[dim]}"
        )


def symmetric_rule(dim: int, q: int) -> QuadratureRule:
    """The tabulated rule, or else one of FIAT's that does not depend on the order of a cell's vertices.

    The paper's test chooses cells by their quadrature points, so any other rule would let that order choose
    the band.
    """
    if (dim, q) in _RULES:
        return _RULES[dim, q]
    require_symmetric_rule(dim, q)
    # Above degree 2, FIAT's only symmetric rule on a tetrahedron is that of degree 5.
    return simplex_rule(dim, q if dim == 2 else 5)


@cache
def simplex_rule(dim: int, degree: int) -> QuadratureRule:
    """FIAT's smallest rule of this degree or more with positive weights and no point on the boundary."""
    rule = _from_fiat(dim, degree, "default")
    return rule if rule.weights.min() > 0 and rule.points.min() > 0 else simplex_rule(dim, degree + 1)


@cache
def checking_rule(dim: int, degree: int) -> QuadratureRule:
    """A slightly weaker rule with other points, for estimating the error of `simplex_rule(dim, degree)`."""
    if dim == 2:
        # FIAT's usual rules have much of their weight on the triangle's axes, along which a jump may run.
        # A product of two Gauss rules with an even number of points has none there.
        return _from_fiat(dim, degree // 4 * 4 - 1, "canonical")
    rules = (simplex_rule(dim, lower) for lower in range(degree - 1, 0, -1))
    return next(rule for rule in rules if len(rule.weights) < len(simplex_rule(dim, degree).weights))


def _from_fiat(dim: int, degree: int, scheme: str) -> QuadratureRule:
    points, weights = map(np.array, kept(_points_and_weights, dim, int(degree), scheme))
    return QuadratureRule(np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum(), degree)


def _points_and_weights(dim: int, degree: int, scheme: str) -> list[list[Any]]:
    from FIAT import create_quadrature, ufc_simplex

    quadrature = create_quadrature(ufc_simplex(dim), degree, scheme)
    return [np.array(each).tolist() for each in (quadrature.get_points(), quadrature.get_weights())]
