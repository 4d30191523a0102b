import sys

import firedrake as fd
import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import brentq
from scipy.special import ellipe, mathieu_a, mathieu_b

import pf_firedrake as pf

SPHERE = "x^2 + y^2 + z^2 - 1"
CIRCLE = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
# Semi-axes 3, 2 and 1, to six digits.
ELLIPSOID = [0, 0.334064, 0.595550, 0.725765]


def harmonics(count, parities=(0, 1)):
    """Those with an odd n + m vanish on the equator, and the others have no flux through it."""
    values = [n * (n + 1) for n in range(30) for m in range(-n, n + 1) if (n + m) % 2 in parities]
    return np.array(values[:count], float)


def waves(count):
    return ((np.arange(count) + 1) // 2.0) ** 2


def check(spectrum, true, tolerance=1e-3, known_to=0):
    scales = np.maximum(true, min(value for value in true if value > 0))
    assert (np.abs(spectrum.values - true) <= spectrum.estimated_errors + known_to).all()
    assert (spectrum.estimated_errors <= tolerance * scales * (1 + tolerance)).all()


def test_the_spheres_first_hundred_have_orthonormal_modes(sphere):
    spectrum = pf.eigen(sphere, 100)
    check(spectrum, harmonics(100))
    band, v = spectrum.band, fd.TestFunction(spectrum.band.space)
    vectors = np.array([mode.dat.data_ro for mode in spectrum.modes])
    for index in 0, 57, 99:
        load = fd.assemble(spectrum.modes[index] * v * band.dS).dat.data_ro
        assert vectors @ load == pytest.approx(np.eye(100)[index], abs=1e-6)
    # By the addition theorem, the squares of all harmonics of one degree sum to a constant.
    squares = sum(band.at(mode, sphere.samples[::50]) ** 2 for mode in spectrum.modes[81:])
    assert squares == pytest.approx(19 / (4 * np.pi), rel=0.02)


@pytest.mark.parametrize(("condition", "parity"), [("dirichlet", 1), ("neumann", 0)])
def test_the_hemisphere(condition, parity):
    hemisphere = pf.Surface(SPHERE, [[-2, 2], [-2, 2], [0, 2]], open=True)
    spectrum = pf.eigen(hemisphere, 12, **{condition: 0})
    check(spectrum, harmonics(12, [parity]))
    assert spectrum.warning is None


@pytest.mark.parametrize(("count", "tolerance"), [(2, 1e-3), (20, 1e-8), (150, 1e-3)])
def test_a_closed_curve_is_known_by_its_length(ellipse, count, tolerance):
    length = 6 * ellipe(1 - 1 / 2.25)
    check(pf.eigen(ellipse, count, tolerance=tolerance), waves(count) * (2 * np.pi / length) ** 2, tolerance)


def test_the_ellipsoid_from_its_formula_and_from_its_mask():
    formula = pf.Surface("x^2/9 + y^2/4 + z^2 - 1", [[-4, 4]] * 3)
    check(pf.eigen(formula, 4), ELLIPSOID, known_to=2e-6)
    x, y, z = (np.indices((130, 90, 26)).T * [0.05, 0.05, 0.1] - [3.21, 2.23, 1.27]).T
    mask = pf.Surface.from_image(x**2 / 9 + y**2 / 4 + z**2 < 1, voxel_size=[0.05, 0.05, 0.1])
    assert pf.eigen(mask, 4).values == pytest.approx(ELLIPSOID, rel=5e-3)


def test_a_degree_that_gains_little_does_not_lead_to_a_band_for_a_jump():
    rounded_cube = pf.Surface("x^4 + y^4 + z^4 - 1", [[-2, 2]] * 3)
    spectrum = pf.eigen(rounded_cube, 20)
    assert 1e-4 < (spectrum.estimated_errors[1:] / spectrum.values[1:]).max() <= 1e-3
    assert spectrum.band.dofs < 30_000


def test_equal_components_have_a_zero_each_and_all_their_copies():
    circles = " ".join(f"((x - {3 * n})^2 + y^2 - 1)" for n in range(4))
    surface = pf.Surface(circles, [[-1.5, 10.5], [-1.5, 1.5]])
    # The lattice repeats with the circles, so each eigenvalue is fourfold to rounding.
    check(pf.eigen(surface, 19, spacing=0.1, degree=4), np.repeat(waves(5), 4)[:19], 1e-5)
    assert pf.eigen(surface, 3).values.tolist() == [0, 0, 0]


def test_a_reaction_and_a_diffusion():
    mathieu = sorted([mathieu_a(0, 5), *(f(n, 5) for n in range(1, 6) for f in (mathieu_a, mathieu_b))])
    spectrum = pf.eigen(CIRCLE, 9, diffusion=[[3, 0], [0, 3]], reaction="30 + 30 (x^2 - y^2)", tolerance=1e-6)
    check(spectrum, 30 + 3 * np.array(mathieu[:9]), 1e-6)
    check(pf.eigen(CIRCLE, 5, diffusion=1e-9, reaction=2e-9), 1e-9 * (2 + waves(5)))


def test_a_narrow_barrier_is_seen():
    """A point potential of strength 3 leaves the odd modes, and gives the even ones 2k tan(πk) = 3."""
    even = [brentq(lambda k: 2 * k * np.tan(np.pi * k) - 3, n, n + 0.4999) ** 2 for n in range(3)]
    spectrum = pf.eigen(CIRCLE, 5, reaction="3 exp(-((x - 1)^2 + y^2)/1e-3^2)/(1e-3 sqrt(pi))")
    assert spectrum.values == pytest.approx(sorted([*even, 1, 4]), rel=2e-3)


def test_a_jump_in_the_diffusion():
    """With A = 4 on one half and 1 on the other, the trace of the transfer matrix must be 2."""

    def trace(k):
        return (
            2 * np.cos(np.pi * k) * np.cos(np.pi * k / 2)
            - 2.5 * np.sin(np.pi * k) * np.sin(np.pi * k / 2)
            - 2
        )

    true = [0, brentq(trace, 1, 1.33) ** 2, brentq(trace, 1.34, 2) ** 2]
    check(pf.eigen(CIRCLE, 3, diffusion="2.5 + 1.5 sign(0.6 x + 0.8 y)"), true)


def test_no_mode_that_varies_across_the_band_is_reported():
    band = pf.Band(CIRCLE, 0.05, 4)
    assert 15 / band.epsilon**2 < 30**2
    check(pf.eigen(band, 61), waves(61), 0.01)
    for scheme, count in ("corrected", 200), ("paper", 61):
        with pytest.raises(pf.PhaseFieldError, match="too coarse for"):
            pf.eigen(pf.Band(CIRCLE, 0.1, 2, scheme=scheme), count)


def test_a_users_own_forms_have_such_modes_from_fifteen_over_epsilon_squared():
    band = pf.Band(CIRCLE, 0.15, 3)
    u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
    forms = fd.inner(band.grad(u), band.grad(v)), u * v
    stiffness, mass = (
        fd.assemble(form * band.dS).petscmat.convert("dense").getDenseArray().copy() for form in forms
    )
    values, true = np.sort(1 / eigh(mass, stiffness + mass, eigvals_only=True)[-40:] - 1), waves(40)
    first_spurious = values[np.flatnonzero(np.abs(values - true) > 0.01 * true + 1e-6)[0]]
    assert first_spurious == pytest.approx(15 / band.epsilon**2, rel=0.02)


def test_what_is_refused(monkeypatch):
    for count in 0, 2.5, True, 10**6:
        with pytest.raises(pf.PhaseFieldError, match="count must be a whole number"):
            pf.eigen(CIRCLE, count)
    with pytest.raises(pf.PhaseFieldError, match="relative to each eigenvalue"):
        pf.eigen(CIRCLE, 3, tolerance=1e-14)
    with pytest.raises(pf.PhaseFieldError, match="too few for 500 modes"):
        pf.eigen(CIRCLE, 500, spacing=0.3, degree=1)
    monkeypatch.setitem(sys.modules, "slepc4py.SLEPc", None)
    with pytest.raises(pf.PhaseFieldError, match=r"need SLEPc.*conda-forge"):
        pf.eigen(CIRCLE, 3)
