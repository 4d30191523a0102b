import math
import pickle

import numpy as np
import pytest

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.parser import MAX_EXPONENT, MAX_LENGTH, MAX_NESTING
from pf_firedrake.support.errors import PhaseFieldError

x, y, z = 0.3, -0.7, 1.9
POINT = np.array([[x, y, z]])

READINGS = {
    "x^2 + y**2": x**2 + y**2,
    "-y^2": -(y**2),
    "2^-x": 2**-x,
    "2^3^2": 512,
    "e^-y^2": math.exp(-(y**2)),
    "x - y - z": x - y - z,
    "x/y/z": x / y / z,
    "x/y*z": x / y * z,
    "x*-y + --z": -x * y + z,
    "x^1/2": x / 2,
    "2x": 2 * x,
    "2 x y": 2 * x * y,
    "xyz": x * y * z,
    "2xy/z": 2 * x * y / z,
    "x^2y^3z": x**2 * y**3 * z,
    "x²y³": x**2 * y**3,
    "z⁻¹⁰": z**-10,
    "(1/2)x": x / 2,
    "2(x+1)(y-1)": 2 * (x + 1) * (y - 1),
    "x(y+1)": x * (y + 1),
    "sin(pi x)": math.sin(math.pi * x),
    "sin(2πx)cos(pix)": math.sin(2 * math.pi * x) * math.cos(math.pi * x),
    "xsin(y)": x * math.sin(y),
    "xe^y": x * math.exp(y),
    "e^x sin(y)": math.exp(x) * math.sin(y),
    "e^{2x}y": math.exp(2 * x) * y,
    "sin^2(x) + cos²(y) + tan(z)^2": math.sin(x) ** 2 + math.cos(y) ** 2 + math.tan(z) ** 2,
    "Sin[X] + PI": math.sin(x) + math.pi,
    "np.sin(x) + math.pi": math.sin(x) + math.pi,
    "x.^2.*y./z": x**2 * y / z,
    "−x·y × z ÷ 2 – 1": -x * y * z / 2 - 1,
    "𝑥² + 𝜋（y）": x**2 + math.pi * y,
    "x\u00a0+\n\ty\u200b": x + y,
    "1e-2 + 1E+2x + .5 + 2. + 1e−1": 0.01 + 100 * x + 2.6,
    "2e + x": 2 * math.e + x,
    "√(x²+y²) + √z + 2√2": math.hypot(x, y) + math.sqrt(z) + 2 * math.sqrt(2),
    "|y|^3 + 2|x||y|": abs(y) ** 3 + 2 * abs(x * y),
    "||y| - z|": abs(abs(y) - z),
    "|y^3|z": abs(y**3) * z,
    "|1 - (2|y|)|": abs(1 - 2 * abs(y)),
    "ln(z) + log(z) + log10(z) + log2(z)": 2 * math.log(z) + math.log10(z) + math.log2(z),
    "arctan(x) + atan2(y, x) + arctan2(1,2)": math.atan(x) + math.atan2(y, x) + math.atan2(1, 2),
    "min(x, y, z) + max(0,1-x) + abs(y)": y + 1 - x + abs(y),
    "pow(y, 3) + hypot(x, y, z) + cbrt(-8) + sign(y)": y**3 + math.hypot(x, y, z) - 3,
}

