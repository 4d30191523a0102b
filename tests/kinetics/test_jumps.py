import numpy as np
import pytest

from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.kinetics.jumps import Smoothing, located, smoothed, switches
from pf_firedrake.kinetics.pulses import Pulses
from pf_firedrake.kinetics.system import System

X = np.linspace(-1, 1, 20_001)


def rate(text, dim=2):
    system = System(dim, {"u": {"rate": text}})
    return system.algebra, system.terms[0].rate


@pytest.mark.parametrize(("is_fourth_order", "order"), [(False, 2), (True, 4)])
@pytest.mark.parametrize(
    ("text", "left", "right"),
    [
        ("(x + x^3 > 0)", 0, 1),
        ("1/(1 + 9 (x > 0))", 1, 0.1),
        ("sign(3 x)^3", -1, 1),
        ("(x > 0) (x > 0)", 0, 1),
    ],
)
def test_a_smoothed_jump_errs_at_its_order(text, left, right, is_fourth_order, order):
    algebra, node = rate(text)

    def error(width):
        smooth = smoothed(algebra, node, Smoothing(width, is_fourth_order))
        (values,) = Evaluator(algebra, [smooth], np.column_stack([X, 0 * X]))(0.0, {})
        return np.trapezoid((values - (left + right) / 2 - (right - left) / 2 * np.sign(X)) * np.sin(X), X)

    assert abs(error(0.04)) < 7 * 0.04**order
    assert error(0.04) / error(0.02) == pytest.approx(2**order, rel=0.1)


def test_what_a_comparison_switches_off_stays_defined():
    algebra, node = rate("(x > 0) sqrt(x)")
    (values,) = Evaluator(algebra, [smoothed(algebra, node, Smoothing(0.01))], np.column_stack([X, X]))(
        0.0, {}
    )
    np.testing.assert_allclose(values[np.abs(X) > 0.07], np.sqrt(X.clip(0))[np.abs(X) > 0.07], atol=1e-9)
    assert np.isfinite(values).all()


def test_a_tiny_disc_gets_cubes_smaller_than_itself(sphere):
    algebra, node = rate("((x - 0.6)^2 + (z - 0.8)^2 + y^2 < 1e-3^2)", 3)
    points, side, steepness = located(
        sphere, [algebra.formula(each, "") for each in switches(algebra, [node])], 0.1, 1000, 0.1
    )
    assert side < 1e-3 and steepness > 0.99
    assert np.abs(np.linalg.norm(points - [0.6, 0, 0.8], axis=1) - 1e-3).max() < 1.5 * side


@pytest.mark.parametrize(
    "pulse",
    [
        "exp(-((t - 7.31)/1e-4)^2)",
        "1e9 t + 1/(1 + ((t - 7.31)/1e-4)^2)",
        "max(0, 1 - ((t - 7.31)/1e-4)^2)",
        "tanh((t - 7.3099)/1e-5) - tanh((t - 7.3101)/1e-5)",
        "(abs(t - 7.31) < 1e-4)",
        "u exp(-x^2 - ((t - 7.31)/1e-4)^2)",
    ],
)
def test_no_step_passes_over_a_pulse(pulse):
    algebra, node = rate(pulse)
    pulses, times = Pulses(algebra, [node], np.array([[0.1, 0.2]]), 100), [0.0]
    while times[-1] < 100:
        end, resumes = pulses.limited(times[-1], 100, 0.4, 100)
        times.append(resumes or end)
    assert np.abs(np.array(times) - 7.31).min() < 1.0001e-4
    assert len(times) < 60
