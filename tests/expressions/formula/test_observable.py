import numpy as np
import pytest

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.support.errors import PhaseFieldError

# A "surface" of two points, with x, y and u at each, and their weights.
VARIABLES, WEIGHTS = np.array([[1.0, 2, 3], [-1, 0, 7]]), np.array([1.0, 3])


def value(text, **parameters):
    return Observable(text, 2, parameters).value(lambda integrand: integrand.values(VARIABLES) @ WEIGHTS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("area", 4),
        ("integral(k u)/area", 12),
        ("Mean(u) + mean(x y)", 6.5),
        ("mean((u - mean(u))^2)", 3),
        ("integral(u > 5)", 3),
        ("integral((x > 0) u(1 + y))", 9),
        ("area (k + 1)", 12),
        ("(mean(u) > 5) sqrt(2k)", 2),
    ],
)
def test_values(text, expected):
    assert value(text, k=2) == pytest.approx(expected)


def test_a_parameter_keeps_its_own_meaning():
    assert value("area + mean(u)", area=10) == 16
    assert value("mean integral(u)", mean=2) == 48
    assert value("integral(u)", u=5) == 20
    assert not Observable("integral(u)", 2, {"u": 5}).needs_solution
    assert Formula("mean (area + u)", 2, parameters={"mean": 2, "area": 3, "u": 4}).constant == 14
    with pytest.raises(PhaseFieldError, match="Here mean is a parameter"):
        value("mean(u)", mean=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u", "inside integral"),
        ("mean(u) x", "character 9 .* x varies over the surface"),
        ("integral u", "needs brackets"),
        ("integral(u, z > 0)", "z is not a coordinate"),
        ("integral(u, x > 0)", "takes 1 argument"),
        ("integral(0,5 u)", "decimal comma"),
        ("integral(u(x))", "takes no arguments"),
        ("area(x > 0)", r"write integral\(z > 0\)"),
        ("intergal(u)", "did you mean 'integral'"),
        ("mean(ku)", "a space between k and u"),
        ("integral(u", "no matching"),
        ("1/integral(u > 9)", "undefined or infinite, as its integrals are 0"),
    ],
)
def test_mistake_is_named(text, cause):
    with pytest.raises(PhaseFieldError, match=cause):
        value(text, k=2)


def test_other_formulas_have_no_integrals():
    with pytest.raises(PhaseFieldError, match="only in `observables`"):
        Formula("x - mean(x)", 2)
