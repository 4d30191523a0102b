import logging

import numpy as np
import pytest

from benchmarks.axisymmetric import Axisymmetric
from benchmarks.graded import AXISYMMETRIC, MANUFACTURED, solved
from pf_firedrake import Band, PhaseFieldError, Surface, solve
from pf_firedrake.method import band_size

QUICK = ["source, width 0.005", "sink, width 0.01", "barrier, width 0.0007"]
# From finite volumes in one dimension, by a program that is not in this repository.
RANGES = {
    "source, width 0.01": (0.03277, 0.83155),
    "source, width 0.005": (1.03277, 1.94185),
    "sink, width 0.01": (0.06953, 0.96201),
    "sink, width 0.005": (0.06164, 0.96632),
    "barrier, width 0.0007": (-0.58080, 0.65766),
}
BUMP = "exp(-((x - 0.48)^2 + (y - 0.6)^2 + (z - 0.64)^2)/0.02^2)/(pi*0.02^2)"


@pytest.fixture(scope="module")
def circle():
    return Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)


def rms(solution):
    return solution.l2_error / solution.area**0.5


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.full)
        for name in AXISYMMETRIC | MANUFACTURED
    ],
)
def test_small_features_are_solved_within_the_tolerance(name):
    result = solved(name)
    assert result["error"] <= result["estimated_error"] <= 1.001 * result["tolerance"]
    assert "warning" not in result
    if name in RANGES:
        assert (result["u_min"], result["u_max"]) == pytest.approx(RANGES[name], abs=2e-4)


def test_a_narrow_source_of_zero_mean_needs_no_reaction(sphere):
    # Away from a point source, u = −(log((1 − cos θ)/2) + 1)/4π. The bump's width adds 0.02²/16π.
    solution = solve(sphere, f"{BUMP} - 1/(4 pi)", reaction=0)
    assert solution.at([[-0.48, -0.6, -0.64]]) == pytest.approx([(-1 + 1e-4) / (4 * np.pi)], abs=2e-5)


def test_a_narrow_source_of_another_mean_is_still_refused(sphere):
    with pytest.raises(PhaseFieldError, match=r"has the mean 0\.0039"):
        solve(Band(sphere, 0.4), f"{BUMP} - 0.95/(4 pi)", reaction=0)


@pytest.mark.parametrize("turn", [0, 0.3, 1.1])
def test_a_jump_in_a_python_function_is_refined_towards(circle, turn):
    # On the circle, −u'' + u = θ for |θ| < π gives u = θ − π sinh θ / sinh π.
    solution = solve(circle, lambda x, y: np.angle((x + 1j * y) * np.exp(-1j * turn)), tolerance=1e-4)
    angles = np.linspace(-np.pi, np.pi, 400)
    exact = angles - np.pi * np.sinh(angles) / np.sinh(np.pi)
    errors = solution.at(np.column_stack([np.cos(angles + turn), np.sin(angles + turn)])) - exact
    assert np.sqrt(np.mean(errors**2)) <= solution.estimated_error <= 1e-4
    assert solution.warning is None and solution.band.finest_spacing < solution.band.spacing / 4


@pytest.mark.parametrize("name", ["source", "reaction", "diffusion"])
@pytest.mark.parametrize(("axis", "tolerance"), [((0.6, 0.8), 1e-4), ((1, 0, 0), 3e-3)])
def test_a_jump_gets_an_estimate_like_anything_else(name, axis, tolerance):
    problem = Axisymmetric(axis, **{"source": "3 T", name: "2 + sign(T - 0.3)"}, jump=0.3)
    solution = solve(problem.surface, **problem.data, tolerance=tolerance)
    assert problem.error_of(solution) <= solution.estimated_error <= tolerance


def test_the_estimate_sees_the_error_of_the_geometry_at_a_sharp_tip():
    # The source is huge at the tips, so a small error in their length shifts all of u.
    solution = solve(Surface("x^2 + (y/0.06)^2 - 1", [[-1.5, 1.5], [-1, 1]]), exact="exp(x)", tolerance=1e-5)
    assert rms(solution) <= solution.estimated_error <= 1e-5


