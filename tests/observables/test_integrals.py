"""Observables against closed forms. On the unit sphere, the points within a of one have the area πa²."""

from math import cos, pi, sin, sqrt

import numpy as np
import pytest
from scipy.special import ellipe

from pf_firedrake import PhaseFieldError, Surface, solve
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.observables.cutting import cut_at_zeros
from pf_firedrake.observables.measure import with_observables

R = "hypot(x - 0.48, y + 0.6, z - 0.64)"


def measured(solution, text):
    observables = {"it": Observable(text, solution.band.surface.dim)}
    return with_observables({}, observables, solution.band.discretisation, solution.values)


@pytest.fixture(scope="module")
def on_sphere(sphere):
    return solve(sphere, exact="z", spacing=0.3, degree=4)


@pytest.fixture(scope="module")
def on_circle():
    return solve(Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), exact="x", spacing=0.1, degree=4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("area", 4 * pi),
        ("mean((u + 1 - mean(u + 1))^2)", 1 / 3),
        ("integral(abs(u))", 2 * pi),
        ("integral(u > 0.3)", 1.4 * pi),
        ("mean(atan2(y, x)^2)", pi**2 / 3),
        (f"integral({R} < 1e-4)", pi * 1e-8),
        (f"integral(1 + 1e6 ({R} < 1e-3))", 5 * pi),
        (f"integral(exp(-{R}^2/1e-8) u)", 0.64 * pi * 1e-8),
        (f"integral(exp(-{R}^2/1e-8) {R}^2)", pi * 1e-16),
        (f"integral(1/{R})", 4 * pi),
        pytest.param("integral(exp(-((z - 0.3)/1e-3)^2))", 2e-3 * pi * sqrt(pi), marks=pytest.mark.full),
        pytest.param("integral(abs(z - 0.3) < 1e-3)", 4e-3 * pi, marks=pytest.mark.full),
    ],
)
def test_on_the_sphere(on_sphere, text, expected):
    assert measured(on_sphere, text) == {"observables": {"it": pytest.approx(expected, rel=1e-5, abs=0)}}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("integral(u > 0.5)", 2 * pi / 3),
        (f"integral(hypot(x - {cos(1)}, y - {sin(1)}) < 1e-5)", 2e-5),
        ("integral(exp(-(u/1e-5)^2))", 2e-5 * sqrt(pi)),
        ("mean(sin(300 atan2(y, x))^2)", 0.5),
    ],
)
def test_on_the_circle(on_circle, text, expected):
    assert measured(on_circle, text) == {"observables": {"it": pytest.approx(expected, rel=1e-5, abs=0)}}


def test_the_length_is_that_of_the_curve_even_on_a_coarse_band(ellipse):
    solution = solve(ellipse, 1, spacing=0.3, degree=1)
    assert measured(solution, "area")["observables"]["it"] == pytest.approx(
        6 * ellipe(1 - 1 / 2.25), rel=1e-6
    )


def test_a_jump_along_the_lattice_of_an_open_surface():
    tube = Surface("x^2 + y^2 - 1", [[-2, 2], [-2, 2], [0, 1]], open=True)
    solution = solve(tube, 0, reaction=0, dirichlet="z", spacing=0.3, degree=2)
    assert measured(solution, "integral(z > 0.301)")["observables"]["it"] == pytest.approx(
        1.398 * pi, rel=1e-5
    )


def test_what_is_zero_but_for_rounding_is_no_error(on_circle):
    assert abs(measured(on_circle, "integral(x^2 + y^2 - 1)")["observables"]["it"]) < 1e-12


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("integral(log(u))", "NaN or infinite at"),
        ("integral(1/y^2)", "does not converge"),
        ("integral(1/(x - 0.3))", "does not converge"),
    ],
)
def test_an_integral_that_does_not_exist_is_refused(on_circle, text, cause):
    with pytest.raises(PhaseFieldError, match=f"observables: it: .*{cause}"):
        measured(on_circle, text)


@pytest.mark.full
def test_a_pole_along_a_plane_of_the_lattice_is_refused(on_sphere):
    with pytest.raises(PhaseFieldError, match="does not converge"):
        measured(on_sphere, "integral(1/z^2)")


def test_a_search_that_cannot_be_finished_gives_a_warning(on_circle):
    summary = measured(on_circle, "integral(x^2 + y^2 > 1 + 1e-9)")
    assert summary["observables"] == {"it": 0} and "it was not searched for features" in summary["warning"]


@pytest.mark.parametrize("dim", [1, 2])
def test_the_pieces_of_cut_facets_fill_them_and_lie_on_one_side(dim):
    facets = np.random.default_rng(0).normal(size=(200, dim + 1, dim))
    pieces, owners = cut_at_zeros(facets, facets[..., 0])

    def areas(each):
        return np.linalg.det(each[:, 1:] - each[:, :1])

    assert np.bincount(owners, areas(pieces)) == pytest.approx(areas(facets))
    assert (np.sign(areas(pieces)) == np.sign(areas(facets))[owners]).all()
    assert (pieces[..., 0].min(axis=1) * pieces[..., 0].max(axis=1) > -1e-12).all()
