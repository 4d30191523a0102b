"""Species inside the surface: their errors, their totals, and their exchange with those on it."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq
from scipy.spatial import ConvexHull
from scipy.special import jn_zeros, jv, jvp

import pf_firedrake as pf

TOTAL = {"total": "integral(a) + bulk_integral(c)"}
SMOOTH = "exp(x - x^2 + y - y^2)"
ELLIOTT_RANNER = {
    "u": {"in": "bulk", "diffusion": 1, "rate": "-u", "influx": "v - u", "exact": SMOOTH},
    "v": {"diffusion": 1, "rate": "u - 2 v", "exact": f"(1 + x - 2 x^2 + y - 2 y^2) {SMOOTH}"},
}


def exchanging(flux, **bulk):
    return {
        "a": {"diffusion": 0.1, "rate": flux, "initial": "1 + 0.8 x"},
        "c": {"in": "bulk", "diffusion": 1, "influx": f"-({flux})", "initial": "1 + 0.5 y"} | bulk,
    }


def assert_covered(summary, tolerance=1e-3):
    for name, error in summary["errors"].items():
        assert error < summary["estimated_errors"][name] < tolerance * summary["sizes"][name]


def test_elliott_and_ranners_steady_problem_in_the_disc(circle):
    result = pf.evolve(circle, species=ELLIOTT_RANNER, time={"end": "steady"})
    assert_covered(result.summary())
    inside, outside = result.at([[0.5, 0], [3, 0]])["u"]
    assert [inside, outside] == pytest.approx([np.exp(0.25), 1], 1e-4)


@pytest.mark.parametrize(("L", "T", "C"), [(5e-6, 10, 6e20), (1e-9, 1e6, 1e-24), (6e6, 3e13, 1)])
def test_the_units_of_length_time_and_amount_change_nothing(L, T, C):
    def outcome(L, T, C):
        binding = f"({L} c - a)/{T}"
        species = {
            "a": {"diffusion": 0.1 * L**2 / T, "rate": binding},
            "c": {"in": "bulk", "diffusion": L**2 / T, "influx": f"-{binding}", "initial": C},
        }
        disc = pf.Surface(f"x^2 + y^2 = {L**2}", [[-2 * L, 2 * L]] * 2)
        result = pf.evolve(
            disc, species=species, time={"end": T, "outputs": 1}, observables={"a1": "mean(a)"}
        )
        return result.observables["a1"][-1] / (C * L), result.summary()["steps"]

    (mean, steps), (plain, plain_steps) = outcome(L, T, C), outcome(1, 1, 1)
    assert mean == pytest.approx(plain, rel=1e-5) and steps == pytest.approx(plain_steps, rel=0.2)


def test_a_mode_of_the_disc_and_its_rim_decays_at_its_own_rate(circle):
    # c = J₁(k r) cos θ and a = A cos θ, both times exp(−k² t).
    k = brentq(lambda k: (2 - k**2) * (k * jvp(1, k) + jv(1, k)) - jv(1, k), 0.5, 1.5)
    A = k * jvp(1, k) + jv(1, k)

    def mode(x, y):
        return jv(1, k * np.hypot(x, y)) * x / np.hypot(x, y)

    species = {
        "a": {"diffusion": 1, "rate": "c - a", "initial": f"{A} x"},
        "c": {"in": "bulk", "diffusion": 1, "influx": "a - c", "initial": mode},
    }
    points = np.array([[0.3, 0.4], [-0.9, 0.1]])
    result = pf.evolve(circle, species=species, time={"end": 0.5, "outputs": 1}, at=points)
    assert result.values["c"][0] == pytest.approx(mode(*points.T), 1e-12)
    missed = result.values["c"][1] - np.exp(-(k**2) / 2) * mode(*points.T)
    assert np.abs(missed).max() < 2 * result.estimated_errors["c"] < 3e-4


def test_binding_at_a_rate_of_a_million_is_stable_and_keeps_the_total(circle):
    species = exchanging("1e6 (c (2 - a) - a)", initial="(1 + 0.5 x)/(1 - 0.5 x)")
    species["a"]["initial"] = "1 + 0.5 x"
    result = pf.evolve(circle, species=species, time={"end": 0.3}, observables=TOTAL, tolerance=1e-2)
    assert np.ptp(result.observables["total"]) < 1e-11 and result.summary()["steps"] < 120
    a, c = result.at([[0.6, 0.8], [-1, 0]]).values()
    assert a == pytest.approx(2 * c / (1 + c), 1e-3) and result.warning is None


def test_a_saturating_sink_may_stand_beside_an_absorbing_wall(circle):
    """Outside the body the elements are negative, beyond the rate's pole."""
    keys = {
        "diffusion": 0.1,
        "rate": "0.7 - 0.3 c/(0.02 + c)",
        "influx": "-1e6 c",
        "initial": "1 - x^2 - y^2",
    }
    result = pf.evolve(circle, species={"c": {"in": "bulk", **keys}}, time={"end": "steady"}, tolerance=1e-2)
    # The same along a radius.
    radii = np.linspace(0, 1, 200)
    radial = solve_bvp(
        lambda r, u: [u[1], 3 * u[0] / (0.02 + np.abs(u[0])) - 7],
        lambda centre, wall: [centre[1], wall[0]],
        radii,
        [1 - radii**2, -2 * radii],
        S=np.diag([0, -1]),
        tol=1e-7,
        max_nodes=10_000,
    )
    missed = result.at([[0, 0], [0.9, 0]])["c"] - radial.sol([0, 0.9])[0]
    assert np.abs(missed).max() < 3 * result.estimated_errors["c"] and result.warning is None


