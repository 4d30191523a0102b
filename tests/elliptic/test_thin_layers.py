"""Boundary layers are solved on stretched bands, and what no band could reach is refused early."""

import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.adapt import refinements

full = pytest.mark.full


def layer(depths, width):
    return np.exp(-depths / width)


@pytest.mark.parametrize(
    ("width", "conditions", "exact"),
    [
        (1e-4, {"dirichlet": {"zmin": 0}}, lambda z, w: 1 - layer(z, w)),
        pytest.param(
            1e-2, {"dirichlet": 3}, lambda z, w: 1 + 2 * (layer(z, w) + layer(1 - z, w)), marks=full
        ),
        pytest.param(1e-7, {"dirichlet": {"zmax": 0}}, lambda z, w: 1 - layer(1 - z, w), marks=full),
        pytest.param(1e-3, {"neumann": {"zmax": 1e-3}}, lambda z, w: 1 + layer(1 - z, w), marks=full),
    ],
)
def test_a_layer_on_a_tube(width, conditions, exact):
    tube = pf.Surface("x^2 + y^2 - 1", [[-2, 2], [-2, 2], [0, 1]], open=True)
    solution = pf.solve(tube, 1, diffusion=width**2, **conditions)
    half = np.append(0, np.geomspace(width / 100, 0.5, 200))
    edges = np.append(half, 1 - half[-2::-1])
    z, angles = np.meshgrid((edges[1:] + edges[:-1]) / 2, np.arange(7.0))
    points = np.stack([np.cos(angles), np.sin(angles), z], axis=-1).reshape(-1, 3)
    squares = (solution.at(points).reshape(z.shape) - exact(z, width)) ** 2
    assert np.sqrt(squares.mean(axis=0) @ np.diff(edges)) < solution.estimated_error < 1.2e-3
    assert solution.band.dofs < 150_000


@pytest.fixture
def bands(monkeypatch):
    """The dofs of each band that is built, on a machine of 24 GB."""
    built, build = [], refinements._Graded.build

    def counted(self):
        band = build(self)
        built.append(band.nodes.total)
        return band

    monkeypatch.setattr(refinements._Graded, "build", counted)
    monkeypatch.setattr(refinements, "total_megabytes", lambda comm: 24_000)
    return built


def test_a_jump_in_the_diffusion_shows_at_once_what_is_out_of_reach(sphere, bands):
    with pytest.raises(pf.PhaseFieldError, match=r"out of reach: the error falls so slowly.*, 0\.[23]\d*\)"):
        pf.solve(sphere, "x + z", diffusion="1 + 9 (z > 0.3)", tolerance=1e-7)
    assert len(bands) == 1


@full
def test_an_inner_layer_is_refused_after_three_rounds(sphere, bands):
    with pytest.raises(pf.PhaseFieldError, match=r"falls so slowly.* GiB"):
        pf.solve(sphere, "(z > 0.3)", diffusion=1e-10)
    assert len(bands) == 3


def test_a_steep_slope_is_not_taken_for_a_jump():
    circle = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
    solution = pf.solve(circle, "tanh((x - 0.3)/0.002)", diffusion=1e-12, tolerance=1e-5)
    angles = np.arccos(0.3) + np.linspace(-0.01, 0.01, 200)
    errors = solution.at(np.column_stack([np.cos(angles), np.sin(angles)])) - np.tanh(
        (np.cos(angles) - 0.3) / 0.002
    )
    assert np.sqrt(np.mean(errors**2) * 0.02 / np.pi) < solution.estimated_error < 1e-5
