"""The steps on waves that are hardly damped, for which the high orders are unstable."""

from types import SimpleNamespace

import numpy as np
import pytest

from pf_firedrake.evolution.bdf import Bdf


@pytest.mark.parametrize("diffusion", [0.01, 0])
def test_the_steps_grow_once_a_flow_has_settled(diffusion):
    waves = np.arange(1, 81)
    rates, sources = 1j * waves - diffusion * waves**2 - 0.1, np.where(waves == 1, 0.1, 1e-8)
    equations = SimpleNamespace(
        units=None,
        amounts=lambda t, state: state,
        solved=lambda step, *_: (sources - step.past) / (step.shift - rates),
        error_of_step=lambda change, scales: np.linalg.norm(change),
    )
    bdf = Bdf.starting(equations, 0, 0 * rates, 1e-5)
    # Steps of order 5 alone would stay at about 0.01.
    for _ in range(1000):
        if bdf.t < 1e4:
            bdf.attempt(equations, bdf.t + bdf.step, None, 1e-5, False)
    assert bdf.t >= 1e4 and bdf.states[0] == pytest.approx(-sources / rates, abs=1e-6)
