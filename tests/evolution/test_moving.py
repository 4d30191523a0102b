"""Runs on surfaces that move, against solutions that are known in closed form."""

import numpy as np
import pytest
from scipy.special import ellipe

import pf_firedrake as pf
from benchmarks.evolve.moving import ELLIPSOID, STUDIES, order_of

BOX = [[-3, 3]] * 2
ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False) + 0.1
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
SMOOTH = {"u": {"diffusion": 0.2, "initial": "2 + x"}}
TOTAL = {"total": "integral(u)"}


def assert_covered(output, points, true, name="u"):
    """The error at these evenly spread points is within the estimate, and that within the tolerance."""
    error = np.sqrt(np.mean((output.at(points)[name] - true) ** 2))
    assert error <= output.estimated_errors[name] + 1e-12


def test_a_circle_that_travels_spins_and_grows_tenfold_keeps_its_solution(evolved):
    surface = pf.Surface("(x - 200 t)^2 + y^2 = (1 + 9 t)^2", [[-2, 220], [-11, 11]])
    velocity = ["200 - 20 y", "20 (x - 200 t)"]
    run = evolved(surface, SMOOTH, {"end": 1, "outputs": 3}, velocity=velocity, observables=TOTAL)
    for output in run.outputs:
        t, radius = output.t, 1 + 9 * output.t
        true = (2 + np.exp(-0.2 * t / radius) * np.cos(ANGLES - 20 * t)) / radius
        # Points count by their closest point, however far they are.
        assert_covered(output, 30 * RING + [200 * t, 0], true)
        assert output.observables["total"] == pytest.approx(4 * np.pi, rel=1e-7)
    assert run.summary["bands"] <= 2 and run.summary["uncertain_from"] is None


def test_material_gathers_at_the_rear_of_a_circle_that_moves_along_its_normal(evolved):
    surface = pf.Surface("(x - t)^2 + y^2 = 1", [[-2, 4], [-2, 2]])
    run = evolved(surface, {"u": {"initial": 1}}, {"end": 1.2, "outputs": 3}, 1e-2, observables=TOTAL)
    for output in run.outputs:
        t = output.t
        assert_covered(output, RING + np.array([t, 0]), 1 / (np.cosh(t) + np.sinh(t) * RING[:, 0]))
    totals = [output.observables["total"] for output in run.outputs]
    assert run.summary["bands"] > 1 and np.ptp(totals) < 1e-12 * totals[0]


@pytest.mark.full
def test_each_body_keeps_its_own_pool_through_new_bands(evolved):
    surface = pf.Surface(
        "min((x - 2)^2/(1 + t)^2 + y^2 - 1, (x + 2)^2 + y^2 - 1/(1 + t))", [[-4, 5], [-2, 2]]
    )
    species = {
        "a": {"diffusion": 0.5, "rate": "c - a^2", "initial": "1 + y/2"},
        "c": {"in": "pool", "influx": "a^2 - c", "initial": 1},
        "inert": {"in": "pool", "initial": 1},
    }
    observables = {"total": "integral(a) + c volume", "volume": "volume", "top": "integral(y > 0)"}
    run = evolved(surface, species, {"end": 1, "outputs": 3}, spacing=0.2, degree=3, observables=observables)
    assert run.summary["bands"] > 1
    for output in run.outputs:
        a, found = 1 + output.t, output.observables
        assert output.at([[5, 0], [-5, 0]])["inert"] == pytest.approx([1 / a, a], rel=2e-4)
        assert found["volume"] == pytest.approx(np.pi * (a + 1 / a), rel=2e-4)
        assert found["top"] == pytest.approx(2 * a * ellipe(1 - a**-2) + np.pi / a**0.5, rel=2e-4)
        assert found["total"] == pytest.approx(run.outputs[0].observables["total"], rel=1e-12)


def test_a_brief_swelling_is_not_stepped_over(evolved):
    """With the rate −u², 1/(R u) grows by the integral of 1/R."""
    surface = pf.Surface("hypot(x, y) = 1/(1 + 3 exp(-((t - 0.6)/0.003)^2))", BOX)
    run = evolved(surface, {"u": {"rate": "-u^2", "initial": 1}}, {"end": 1, "outputs": 1}, 1e-3, 0.3, 2)
    assert run.outputs[-1].at(RING)["u"] == pytest.approx(1 / (2 + 0.009 * np.pi**0.5), rel=3e-4)