def test_each_body_keeps_its_own_amount_and_a_cavity_holds_none():
    nested = pf.Surface("(x^2 + y^2 - 4) (x^2 + y^2 - 1.96) (x^2 + y^2 - 0.36)", [[-3, 3]] * 2)
    species = {
        "a": {"diffusion": 1, "rate": "c - a", "initial": 0},
        "c": {"in": "bulk", "diffusion": 10, "influx": "a - c", "initial": "x^2 + y^2"},
    }
    result = pf.evolve(
        nested, species=species, time={"end": 10, "outputs": 1}, spacing=0.12, degree=2, tolerance=1e-2
    )
    ring, island = (16 - 1.96**2) / 2 / (2.04 + 6.8), 0.36**2 / 2 / (0.36 + 1.2)
    # A point in the cavity takes the value on the nearest wall.
    assert result.at([[1.7, 0], [1.2, 0], [0.8, 0], [0, 0]])["c"] == pytest.approx(
        [ring, ring, island, island], 1e-3
    )


@pytest.mark.parametrize("diffusion", ["1 + t + x^2", "0.5 + c^2", [["2 + x", 0.5], [0.5, 1]]])
def test_the_diffusion_may_vary_and_be_a_matrix(circle, diffusion):
    species = {"c": {"in": "bulk", "diffusion": diffusion, "influx": "-c", "exact": "sin(x + t) + y^2"}}
    assert_covered(
        pf.evolve(circle, species=species, time={"end": 0.1, "outputs": 1}, tolerance=3e-3).summary(), 3e-3
    )


def test_an_observable_may_have_a_region_or_a_threshold(circle):
    observables = {
        "region": "bulk_integral(c ((x - 0.3)^2 + y^2 < 1e-4))/(1.3e-4 pi)",
        "above": "bulk_integral(c > 1.5)/(pi/3 - sqrt(3)/4)",
        "data": "4 bulk_integral(x^2)/pi",
    }
    species = {"c": {"in": "bulk", "initial": "1 + x"}}
    result = pf.evolve(circle, species=species, time={"end": 1, "outputs": 1}, observables=observables)
    assert np.array(list(result.observables.values())) == pytest.approx(1, 1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"diffusion": 0}, "with no `diffusion`"),
        ({"diffusion": "x^2 + y^2 - 0.1"}, "diffusion of c is negative"),
        ({"initial": "log(x^2 + y^2 - 0.1)"}, "initial value of c is undefined"),
        ({"rate": "sqrt(c)", "initial": "x^2 + y^2 - 0.5"}, "rate of c is undefined"),
    ],
)
def test_what_is_wrong_inside_is_named(circle, keys, words):
    with pytest.raises(pf.PhaseFieldError, match=words):
        pf.evolve(circle, species=exchanging("c - a", **keys), time={"end": 1}, spacing=0.2, degree=2)


def test_a_formula_need_not_hold_outside(circle):
    species = {"c": {"in": "bulk", "initial": "(1 - x^2 - y^2)^2.5"}}
    observables = {"total": "bulk_integral(c)"}
    result = pf.evolve(circle, species=species, time={"end": 1, "outputs": 1}, observables=observables)
    assert result.observables["total"] == pytest.approx(np.pi / 3.5, 1e-3)


def test_the_sharp_scheme_is_refused():
    corners, faces = (
        np.vstack([np.zeros(3), np.eye(3)]),
        np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]),
    )
    with pytest.raises(pf.PhaseFieldError, match="choose the scheme 'corrected'"):
        pf.evolve(
            pf.Surface.from_mesh((corners, faces)), species=exchanging("c"), time={"end": 1}, scheme="sharp"
        )


