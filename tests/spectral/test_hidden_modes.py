"""Modes that are easily skipped, and data that crowds the eigenvalues or misleads their estimate."""

import numpy as np
import pytest
from scipy.special import mathieu_a, mathieu_b

import pf_firedrake as pf
from benchmarks.known_wells import FITTING_SEEDS, REPORTED_SEEDS, known_well
from benchmarks.spectral_elements import Elements, on_ellipse, on_sphere
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.spectral.coverage import Coverage
from pf_firedrake.spectral.modes import modes_on

CIRCLE = pf.Surface("x^2 + y^2 - 1", [[-1.5, 1.5]] * 2)
# The third mode lives in the narrow well at x = 1.
TWO_WELLS, OF_TWO_WELLS = (
    "1e5 (1 - x^2) (1.2 + x)^2 + 200 (1 - x)",
    [465.75123, 603.14034, 695.18175, 751.44626],
)


def check(spectrum, true, tolerance=1e-3):
    scales = np.maximum(true, min(value for value in true if value > 0))
    assert (np.abs(spectrum.values - true) <= spectrum.estimated_errors).all()
    assert (spectrum.estimated_errors <= tolerance * scales * (1 + tolerance)).all()
    assert spectrum.warning is None


def on_circle(diffusion, reaction, count, narrow=(0, np.pi), width=1e-3):
    """The data are functions of x."""
    elements = Elements(2 * np.pi, narrow, width, 8)
    x = np.cos(elements.angles)
    values = on_ellipse(elements, 1, diffusion(x) + 0 * x, reaction(x) + 0 * x, x > 1, count)[0]
    return np.where(values < 1e-8, 0, values)


def test_the_references_give_known_spectra():
    mathieu = sorted([mathieu_a(0, 5), *(f(n, 5) for n in range(1, 4) for f in (mathieu_a, mathieu_b))])
    found = on_circle(lambda x: 1, lambda x: 20 * x**2, 7)
    assert found == pytest.approx(10 + np.array(mathieu), rel=1e-9)
    elements = Elements(np.pi, [0], 1e-2, 8)
    ones = np.ones(elements.angles.shape)
    assert on_sphere(elements, ones, ones, ones, 9)[0] == pytest.approx([1, 3, 3, 3, 7, 7, 7, 7, 7], rel=1e-9)


def test_a_mode_in_a_narrow_well_is_not_skipped():
    check(pf.eigen(CIRCLE, 4, reaction=TWO_WELLS), OF_TWO_WELLS)
    check(pf.eigen(CIRCLE, 1, reaction="1e6 (1 - x^2) (1.2 + x)^2 + 1050 (1 - x)"), [2199.52834])


def test_nor_is_one_in_a_pocket_of_weak_diffusion():
    true = on_circle(lambda x: 1e-4 + (1 - np.exp(-(1 - x) / 1e-3)) ** 6, lambda x: 0, 4)
    check(pf.eigen(CIRCLE, 4, diffusion="1e-4 + (1 - exp(-(1 - x)/1e-3))^6"), true)


def test_nor_is_one_in_a_well_on_a_surface(sphere):
    elements = Elements(np.pi, [0, np.pi], 0.05, 8)
    z = np.cos(elements.angles)
    true, in_narrow = on_sphere(elements, z**0, 1e4 * (1 - z**2) * (1.2 + z) ** 2 + 195 * (1 - z), z > 0, 2)
    assert in_narrow.round().tolist() == [0, 1]
    spectrum = pf.eigen(sphere, 2, reaction="1e4 (1 - z^2) (1.2 + z)^2 + 195 (1 - z)")
    check(spectrum, true)


def test_a_spacing_that_cannot_hold_such_a_mode_warns_and_its_estimates_hold():
    spectrum = pf.eigen(CIRCLE, 4, reaction=TWO_WELLS, spacing=0.16, degree=3)
    errors = np.abs(spectrum.values - OF_TWO_WELLS)
    assert errors.max() > 10 and (errors <= spectrum.estimated_errors).all()
    assert "one may be missing" in spectrum.warning


