"""Spellings from other programs, which implicit multiplication could swallow."""

import re

import numpy as np
import pytest

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.errors import PhaseFieldError

X, Y, Z = 0.3, -0.7, 1.9


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x[2]", Z),
        ("x[0]*x[1]", X * Y),
        ("2x[1]^2 + sin(x[ 2 ])", 2 * Y**2 + np.sin(Z)),
        ("x[0]x[1]x[2]", X * Y * Z),
        ("x(1 - x)", X * (1 - X)),
        ("x[1 - x]", X * (1 - X)),
        ("x*(1)", X),
        ("2(3)", 6),
        ("2e^x", 2 * np.exp(X)),
    ],
)
def test_what_has_one_reading(text, value):
    assert Formula(text, 3).values(np.array([[X, Y, Z]])) == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        *(
            (text, "x[0], x[1], x[2]")
            for text in ("x(1)", "x1", "x_1", "x[3]", "y[0]", "x[-1]", "x{1}", "x[[1]]")
        ),
        ("x[:, 0]", "x[0]"),
        ("e(x)", "exp("),
        ("1e^-3", "1e-3"),
        ("Math.sin(x)", "write sin"),
        ("std::exp(x)", "write exp"),
        ("np.where(x > 0, 1, 0)", "(x > 0) is 1"),
    ],
)
def test_what_is_in_doubt_is_refused_with_advice(text, advice):
    with pytest.raises(PhaseFieldError, match=re.escape(advice)):
        Formula(text, 3)


def test_a_third_index_is_refused_in_2d():
    with pytest.raises(PhaseFieldError, match="reads as an index"):
        Formula("x[2]", 2)