def test_an_unsteady_order_does_not_mislead_the_estimate(sphere):
    A = [["2 + x^2", "x y", 0], ["x y", "2 + y^2", 0], [0, 0, 1]]
    solution = solve(sphere, exact="y^2 - z^2", diffusion=A, tolerance=2e-4)
    assert rms(solution) <= solution.estimated_error <= 2e-4


def test_a_gentle_surface_with_smooth_data_gets_a_uniform_band(sphere):
    assert not solve(sphere, exact="x y").band.discretisation.cells.is_graded


def test_a_harmonic_written_in_angles_is_solved(sphere):
    exact = "sin(acos(z))^3 (11 cos(acos(z))^3 - 3 cos(acos(z))) cos(3 atan2(y, x))"
    solution = solve(sphere, exact=exact, reaction=2)
    x, y, z = sphere.samples[::20].T
    errors = solution.at(sphere.samples[::20]) - (x**3 - 3 * x * y**2) * (11 * z**3 - 3 * z)
    assert np.sqrt(np.mean(errors**2)) <= solution.estimated_error < 3.2e-4


def test_a_tolerance_that_needs_cells_too_small_is_refused_with_the_place(circle):
    with pytest.raises(PhaseFieldError, match=r"out of reach.* largest near \(0\.(3|299)"):
        solve(circle, "x", diffusion="2 + sign(x - 0.3)", tolerance=1e-8)


def test_a_long_solve_is_announced(circle, monkeypatch, caplog):
    with caplog.at_level(logging.INFO):
        Band(circle, 0.1)
        assert "expected to take" not in caplog.text
        monkeypatch.setattr(band_size, "_LONG_SECONDS", 0)
        band = Band(circle, 0.1)
    assert f"{band.cells:,} cells of degree 2. A solve on it is expected to take" in caplog.text


@pytest.mark.parametrize(("axis", "tolerance"), [((0, 1), 1e-4), ((0, 0, 1), 5e-4)])
def test_a_jump_along_a_plane_of_the_lattice_is_not_overlooked(axis, tolerance):
    problem = Axisymmetric(axis, "(1 + sign(T + 1e-9))/2")
    solution = solve(problem.surface, **problem.data, tolerance=tolerance)
    assert problem.error_of(solution) <= solution.estimated_error <= tolerance


def test_a_weak_reaction_is_refined_for_or_refused(ellipse):
    solution = solve(ellipse, exact="2 + x^2 + sin(9y)", reaction=1e-8)
    assert rms(solution) <= solution.estimated_error < 4e-3
    with pytest.raises(PhaseFieldError, match="too small to fix the mean"):
        solve(ellipse, exact="2 + x^2 + y", reaction=1e-15)


def test_the_estimate_sees_the_band_fold_in_a_valley():
    flower = Surface("hypot(x, y) - 1 - 0.2 cos(5 atan2(y, x))", [[-2, 2]] * 2)
    solution = solve(flower, exact="x y", diffusion=[[2, 1], [1, 2]], tolerance=1e-5)
    assert rms(solution) <= solution.estimated_error <= 1e-5


def test_a_node_at_the_core_of_a_thin_tube_does_not_project_onto_another_tube():
    level_set = "((x^2 + y^2)^2 - x^2 + y^2)^2 + z^2 = 1/100"
    double_torus = Surface(level_set, [[-1.5, 1.5], [-1, 1], [-0.5, 0.5]])
    core = np.column_stack([np.linspace(0.99, 1.01, 200), np.full(200, 0.02), np.zeros(200)])
    assert np.linalg.norm(double_torus.along_gradient(core) - core, axis=1).max() < 0.1
    solution = solve(double_torus, exact="x y")
    assert rms(solution) < solution.estimated_error < 1.5e-4
    assert solution.band.dofs < 300_000
    assert solution.area == pytest.approx(2.9837, rel=1e-3)