@pytest.mark.parametrize(("degree", "spacing"), [(2, 0.03), (3, 0.04), (5, 0.06)])
def test_the_overshoot_of_cells_that_only_just_resolve_a_well_is_within_its_bound(degree, spacing):
    problem, space = Eigenproblem(CIRCLE, 4, 1, TWO_WELLS, None, None), pf.Band(CIRCLE, spacing, degree)
    modes = modes_on(space.discretisation, problem, 1e-8, 800)
    resolution = Coverage(space.discretisation, problem.wells).at(modes.cut)
    assert resolution.is_enough and resolution.coarseness.max() > 0.3
    assert 0 < (modes.values - OF_TWO_WELLS).max() < resolution.overshoots.max()


def test_a_large_reaction_that_varies_little():
    true = 1e6 - 1 + on_circle(lambda x: 1, lambda x: 1 + x, 5)
    check(pf.eigen(CIRCLE, 5, reaction="1e6 + x", tolerance=1e-9), true, 1e-9)


def test_modes_that_crowd_together_above_a_plateau():
    true = on_circle(lambda x: 1, lambda x: 1e5 * (1 - np.exp(-(1 - x) / 1e-5)), 4)
    assert true[3] - true[1] < 1e-4 * true[1] and true[0] < 0.8 * true[1]
    check(pf.eigen(CIRCLE, 4, reaction="1e5 (1 - exp(-(1 - x)/1e-5))", tolerance=1e-4), true, 1e-4)


def test_a_jump_of_a_thousand_to_one_in_the_diffusion():
    true = on_circle(lambda x: 500.5 + 499.5 * np.sign(x), lambda x: 0, 6, [np.pi / 2, -np.pi / 2], 0.1)
    check(pf.eigen(CIRCLE, 6, diffusion="500.5 + 499.5 sign(x)"), true)


def test_a_spike_that_is_nothing_beside_the_walls_of_a_well_is_seen():
    line = pf.Surface("y", [[-1, 1], [-2, 2]], open=True)
    reaction = "1e5 x^2 + 500 exp(-(x - 0.013)^2/0.0003^2)"
    check(
        pf.eigen(line, 3, reaction=reaction, dirichlet=0, tolerance=1e-4),
        [318.74833, 948.95366, 1582.14678],
        1e-4,
    )


def test_a_feature_that_was_left_out_is_resolved_if_a_mode_feels_it(monkeypatch):
    monkeypatch.setattr(
        "pf_firedrake.equation.equation.Equation._leverage", lambda _, points: 1e-3 + 0 * points[:, 0]
    )
    true = on_circle(lambda x: 1, lambda x: 2e5 * (1 - x) + 500 * np.exp(-(1 - x) / 5e-8), 1, width=3e-4)
    check(pf.eigen(CIRCLE, 1, reaction="2e5 (1 - x) + 500 exp(-(1 - x)/5e-8)"), true)


@pytest.mark.parametrize(
    ("data", "true"),
    [
        ({"reaction": TWO_WELLS}, OF_TWO_WELLS[:3]),
        pytest.param({"diffusion": "500.5 + 499.5 sign(x)"}, [0, 1.667346101], marks=pytest.mark.full),
        pytest.param({"reaction": "1e5 (1 - exp(-(1 - x)/1e-5))"}, None, marks=pytest.mark.full),
    ],
    ids=["wells", "jump", "plateau"],
)
def test_on_two_ranks(on_ranks, data, true):
    script = f"""
        import pf_firedrake as pf
        circle = pf.Surface("x^2 + y^2 - 1", [[-1.5, 1.5]] * 2)
        spectrum = pf.eigen(circle, {len(true) if true else 2}, **{data}, tolerance=0.02)
        result = [spectrum.values.tolist(), spectrum.estimated_errors.tolist()]
    """
    true = true or on_circle(lambda x: 1, lambda x: 1e5 * (1 - np.exp(-(1 - x) / 1e-5)), 2)
    values, errors = on_ranks(2, script)
    assert (np.abs(np.subtract(values, true)) <= errors).all() and max(errors) < 0.0204 * max(true)


@pytest.mark.full
def test_no_seeded_problem_skips_a_mode():
    assert not set(REPORTED_SEEDS) & set(FITTING_SEEDS)
    for problem in map(known_well, REPORTED_SEEDS):
        errors = np.abs(problem.solve().values - problem.values) / problem.scales
        assert errors.max() <= problem.tolerance, problem.description
