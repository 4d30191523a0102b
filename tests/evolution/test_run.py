import numpy as np


def test_a_mode_decays_within_the_estimate(evolved, circle):
    kept = evolved(circle, {"u": {"diffusion": 0.5, "initial": "x y"}}, {"end": 1, "outputs": 4})
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    errors = [
        np.std(each.at(points)["u"] - np.exp(-2 * each.t) * points.prod(axis=1)) for each in kept.outputs
    ]
    assert [each.t for each in kept.outputs] == [0, 0.25, 0.5, 0.75, 1]
    assert max(errors) < kept.summary["estimated_errors"]["u"] < 1e-3 * 8**-0.5
