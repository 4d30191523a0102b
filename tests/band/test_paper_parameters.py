"""The paper's q and γ on a user's band."""

from math import acos, pi

import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf

CIRCLE = pf.Surface("hypot(x, y) - 1", [[-2, 2]] * 2)
EXACT = "(x^2 - y^2)/(x^2 + y^2)"


def solved(spacing=0.02, **parameters):
    return pf.solve(pf.Band(CIRCLE, spacing, scheme="paper", **parameters), exact=EXACT)


def test_gamma_is_epsilon_over_the_diameter_of_the_cells(sphere):
    for surface, spacing in (CIRCLE, 0.02), (sphere, 0.1):
        band = pf.Band(surface, spacing, scheme="paper", q=2, gamma=2)
        corners = band.mesh.coordinates.dat.data_ro[band.mesh.coordinates.cell_node_map().values]
        diameter = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max()
        summary = band.discretisation.summary()
        assert band.epsilon == pytest.approx(2 * diameter)
        assert summary["cutoff"] == pytest.approx(band.epsilon * acos(1 / 2))
        assert (summary["quadrature_degree"], summary["profile_power"]) == (2, 6)


def test_the_error_of_the_width_grows_as_gamma_squared():
    # On the unit circle the band raises the mode's stiffness 4 by the variance of the height, to first order.
    # The profile cos^n has the variance ε²/(n + 1), nearly.
    for gamma in 3, 6:
        solution = solved(degree=2, gamma=gamma)
        expected = np.sqrt(pi) * 4 / 5 * solution.band.epsilon**2 / 15
        assert solution.l2_error == pytest.approx(expected, rel=0.05)


def test_a_higher_q_integrates_the_same_profile_better():
    errors = [abs(solved(q=q, gamma=3, profile_power=100).area - 2 * pi) for q in (1, 3, 8)]
    assert errors[0] > 3 * errors[1] > 9 * errors[2] and errors[2] < 2e-4


@pytest.mark.parametrize("parameters", [{"q": 3, "gamma": 4}, {"q": 1, "profile_power": 7}], ids=str)
def test_forms_and_saved_solutions_have_the_same_band(parameters, tmp_path):
    solution = solved(**parameters)
    solution.save(tmp_path / "u.npz")
    loaded = pf.load(tmp_path / "u.npz")
    assert solution.area == pytest.approx(2 * pi, rel=1e-3)
    assert [fd.assemble(1 * solution.band.dS), loaded.area] == pytest.approx([solution.area] * 2, rel=1e-11)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"q": 2}, "q belongs to the paper's scheme"),
        ({"scheme": "paper", "q": 2.5}, "q must be a whole number"),
        ({"scheme": "paper", "q": True}, "q must be a whole number"),
        ({"scheme": "paper", "q": 1, "degree": 2}, "singular"),
        ({"scheme": "paper", "gamma": 1}, "gamma must be a number from 1.5"),
        ({"scheme": "paper", "gamma": float("nan")}, "gamma must be a number"),
        ({"scheme": "paper", "gamma": 60}, "too coarse"),
        ({"scheme": "paper", "profile_power": 0}, "profile_power must be"),
    ],
    ids=str,
)
def test_bad_parameters_are_refused(arguments, cause):
    with pytest.raises(pf.PhaseFieldError, match=cause):
        pf.Band(CIRCLE, 0.02, **arguments)


def test_a_surface_has_no_rule_above_degree_six(sphere):
    with pytest.raises(pf.PhaseFieldError, match="no rule for q = 7 in 3D"):
        pf.Band(sphere, 0.1, scheme="paper", q=7)