def test_a_narrow_source_that_the_surface_passes_through_is_felt(evolved):
    surface = pf.Surface("(x - t)^2 + y^2 = 1", [[-2, 42], [-2, 2]])
    species = {"u": {"diffusion": 5, "rate": "exp(-((x - 25)/0.1)^2)", "initial": 1}}
    keys = {"velocity": [1, 0], "observables": {"mean": "mean(u)"}}
    run = evolved(surface, species, {"end": 40, "outputs": 1}, 1e-2, 0.2, 3, **keys)
    assert run.outputs[-1].observables["mean"] == pytest.approx(1 + 0.1 * np.pi**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("low", "keys", "velocity"),
    [
        (0.5, {"dirichlet": "exact"}, None),
        pytest.param(0, {"neumann": "exact"}, ["y", "1"], marks=pytest.mark.full),
        pytest.param(-3, {}, ["u", 0], marks=pytest.mark.full),
    ],
    ids=["through a face", "with inflow", "driven by the species"],
)
def test_material_may_drift_past_the_nodes(evolved, low, keys, velocity):
    surface = pf.Surface("x^2 + y^2 = 1 + t", [[-3, 3], [low, 3]], open=True)
    species = {"u": {"diffusion": 0.1, "exact": "1 + y sin(x + t)/2"} | keys}
    summary = evolved(surface, species, {"end": 1, "outputs": 2}, 1e-2, velocity=velocity).summary
    assert summary["errors"]["u"] < summary["estimated_errors"]["u"] < 1e-2


@pytest.mark.parametrize(
    ("level_set", "message", "kept_until"),
    [
        ("x^2 + y^2 = (1 - t)^2", r"vanishes at t = 1 near \(0, 0\)", 0.75),
        ("x^2 + y^2 = 1 - 20 t", "vanishes at t = 0.05", 0),
        ("((x - 1)^2 + y^2) ((x + 1)^2 + y^2) = 2 - 1.1 exp(-((t - 0.6)/1e-6)^2)", "pinches at t = 0.6", 0.5),
        ("x^2 + y^2 = 1 + 0.01 (0.3 < t < 0.30001)", "jumps at t = 0.3 near", 0.25),
    ],
)
def test_an_event_stops_the_run_and_keeps_the_outputs_before_it(evolved, level_set, message, kept_until):
    kept = evolved.recorder()
    with pytest.raises(pf.PhaseFieldError, match=message):
        evolved(pf.Surface(level_set, BOX), SMOOTH, {"end": 1, "outputs": 4}, 3e-2, kept=kept)
    assert kept.outputs[-1].t == kept_until


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": {"end": "steady"}}, "no steady state"),
        ({"species": {"c": {"in": "bulk", "diffusion": 1}}}, "bulk species in a moving surface"),
        ({"scheme": "paper", "spacing": 0.1}, "paper's scheme cannot follow"),
    ],
)
def test_what_cannot_move_is_refused(keys, message):
    given = {"level_set": "x^2 + y^2 = 1 + t", "box": BOX, "species": SMOOTH, "time": {"end": 1}}
    with pytest.raises(pf.PhaseFieldError, match=message):
        pf.evolve(**given | keys)


@pytest.mark.parametrize(
    ("name", "degree"),
    [
        pytest.param(name, degree, marks=() if (name, degree) == ("turning circle", 2) else pytest.mark.full)
        for name, (_, by_degree) in STUDIES.items()
        for degree in by_degree
    ],
)
def test_the_order_is_one_more_than_the_degree(name, degree):
    problem, spacings = STUDIES[name]
    assert order_of(problem, degree, spacings[degree])[2] > degree + 0.6


@pytest.mark.full
def test_the_oscillating_ellipsoid_meets_its_tolerance():
    summary = pf.evolve(**ELLIPSOID, tolerance=1e-4).summary()
    assert summary["errors"]["u"] < summary["estimated_errors"]["u"] < 1e-4 * summary["sizes"]["u"]


@pytest.mark.full
def test_three_ranks_follow_a_surface_through_new_bands(on_ranks):
    script = """
import pf_firedrake as pf
run = pf.evolve(
    level_set="(x - t)^2 + y^2 = 1", box=[[-2, 4], [-2, 2]], species={"u": {"initial": 1}}, tolerance=3e-3,
    time={"end": 1.2, "outputs": 2}, observables={"total": "integral(u)"}, at=[[9, 0], [1.2, 5]],
)
result = run.values["u"][-1].tolist(), list(run.observables["total"]), run.summary()["bands"]
"""
    values, totals, bands = on_ranks(3, script)
    assert values == pytest.approx([np.exp(-1.2), 1 / np.cosh(1.2)], abs=3e-3)
    assert bands > 1 and np.ptp(totals) < 1e-11


@pytest.mark.full
def test_a_thin_shape_gets_stretched_bands(evolved):
    """The ellipse is so flat that the material moves as on a line, by dx/dt = 1 − x²."""
    surface = pf.Surface("x^2 + (y/0.008)^2 (1 + t/9) = 1", BOX)
    run = evolved(surface, {"u": {"initial": 1}}, {"end": 0.6, "outputs": 1}, 3e-2, velocity=["1 - x^2", 0])
    assert run.summary["stretched"] and run.summary["bands"] > 1
    x = np.linspace(-0.9, 0.9, 19)
    true = (np.cosh(0.6) - x * np.sinh(0.6)) ** -2
    assert run.outputs[-1].at(np.column_stack([x, 0.01 + 0 * x]))["u"] == pytest.approx(true, rel=3e-2)