def test_two_ranks_resume_a_run_whose_cells_have_changed(circle, on_ranks, tmp_path):
    species = exchanging("c - a", initial="1 + 5 exp(-(x^2 + y^2)/0.05^2)")
    keys = {
        "species": species,
        "observables": TOTAL,
        "tolerance": 1e-2,
        "at": [[0, 0], [2, 0]],
        "out": str(tmp_path),
    }
    first = pf.evolve(circle, time={"end": 0.02, "outputs": [0.02]}, plot=False, **keys)
    script = f"""
        import pf_firedrake as pf

        circle = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
        run = pf.evolve(circle, time=dict(end=0.04, outputs=[0.02, 0.04]), plot=False, resume=True, **{keys})
        result = [list(run.observables["total"]), run.values["c"][-1, 0], run.summary()["bands"]]
    """
    totals, centre, bands = on_ranks(2, script)
    assert totals == pytest.approx([first.observables["total"][0]] * 3, 1e-12) and bands > 1
    # The spot spreads as in the plane, and the wall has hardly reached the centre yet.
    assert centre == pytest.approx(1 + 5 * 0.05**2 / (0.05**2 + 0.16), abs=2e-3)


@pytest.mark.full
def test_elliott_and_ranners_steady_problem_in_the_ball(sphere):
    assert_covered(pf.evolve(sphere, species=ELLIOTT_RANNER, time={"end": "steady"}).summary())


def test_a_thin_layer_gets_small_cells_and_the_band_does_not(circle):
    layer = {"diffusion": 1e-3, "rate": "-c", "influx": "-0.1 c", "exact": "(1 + t) exp(15 (x^2 + y^2 - 1))"}
    species = {"c": {"in": "bulk", **layer}}
    summary = pf.evolve(circle, species=species, time={"end": 0.2, "outputs": 1}, tolerance=1e-2).summary()
    assert_covered(summary, 1e-2)
    assert summary["dofs"] < 3000 < summary["bulk_dofs"] < 30_000


def test_the_first_cells_resolve_the_layer_that_an_influx_will_make(circle):
    D, k, end = 0.004, 0.1, 0.3
    species = {"c": {"in": "bulk", "diffusion": D, "influx": f"{k} (1 - c)"}}
    observables = {"uptake": "bulk_integral(c)"}
    result = pf.evolve(
        circle, species=species, time={"end": end, "outputs": 1}, observables=observables, tolerance=5e-3
    )
    # The series for a disc with a Robin condition. One wave number lies between each two zeros of J0.
    biot, zeros = k / D, [1e-9, *jn_zeros(0, 60)]
    waves = np.array([brentq(lambda s: s * jv(1, s) - biot * jv(0, s), *ends) for ends in pairwise(zeros)])
    uptake = np.pi * (1 - (4 * biot**2 / waves**2 / (waves**2 + biot**2)) @ np.exp(-D * waves**2 * end))
    error = abs(result.observables["uptake"][-1] - uptake)
    assert error < result.observable_errors["uptake"][-1] and error < 3e-4 * uptake
    assert result.summary()["passes"] == 1 and result.uncertain_from is None


@pytest.mark.full
def test_a_narrow_source_is_found(circle):
    rate = "exp(-((x - 0.3)^2 + y^2)/0.004^2)/(pi*0.004^2) - b"
    species, observables = {"b": {"in": "bulk", "diffusion": 0.1, "rate": rate}}, {"all": "bulk_integral(b)"}
    result = pf.evolve(circle, species=species, time={"end": 1}, observables=observables, tolerance=1e-2)
    missed = np.abs(result.observables["all"] - 1 + np.exp(-result.times))
    assert (missed <= result.observable_errors["all"]).all() and missed.max() < 1e-3


@pytest.mark.full
def test_a_mesh_gets_its_smooth_fit():
    points = np.random.default_rng(0).normal(size=(1500, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    surface = pf.Surface.from_mesh((points, ConvexHull(points).simplices))
    species = {"c": {"in": "bulk", "diffusion": 1, "rate": 1}}
    observables = {"gain": "bulk_integral(c)/volume"}
    result = pf.evolve(
        surface, species=species, time={"end": 1, "outputs": 1}, observables=observables, tolerance=3e-2
    )
    assert result.observables["gain"][-1] == pytest.approx(1, 1e-4)
    assert result.summary()["scheme_reason"] == "a bulk species needs a smooth surface"
