"""Random formulas, each built together with a NumPy function that says what it means."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.errors import PhaseFieldError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
POINTS = np.random.default_rng(0).uniform(-1, 1, (6, 3))
SUM, PRODUCT, POWER, ATOM = range(4)

# The spellings, the precedence of the result, the least precedence of each operand, and the meaning.
OPERATORS = [
    (["{} + {}", "{}+{}"], SUM, (SUM, PRODUCT), np.add),
    (["{} - {}", "{} − {}"], SUM, (SUM, PRODUCT), np.subtract),
    (["{}*{}", "{} · {}", "{}×{}"], PRODUCT, (PRODUCT, POWER), np.multiply),
    (["({})({})", "[{}] ({})"], PRODUCT, (SUM, SUM), np.multiply),
    (["{}/(2 + {}^2)"], PRODUCT, (PRODUCT, ATOM), lambda a, b: a / (2 + b * b)),
    (["(2 + sin({}))^cos({})"], POWER, (SUM, SUM), lambda a, b: (2 + np.sin(a)) ** np.cos(b)),
    (
        ["max({}, {} + 0.0137)"],
        ATOM,
        (SUM, SUM),
        lambda a, b: np.where(a.real > b.real + 0.0137, a, b + 0.0137),
    ),
    (["-{}", "−{}"], PRODUCT, (POWER,), np.negative),
    (["{}^2", "{}**2", "{}²", "{}^{{2}}"], POWER, (ATOM,), lambda a: a * a),
    (["sin({})", "Sin[{}]"], ATOM, (SUM,), np.sin),
    (["atan({})", "arctan({})"], ATOM, (SUM,), np.arctan),
    (["sqrt(1 + {}^2)", "√(1 + {}²)"], ATOM, (ATOM,), lambda a: np.sqrt(1 + a * a)),
]
LEAVES = [
    ("x", ATOM, lambda p: p[:, 0]),
    ("y", ATOM, lambda p: p[:, 1]),
    ("z", ATOM, lambda p: p[:, 2]),
    ("2xy", PRODUCT, lambda p: 2 * p[:, 0] * p[:, 1]),
    ("π", ATOM, lambda p: np.pi + 0 * p[:, 0]),
    *((text, ATOM, lambda p, c=float(text): c + 0 * p[:, 0]) for text in ("0", "1", "2", "5e-1")),
]


@st.composite
def expressions(draw, depth=3):
    if depth == 0 or draw(st.integers(0, 5)) == 5:
        return draw(st.sampled_from(LEAVES))
    spellings, precedence, needs, meaning = draw(st.sampled_from(OPERATORS))
    operands = [draw(expressions(depth - 1)) for _ in needs]
    texts = [
        text if has >= need else f"({text})" for (text, has, _), need in zip(operands, needs, strict=True)
    ]
    text = draw(st.sampled_from(spellings)).format(*texts)
    return text, precedence, lambda p: meaning(*(operand[2](p) for operand in operands))


def complex_step(function, points):
    """The gradient of an analytic function, exact to rounding."""
    return np.stack([function(points + 1e-30j * axis).imag / 1e-30 for axis in np.eye(3)], axis=-1)


@seeded
@given(expressions())
def test_values_and_derivatives_match_the_meaning(expression):
    text, _, meaning = expression
    formula = Formula(text, 3)
    assert formula.values(POINTS) == pytest.approx(meaning(POINTS), rel=1e-10, abs=1e-12)
    assert formula.gradients(POINTS) == pytest.approx(complex_step(meaning, POINTS), rel=1e-10, abs=1e-11)
    shifts = 1e-6 * np.eye(3)
    columns = [complex_step(meaning, POINTS + s) - complex_step(meaning, POINTS - s) for s in shifts]
    assert formula.hessians(POINTS) == pytest.approx(np.stack(columns, axis=-1) / 2e-6, rel=1e-5, abs=1e-6)


PIECES = [*"xyze012.,+-*/^=()[]|√²⁻π ", "sin", "max(", "log(", "atan2(", "1e308", "0.5", "pow(", "sign("]


@settings(seeded, max_examples=600)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=10).map("".join)))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_text_is_evaluated_or_explained(text):
    try:
        formula = Formula(text, 3, equation=True)
    except PhaseFieldError as error:
        assert str(error).isprintable()
    else:
        hessians = formula.hessians(POINTS)
        np.testing.assert_equal(hessians, hessians.transpose(0, 2, 1))
