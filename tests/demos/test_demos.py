import runpy
from pathlib import Path

import numpy as np
import pytest

from pf_firedrake.expressions.tensor_field import as_field

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = runpy.run_path(DEMOS / f"{name}.py")
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return names

    return run


def test_heat_spreads_around_the_axis_and_is_conserved(run):
    import firedrake as fd

    names = run("anisotropic_torus")
    band, solution = names["band"], names["solution"]
    spot = as_field(names["spot"], "spot", band.surface.box)
    produced = sum(rule.weights @ spot.values(rule.points) for rule in band.discretisation.trace.rules(6))
    assert fd.assemble(10 * solution.u * band.dS) == pytest.approx(produced, rel=3e-4)

    def point(around_axis, around_tube):
        r = 1 + 0.6 * np.cos(0.9 + around_tube)
        return [
            r * np.cos(around_axis - 0.63),
            r * np.sin(around_axis - 0.63),
            0.6 * np.sin(0.9 + around_tube),
        ]

    # Both lie a distance of 1 from the spot.
    along, across = solution.at([point(1 / 1.37, 0), point(0, -1 / 0.6)])
    assert along > 5 * across > 0


def test_heat_decays_at_the_exact_rate(run):
    names = run("heat_sphere")
    assert names["decay"] == pytest.approx(np.exp(-1.2), rel=1e-3) and names["error"] < 2e-3


def test_eigenvalues(run):
    names = run("eigenvalues")
    expected = [n * (n + 1) for n in range(4) for _ in range(2 * n + 1)]
    assert names["sphere_values"] == pytest.approx(expected, rel=2e-3, abs=1e-8)
    torus = [
        0,
        0.929055812,
        0.929055812,
        2.679214693,
        2.762394699,
        2.762394699,
        3.308102146,
        3.886474935,
        3.886474935,
    ]
    assert names["spectrum"].values == pytest.approx(torus, rel=1e-4, abs=1e-8)


def test_a_stirred_dye_keeps_its_amount_and_its_latitude(run, tmp_path):
    names = run("advection_diffusion")
    (amount, height), (amount_after, height_after) = names["before"], names["after"]
    assert amount_after == pytest.approx(amount, rel=1e-3)
    # The flow keeps z, which diffusion makes decay at the rate 2D.
    assert height_after == pytest.approx(height * np.exp(-2 * 0.002 * 4), rel=2e-3)
    assert (tmp_path / "dye.pvd").read_text().count("<DataSet") == 11


def test_noise_grows_into_a_saturated_pattern(run):
    names = run("pattern")
    values = names["band"].at(names["u"], names["surface"].samples)
    assert 0.45 < names["amplitude"] < 0.7
    assert np.abs(values).max() < 1.05 and 0.35 < (values > 0).mean() < 0.65
