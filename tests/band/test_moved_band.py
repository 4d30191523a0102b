"""A band whose feet have gone with the flow, against the exact surface at that time."""

import numpy as np
import pytest
from scipy.special import ellipe

import pf_firedrake as pf
from pf_firedrake.band.moved import MovingBand
from pf_firedrake.discretisation.coefficients import ONE, Operator
from pf_firedrake.discretisation.interface import masses
from pf_firedrake.support.arrays import norm, tangential
from pf_firedrake.surfaces.moving.motion import Motion


def moving_band(level_set, box, spacing, velocity=None, open=False):
    surface = pf.Surface(level_set, box, open=open)
    start = pf.Band(surface.at(0), spacing, 3).discretisation
    return MovingBand(start, Motion(surface, velocity), 0, 1e-7)


def spin(points, t):
    return np.column_stack([-points[:, 1], points[:, 0], 0 * points[:, 2:]])


def test_a_spinning_circle_comes_back_undistorted_also_after_a_rejected_step():
    moving = moving_band("x^2 + y^2 = (1 + sin(t)/2)^2", [[-2, 2]] * 2, 0.1, spin)
    moving.at(30)
    for t in 8 * np.pi, -2 * np.pi:
        band = moving.at(t)
        assert np.abs(band.feet - moving.start.feet).max() < 1e-6
    distortion = moving.at(np.pi / 2).distortion
    assert distortion[:3] == pytest.approx((1.5, 1, 1), rel=1e-4)
    assert moving.at(0).distortion.strain_rate == pytest.approx(0.5, rel=1e-3)


def test_growth_scales_the_matrices_exactly():
    moving = moving_band("x^2 + y^2 = (1 + t)^2", [[-11, 11]] * 2, 0.1)
    u = np.random.default_rng(0).normal(size=moving.start.nodes.count)
    for operator, factor in (Operator(diffusion=ONE), 0.1), (Operator(reaction=ONE), 10):
        before, after = (band.assemble(operator)[0].times(u) for band in (moving.start, moving.at(9)))
        assert np.abs(after - factor * before).max() < 1e-7 * np.abs(after).max()


def test_a_stretched_circle_has_the_length_and_the_distortion_of_its_ellipse():
    def along_x(points, t):
        return points * [1 / (1 + t), 0]

    band = moving_band("x^2/(1 + t)^2 + y^2 = 1", [[-3, 3]] * 2, 0.05, along_x).at(1)
    length = 8 * ellipe(0.75)
    assert masses(band).sum() == pytest.approx(length, rel=1e-6)
    assert sum(rule.weights.sum() for rule in band.trace.rules()) == pytest.approx(length, rel=1e-7)
    growth = length / (2 * np.pi)
    assert band.distortion[:3] == pytest.approx((growth, 2 / growth, growth), rel=0.02)


@pytest.mark.parametrize(
    ("level_set", "box", "spacing", "error"),
    [
        ("(x - 20 t)^2/(1 + t/2) + y^2 + z^2 = 1", [[-2, 50], [-9, 9], [-9, 9]], 0.3, 3e-3),
        ("x^2/(1 + 30 t) + y^2 + z^2 = 1", [[-2, 2], [-2, 2], [0, 2]], 0.25, 3e-3),
        ("(x - 20 t)^2/(1 + t/2) + y^2 = 1", [[-2, 500], [-9, 9]], 0.1, 1e-4),
    ],
)
def test_values_and_gradients_on_the_moved_surface(level_set, box, spacing, error):
    is_open = box[-1][0] == 0
    t, carried = (0.02, None) if is_open else (1, lambda points, t: np.eye(len(box))[0] * 20 + 0 * points)
    band = moving_band(level_set, box, spacing, carried, is_open).at(t)
    surface, u = band.surface, np.sin(band.feet[:, 0]) + band.feet[:, 1]
    points = surface.samples
    assert surface.estimated_area == pytest.approx(masses(band).sum(), rel=0.01)
    values, gradients = (each[0] for each in band.trace.probe([u], points))
    exact = np.column_stack([np.cos(points[:, 0]), 1 + 0 * values, 0 * points[:, 2:]])
    assert np.abs(values - np.sin(points[:, 0]) - points[:, 1]).max() < error
    assert norm(gradients - tangential(exact, surface.normals)).max() < 40 * error
    assert np.abs(surface.level_set.values(band.trace.mesh[0])).max() < 1e-8
    if is_open:
        rim = 4 * 1.6**0.5 * ellipe(1 - 1 / 1.6)
        assert band.trace.boundary_rule().weights.sum() == pytest.approx(rim, rel=1e-4)


def test_values_come_from_the_right_one_of_two_sheets_that_nearly_touch():
    level_set = "min((x - 2 + t)^2 + y^2, (x + 2 - t)^2 + y^2) = 1"
    moving = moving_band(level_set, [[-4, 4]] * 2, 0.1, lambda points, t: -np.sign(points) * [1, 0])
    band, angles = moving.at(0.99999), np.linspace(-0.1, 0.1, 200)
    points = np.column_stack([1.00001 - np.cos(angles), np.sin(angles)])
    assert band.trace.probe([np.sign(band.feet[:, 0])], points)[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("level_set", "box", "velocity", "message"),
    [
        ("x^2 + y^2 = 1 + 0.01 (t > 0.3)", [[-2, 2]] * 2, None, "level set jumps at t = 0.3 near"),
        ("x^2 + y^2 = 1 + sqrt(0.5 - t)", [[-2, 2]] * 2, None, "at t = 0.5 near"),
        ("x^2 + y^2 = 1 + t", [[-2, 2], [0.5, 2]], None, "moves through the face ymin"),
        ("x^2 + y^2 = 1 + t", [[-2, 2]] * 2, lambda points, t: -np.sign(points) * [1, 0], "velocity or its"),
    ],
)
def test_a_motion_that_the_feet_cannot_follow_is_refused(level_set, box, velocity, message):
    moving = moving_band(level_set, box, 0.1, velocity, box[1][0] > 0)
    with pytest.raises(pf.PhaseFieldError, match=message):
        moving.at(1)
