import tracemalloc

import numpy as np
import pytest

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.vocabulary import FUNCTIONS
from pf_firedrake.support.errors import PhaseFieldError

pytestmark = pytest.mark.filterwarnings("error")


def central_differences(function, points, step=1e-5):
    shifts = step * np.eye(points.shape[1])
    return np.stack([(function(points + s) - function(points - s)) / (2 * step) for s in shifts], axis=-1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_its_derivatives(name):
    first = "1.5 + x*y" if name == "acosh" else "x*y - z/9"
    arguments = first if FUNCTIONS[name][0] == 1 else f"{first}, x*z"
    formula = Formula(f"x*{name}({arguments})", 3)
    points = np.random.default_rng(1).uniform(0.5, 0.9, (20, 3))
    assert formula.gradients(points) == pytest.approx(central_differences(formula.values, points), abs=1e-6)
    assert formula.hessians(points) == pytest.approx(central_differences(formula.gradients, points), abs=1e-5)


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "sinh", "cosh", "tanh"])
def test_inverses_and_reciprocals(name):
    points = np.array([[0.4, 0.0]])
    assert Formula(f"{name}(x)", 2).values(points) == pytest.approx(getattr(np, name)(0.4))
    assert Formula(f"arc{name}({name}(x))", 2).values(points) == pytest.approx(0.4)
    if reciprocal := {"sin": "csc", "cos": "sec", "tan": "cot", "cosh": "sech"}.get(name):
        assert Formula(f"{name}(x) {reciprocal}(x)", 2).values(points) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "x", "slope", "bend"),
    [
        ("x^2", 0, 0, 2),
        ("x^2.0", -3, -6, 2),
        ("x^(6/2)", -2, 12, -12),
        ("x^1", 0, 1, 0),
        ("x^-2", -1, 2, 6),
        ("|x|^3", 0, 0, 0),
        ("|x|^2.5", 0, 0, 0),
        ("|x|", -2, -1, 0),
        ("max(sqrt(x^2 + y^2), x + 1)", 0, 1, 0),
        ("min(x - 1, sqrt(x))", 0, 1, 0),
        ("x + sqrt(max(x, 0)^2 + max(y - 1, 0)^2)", -1, 1, 0),
        ("x + max(x, 0)^1.5", -1, 1, 0),
        ("sqrt(max(x, 0))", 4, 0.25, -1 / 32),
        ("tanh(1000x)", 1, 0, 0),
    ],
)
def test_derivatives_at_awkward_points(text, x, slope, bend):
    formula, point = Formula(text, 2), np.array([[x, 0]])
    assert formula.gradients(point).tolist() == [[slope, 0]]
    assert formula.hessians(point).tolist() == [[[bend, 0], [0, 0]]]


def test_undefined_is_not_finite_and_is_silent():
    points = np.array([[-1.0, 0], [0, 0], [1, 0]])
    values, gradients = Formula("log(x)", 2).values_and_gradients(points)
    np.testing.assert_equal(values, [np.nan, -np.inf, 0])
    np.testing.assert_equal(gradients, [[np.nan, np.nan], [np.inf, 0], [1, 0]])
    assert np.isnan(Formula("sqrt(x^2 + y^2)", 2).gradients(points)[1]).all()
    assert np.isnan(Formula("max(sqrt(x), 1)", 2).values(points)[0])
    assert np.isinf(Formula("exp(1000x)", 2).on_grid([np.ones(1), np.ones(1)])).all()


@pytest.mark.parametrize("text", ["3", "y", "x y"])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_results_have_full_shapes_and_their_own_memory(text, count):
    formula, points = Formula(text, 2), np.ones((count, 2))
    assert formula.values(points).shape == (count,)
    assert formula.gradients(points).shape == (count, 2)
    assert formula.hessians(points).shape == (count, 2, 2)
    assert formula.on_grid([np.ones(count), np.ones(3)]).shape == (count, 3)
    assert not np.shares_memory(formula.values(points), points)


def test_points_of_the_wrong_shape():
    with pytest.raises(PhaseFieldError, match=r"\(n, 2\), not \(4, 3\)"):
        Formula("x", 2).values(np.ones((4, 3)))


@pytest.mark.parametrize("shape", [(61, 53, 47), (2, 400, 401), (1, 2, 140_000)])
def test_many_points_and_grids_agree_with_numpy(shape):
    formula = Formula("x^3 y + sin(z)", 3)
    axes = [np.linspace(-1, 2, count) for count in shape]
    x, y, z = np.meshgrid(*axes, indexing="ij")
    values, gradients = formula.values_and_gradients(np.stack([x, y, z], axis=-1).reshape(-1, 3))
    np.testing.assert_allclose(formula.on_grid(axes), x**3 * y + np.sin(z), atol=1e-13)
    np.testing.assert_allclose(values.reshape(shape), x**3 * y + np.sin(z), atol=1e-13)
    np.testing.assert_allclose(gradients.T.reshape(3, *shape), [3 * x**2 * y, x**3, np.cos(z)], atol=1e-13)


def test_memory_does_not_grow_with_the_number_of_terms():
    formula = Formula("+".join(f"(x - {k}y)^2" for k in range(200)), 2)
    points = np.ones((100_000, 2))
    tracemalloc.start()
    values = formula.values(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values[-1] == sum((1 - k) ** 2 for k in range(200))
    assert peak < 3 * values.nbytes
