"""Observables with jumps, in a run whose initial values jump too."""

import numpy as np
import pytest
from scipy.optimize import brentq

import pf_firedrake as pf

HALF_WIDTH, WAVES = np.arccos(0.6), np.arange(1, 2000)


def recovered(angle, t):
    """On the circle with the diffusion 0.1, after the arc x > 0.6 was bleached."""
    shares = 2 * np.sin(WAVES * HALF_WIDTH) / (np.pi * WAVES) * np.exp(-0.1 * WAVES**2 * t)
    return 1 - HALF_WIDTH / np.pi - shares @ np.cos(WAVES * angle), shares


def true_values(t):
    if not t:
        return {"inside": 0, "dark": 2 * HALF_WIDTH, "square": 2 * (np.pi - HALF_WIDTH)}
    mean, shares = 1 - HALF_WIDTH / np.pi, recovered(0, t)[1]
    return {
        "inside": mean - shares @ (np.sin(WAVES * HALF_WIDTH) / WAVES) / HALF_WIDTH,
        "dark": 2 * brentq(lambda angle: recovered(angle, t)[0] - 0.7, 0, np.pi),
        "square": 2 * np.pi * mean**2 + np.pi * shares @ shares,
    }


def test_each_is_within_its_estimate_and_the_total_is_kept(evolved, circle):
    observables = {
        "inside": "integral((x > 0.6) u)/integral(x > 0.6)",
        "dark": "integral(u < 0.7)",
        "square": "integral(u^2)",
        "total": "integral(u)",
    }
    species = {"u": {"diffusion": 0.1, "initial": "(x < 0.6)"}}
    outputs = evolved(circle, species, {"end": 2, "outputs": 4}, observables=observables).outputs
    assert outputs[0].observables["inside"] < 1e-4
    for output in outputs:
        for name, true in true_values(output.t).items():
            assert abs(output.observables[name] - true) <= output.observable_errors[name] < 5e-3
        assert output.observables["total"] == pytest.approx(outputs[0].observables["total"], rel=1e-10)


def test_an_integral_that_does_not_converge_is_refused(evolved, circle):
    with pytest.raises(pf.PhaseFieldError, match="observables: at t = 0, an integral does not converge"):
        evolved(
            circle, {"u": {"initial": 1}}, {"end": 1}, observables={"pole": "integral(u (1/(x - 0.3)^2))"}
        )
