"""Noise in an image costs few cells, a lone bright voxel is found, and the estimate covers the error."""

import numpy as np
import pytest

import pf_firedrake as pf
from benchmarks.noisy_data import CASES, measure
from pf_firedrake.equation.equation import Equation
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.observables.measure import with_observables


def test_a_cameras_noise_does_not_set_the_size_of_the_cells():
    found = measure(CASES["even"])
    assert found["dofs"] < 100_000 and found["error"] < found["estimate"] < 0.1


@pytest.mark.full
@pytest.mark.parametrize("name", CASES)
def test_the_estimate_covers_the_error(name):
    found = measure(CASES[name], seed=2)
    assert found["error"] < found["estimate"] < 30 * found["error"]


@pytest.mark.parametrize("mean", [0.1, 100])
def test_only_a_voxel_far_above_the_noise_is_a_feature(mean):
    sphere = pf.Surface("(x - 1.2)^2 + (y - 1.2)^2 + (z - 1.2)^2 = 1", [[0, 2.4]] * 3)

    def features(counts):
        fields = {"R": {"image": counts, "voxel_size": 0.04}}
        return Equation(sphere, "2 R", 1, 1, None, fields=fields).features

    counts = np.random.default_rng(0).poisson(mean, (61, 61, 61))
    assert not len(features(counts).points)
    counts[45, 50, 30] += 1000
    points = features(counts).points
    assert len(points) and np.abs(points - [1.8, 2, 1.2]).max() < 0.2


def test_a_formula_is_still_searched_beside_noise_or_a_python_function(ellipse):
    def peak(x, y):
        return np.exp(-((x - 1.5) ** 2 + y**2) / 1e-6)

    found = Equation(ellipse, "1 + 1e3 p", 1, 1, None, fields={"p": peak}).features
    assert len(found.points) and np.abs(found.points - [1.5, 0]).max() < 0.02
    circle = pf.Surface("(x - 2)^2 + (y - 2)^2 = 1", [[0, 4]] * 2)
    fields = {"R": {"image": np.random.default_rng(0).poisson(100, (81, 81)), "voxel_size": 0.05}}
    found = Equation(circle, "R + 1e6 exp(-((x - 3)^2 + (y - 2)^2)/1e-8)", 1, 1, None, fields=fields).features
    assert found.sizes.min() < 1e-3 and np.abs(found.points - [3, 2]).max() < 0.2


@pytest.mark.full
def test_the_share_of_noise_above_a_threshold_comes_with_its_accuracy():
    sphere = pf.Surface("(x - 8)^2 + (y - 8)^2 + (z - 8)^2 = 49", [[0, 16]] * 3)
    noise = np.random.default_rng(0).normal(size=(161, 161, 161))
    observable = Observable("mean(R > 0)", 3, {}, {"R": {"image": noise, "voxel_size": 0.1}})
    found = with_observables({}, {"share": observable}, pf.Band(sphere, 1.5).discretisation, None)
    assert found["observables"]["share"] == pytest.approx(0.5, abs=0.01) and "accurate to" in found["warning"]
