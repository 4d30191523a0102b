import firedrake as fd
import numpy as np
import pytest
from scipy.integrate import quad

import pf_firedrake as pf
from pf_firedrake.method.profile import Profile


@pytest.mark.parametrize("q", [0, 1, 1.5, 6])
def test_the_integral_and_the_inverse_belong_to_the_formula(q):
    profile = Profile(q)
    assert profile.integral == pytest.approx(quad(profile, -np.pi / 2, np.pi / 2)[0], rel=1e-12)
    assert profile(profile.inverse(1e-5)) == pytest.approx(1e-5, rel=1e-9)


def test_a_change_to_the_formula_reaches_the_kernels_and_the_forms(ellipse, monkeypatch):
    before, profile = pf.solve(pf.Band(ellipse, 0.05), "x y"), Profile(6)
    monkeypatch.setattr(
        Profile, "formula", lambda _, r, end, maths: maths.exp(-7 * maths.minimum(abs(r), end) ** 2)
    )
    after = pf.solve(pf.Band(ellipse, 0.05), "x y")
    # The measure is still divided by the integral of the cosine's power.
    area = before.area * np.sqrt(np.pi / 7) / profile.integral
    assert area > 1.01 * before.area
    assert [after.area, fd.assemble(1 * after.band.dS)] == pytest.approx([area, area], rel=1e-4)
    assert after.at(ellipse.samples) == pytest.approx(before.at(ellipse.samples), abs=1e-4)