MISTAKES = {
    " ": "empty",
    "x +": "at the end .* missing",
    "x + * y": "at character 5 .* missing",
    "(x + 1": r"character 1 .* no matching \)",
    "[x + 1)": "no matching ]",
    "x + 1)": "closes no bracket",
    "|x": "no matching",
    "sinn(x)": "unknown name 'sinn'; did you mean 'sin'",
    "sqr(x)": "did you mean 'sqrt'",
    "sinx": r"did you mean sin\(x\)",
    "x2 + y2": r"x\^2",
    "r^2": "sqrt",
    "R0 + t": "unknown name 'R0'; a formula may use only x, y, z",
    "1/2x": "a/bc is ambiguous",
    "x/2 (y + 1)": "a/bc is ambiguous",
    "e^2x": r"a\^bc is ambiguous",
    "z^xy": r"a\^bc is ambiguous",
    "x²^3": "ambiguous",
    "√2x": "ambiguous",
    "√x²+y²": "ambiguous",
    "|2|x|-1|": "ambiguous",
    "sin^-1(x)": "ambiguous.*asin",
    "sin⁻¹(x)": "ambiguous",
    "1e - 3": "this e is ambiguous",
    "2 e+3": "this e is ambiguous",
    "sin x": "needs brackets",
    "0,5*x": "decimal comma",
    "(0,5*x)": "decimal comma",
    "sin(0,5*x)": "decimal comma",
    "max(x, 0,5)": "decimal comma",
    "x, y": "between the arguments",
    "x 2": "operator is missing",
    "1 000": "operator is missing",
    "1.2.3": "operator is missing",
    "atan(y, x)": "takes 1 argument, not 2; write atan2",
    "max(x)": "2 or more arguments",
    "x = 1": "only a level set",
    "x < 1": "needs brackets of its own",
    "|x < 1|": "needs brackets of its own",
    "(0 < x > y)": "the same way",
    "(x <)": "missing",
    "(x > 0) & (y > 0)": "multiply the comparisons",
    "(x > 0 and y > 0)": "for 'and'",
    r"\sin(x)": "LaTeX",
    "atan2(y; x)": "with a comma",
    "х + 1": "U\\+0445",
    "x/(1 - 1)": "divides by zero",
    "x + sqrt(-1)": "undefined",
    "1e999": "too large",
    "9^9^9^9": "limit",
    "(10^100)^100": "too large",
    "__import__('os')": "unknown name",
    "x.real": "unknown name 'real'",
    "$(x)": "not allowed",
}


@pytest.mark.parametrize("text", READINGS)
def test_reading(text):
    assert Formula(text, 3).values(POINT)[0] == pytest.approx(READINGS[text], rel=1e-13)


@pytest.mark.parametrize("text", MISTAKES)
def test_mistake_is_named(text):
    with pytest.raises(PhaseFieldError, match=MISTAKES[text]):
        Formula(text, 3)


@pytest.mark.parametrize("text", ["x + z", "xz", "Z"])
def test_no_z_in_2d(text):
    with pytest.raises(PhaseFieldError, match="z is not a coordinate in 2D"):
        Formula(text, 2)


@pytest.mark.parametrize("sign", ["=", "=="])
def test_equation_subtracts_its_whole_right_side(sign):
    assert Formula(f"x^2 {sign} 1 - y", 3, equation=True).values(POINT)[0] == pytest.approx(x**2 - 1 + y)
    with pytest.raises(PhaseFieldError, match="one ="):
        Formula(f"x {sign} y {sign} 1", 3, equation=True)


def test_constant():
    assert Formula("2pi - 1/4", 2).constant == 2 * math.pi - 0.25
    assert Formula("0", 2).constant == 0
    assert Formula("2x", 2).constant is None


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (lambda n: "x".ljust(n), MAX_LENGTH),
        (lambda n: "(" * n + "x" + ")" * n, MAX_NESTING),
        (lambda n: "abs(" * n + "x" + ")" * n, MAX_NESTING),
        (lambda n: "x" + "^1" * n, MAX_NESTING),
        (lambda n: "√" * n + "x", MAX_NESTING),
        (lambda n: f"x^-{n}", MAX_EXPONENT),
        (lambda n: f"pow(x, {n})", MAX_EXPONENT),
    ],
)
def test_limits_are_exact(build, limit):
    assert Formula(build(limit), 2).values(np.ones((1, 2)))[0] == 1
    with pytest.raises(PhaseFieldError, match="limit"):
        Formula(build(limit + 1), 2)


def test_long_flat_formulas_need_no_recursion():
    terms = MAX_LENGTH // 4
    assert Formula("+".join(["x*y"] * terms), 3).hessians(POINT)[0, 0, 1] == terms
    assert Formula("-" * (MAX_LENGTH - 1) + "x", 3).values(POINT)[0] == -x


def test_formula_can_be_sent_to_another_process():
    formula = Formula("max(x, y)^2", 3)
    gradients = formula.gradients(POINT)
    copy = pickle.loads(pickle.dumps(formula))
    assert copy == formula
    assert np.array_equal(copy.gradients(POINT), gradients)
