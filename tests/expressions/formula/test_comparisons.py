import numpy as np
import pytest

from pf_firedrake import Surface
from pf_firedrake.equation.equation import Equation
from pf_firedrake.expressions.formula import Formula

POINTS = np.array([[-1.0, 0.5], [0.0, 0.0], [0.25, 0.5], [4.0, -1.0]])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("(x < y)", [1, 0, 1, 0]),
        ("(x > y)", [0, 0, 0, 1]),
        ("(x <= y)", [1, 1, 1, 0]),
        ("[x ≥ y]", [0, 1, 0, 1]),
        ("(x<-0.5)", [1, 0, 0, 0]),
        ("3 - 2(x + 1 > 2y)", [3, 1, 1, 1]),
        ("(0 < x < 1)", [0, 0, 1, 0]),
        ("(1 > x >= 0)", [0, 1, 1, 0]),
        ("(x > 0)(y > 0)", [0, 0, 1, 0]),
        ("max(x > 0, y > 0)", [1, 0, 1, 1]),
        ("(x > 0) - (y > 0)", [-1, 0, 0, 1]),
        ("(x > 0) sqrt(x)", [0, 0, 0.5, 2]),
        ("-(x > 0)/x", [0, 0, -4, -0.25]),
        ("log2(x) (2 (x > 0))", [0, 0, -4, 4]),
        ("(sqrt(x) > 1) y", [np.nan, 0, 0, -1]),
        ("1/(x > 0)", [np.inf, np.inf, 1, 1]),
    ],
)
def test_values(text, values):
    assert Formula(text, 2).values(POINTS) == pytest.approx(values, nan_ok=True)


def test_a_comparison_of_parameters_is_a_constant():
    assert Formula("2 + (a < 1) - (a > 1)", 2, parameters={"a": 0.5}).constant == 3


def test_derivatives_are_those_of_the_piece():
    formula = Formula("(x > 0) sqrt(x) y + sqrt((x > 0) x^4) + (y < 0)", 2)
    assert formula.gradients(POINTS) == pytest.approx(np.array([[0, 0], [0, 0], [1, 0.5], [7.75, 2]]))
    assert formula.hessians(POINTS)[:, 0, 1] == pytest.approx([0, 0, 1, 0.25])


@pytest.mark.parametrize("radius", [1e-2, 5e-4])
def test_the_search_finds_a_small_disc(radius):
    sphere, centre = Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), [0.48, -0.6, 0.64]
    disc = f"(hypot(x - 0.48, y + 0.6, z - 0.64) < {radius})"
    features = Equation(sphere, 1, 1, f"1 + 1e4 {disc}", None).features
    assert np.linalg.norm(features.points - centre, axis=1).max() < 1.01 * radius
    assert features.sizes.min() < 3 * radius
