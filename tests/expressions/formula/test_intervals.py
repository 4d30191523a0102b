from itertools import product

import numpy as np
import pytest

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.graph import OPERATIONS
from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS

FORMULAS = [
    "sin(7x) cos(5y) + tan(x y)",
    "exp(-(x^2 + y^2)/0.1) - 1/(0.2 + x y)",
    "sqrt(abs(x)) + cbrt(y) + (x^2 + 1)^y + y^3",
    "log(x + 3) log10(y + 3) - log2(x^2 + 0.1)",
    "asin(x/3) + acos(y/3) + atan(9x) + atanh(y/3)",
    "sinh(x) - cosh(3y) + tanh(9x y) + asinh(y) + acosh(2 + x^2)",
    "atan2(y, x) + hypot(x, y)",
    "min(x, y^2) - max(x y, 0.3) + sign(x - y)",
    "(x^2 + y^2 < 1) sin(3x) - (0.2 <= x y < 0.9) + (x > 0.1) log(x)",
]


def test_every_operation_has_a_rule():
    assert set(INTERVAL_OPERATIONS) == set(OPERATIONS)


@pytest.mark.parametrize("radius", [0.4, 0.01])
@pytest.mark.parametrize("text", FORMULAS)
def test_the_bounds_hold_at_every_point_of_the_cube(text, radius):
    formula, rng = Formula(text, 2), np.random.default_rng(0)
    centres = rng.uniform(-2, 2, (500, 2))
    low, high, bends = formula.bounds(centres, radius)
    for step in [*product((-1, 0, 1), repeat=2), *rng.uniform(-1, 1, (20, 2))]:
        ahead, here, behind = (
            formula.values(centres + sign * radius * np.array(step)) for sign in (1, 0, -1)
        )
        assert not ((ahead < low - 1e-9) | (ahead > high + 1e-9)).any()
        assert (np.abs(ahead - 2 * here + behind) <= 2 * bends + 1e-9).all()


@pytest.mark.parametrize("text", FORMULAS)
def test_the_bounds_close_in_as_the_cube_shrinks(text):
    low, high, bends = Formula(text, 2).bounds(np.random.default_rng(0).uniform(-2, 2, (500, 2)), 1e-5)
    assert np.median(high - low) < 1e-3 and np.median(bends) < 1e-7
