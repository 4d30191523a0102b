"""Runs on the unit circle, whose solutions are known as Fourier series or from ordinary equations."""

import numpy as np
import pytest
from numpy.polynomial.legendre import legval, legvander
from scipy.integrate import solve_ivp

import pf_firedrake as pf

ANGLES = (np.arange(600) + 0.37) * 2 * np.pi / 600
POINTS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
X, Y = POINTS.T


def require_covered(run, truths, tolerance=1e-3):
    """`truths` gives each species at the points, with the time as its first axis."""
    for name, truth in truths.items():
        truth = np.broadcast_to(truth, run.values[name].shape)
        error, size = (np.sqrt((each**2).mean(axis=1)).max() for each in (run.values[name] - truth, truth))
        assert error <= run.estimated_errors[name] <= tolerance * size


def diffused(coefficients, diffusion, times):
    """The solution that starts as Σ coefficients[n] cos nθ."""
    n = np.arange(len(coefficients))
    return (coefficients * np.exp(-diffusion * np.outer(times, n**2))) @ np.cos(np.outer(n, ANGLES))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_mode_decays_within_the_estimate(circle, tolerance):
    species, time = {"u": {"diffusion": 0.5, "initial": "x y"}}, {"end": 1, "outputs": 4}
    run = pf.evolve(circle, species=species, time=time, at=POINTS, tolerance=tolerance)
    assert list(run.times) == [0, 0.25, 0.5, 0.75, 1]
    require_covered(run, {"u": np.outer(np.exp(-2 * run.times), X * Y)}, tolerance)


def test_a_jump_in_the_initial_values(circle):
    species = {"u": {"diffusion": 0.1, "initial": "(x > 0.5)"}}
    run = pf.evolve(circle, species=species, time={"end": 1, "outputs": 4}, at=POINTS)
    n = np.arange(1, 200)
    truth = diffused(np.append(1 / 3, 2 * np.sin(n * np.pi / 3) / (n * np.pi)), 0.1, run.times)
    truth[0] = X > 0.5
    require_covered(run, {"u": truth})


def test_a_jump_on_a_sphere_that_hardly_diffuses_meets_the_default_tolerance():
    sphere = pf.Surface("x^2 + y^2 + z^2 = 1", [[-2, 2]] * 3)
    heights = np.linspace(-1, 1, 2001)[1::2]
    turns = 2.4 * np.arange(len(heights))
    points = np.column_stack([np.sqrt(1 - heights**2) * f(turns) for f in (np.cos, np.sin)] + [heights])
    species = {"u": {"diffusion": 0.01, "initial": "0.3 + (z > 0.8)"}}
    run = pf.evolve(sphere, species=species, time={"end": 0.5, "outputs": 1}, at=points)
    n, at_jump = np.arange(1, 200), legvander(0.8, 200)[0]
    decayed = (at_jump[n - 1] - at_jump[n + 1]) / 2 * np.exp(-0.005 * n * (n + 1))
    require_covered(run, {"u": [0.3 + (heights > 0.8), legval(heights, [0.4, *decayed])]})


@pytest.mark.parametrize("edge", [0.99, 0.9999])
def test_a_jump_that_crosses_the_surface_at_a_shallow_angle(circle, edge):
    species = {"u": {"diffusion": 0.1, "initial": f"(x > {edge})"}}
    run = pf.evolve(circle, species=species, time={"end": 1, "outputs": 4}, at=POINTS)
    n, angle = np.arange(1, 200), np.arccos(edge)
    truth = diffused(np.append(angle / np.pi, 2 * np.sin(n * angle) / (n * np.pi)), 0.1, run.times)
    truth[0] = edge < X
    require_covered(run, {"u": truth})
    assert run.summary()["passes"] == 1


def test_no_step_passes_the_pole_of_a_saturating_law_in_silence(circle):
    def consumed(u):
        species = {"u": {"diffusion": 1, "rate": f"-{u}/(1e-6 + {u})", "initial": "1 + x/2"}}
        return pf.evolve(circle, species=species, time={"end": 3, "outputs": 1}, at=POINTS)

    with pytest.raises(pf.PhaseFieldError, match=r"rate of u has passed the pole.*max\(u, 0\)"):
        consumed("u")
    require_covered(consumed("max(u, 0)"), {"u": [1 + X / 2, 0 * X]})


def test_a_narrow_spot_in_the_initial_values_is_found(circle):
    species = {"u": {"diffusion": 0.1, "initial": "1 + 300 exp(-((x - 1)^2 + y^2)/0.002^2)"}}
    time, observables = {"end": 1, "outputs": 2}, {"total": "integral(u)"}
    run = pf.evolve(circle, species=species, time=time, observables=observables, tolerance=1e-2)
    assert run.summary()["bands"] > 1
    total = run.observables["total"]
    assert total[0] == pytest.approx(2 * np.pi + 0.6 * np.pi**0.5, rel=2e-4)
    assert np.ptp(total) < 1e-11


def test_short_pulses_in_time_are_found(circle):
    rate = "1000 exp(-((t - 3.3)/0.001)^2) + 100 (5 < t < 5.01)"
    run = pf.evolve(circle, species={"u": {"rate": rate}}, time={"end": 10, "outputs": [4, 5]}, at=POINTS)
    require_covered(run, {"u": np.c_[[0, np.pi**0.5, np.pi**0.5, np.pi**0.5 + 1]]})


def test_fast_binding_takes_few_steps_and_keeps_the_total(circle):
    species = {
        "free": {"diffusion": 1, "rate": "-binding", "initial": "1 + x"},
        "bound": {"rate": "binding", "initial": "3 + 3 x"},
    }
    keys = {"fields": {"binding": "1e6 (3 free - bound)"}, "observables": {"total": "integral(free + bound)"}}
    run = pf.evolve(circle, species=species, time={"end": 4, "outputs": 2}, at=POINTS, **keys)
    free = 1 + np.outer(np.exp(-run.times / 4), X)
    require_covered(run, {"free": free, "bound": 3 * free})
    assert run.summary()["steps"] < 80
    assert np.ptp(run.observables["total"]) < 1e-9


def test_each_body_has_its_own_pool():
    circles = pf.Surface("((x + 2)^2 + y^2 - 1) (0.25 - (x - 2)^2 - y^2)", [[-4, 4], [-2, 2]])
    species = {
        "a": {"diffusion": 1, "rate": "c^2 - a"},
        "c": {"in": "pool", "influx": "a - c^2", "initial": 1},
    }
    observables, time = {"total": "integral(a) + c volume"}, {"end": 1, "outputs": 2}
    run = pf.evolve(circles, species=species, time=time, observables=observables, at=[[-1, 0], [2.5, 0]])
    for column, radius in enumerate([1, 0.5]):

        def rates(_, u, radius=radius):
            return (u[1] ** 2 - u[0]) * np.array([1, -2 / radius])

        truth = solve_ivp(rates, (0, 1), [0, 1], t_eval=run.times, rtol=1e-10, atol=1e-12).y
        np.testing.assert_allclose([run.values[name][:, column] for name in "ac"], truth, atol=1e-4)
    np.testing.assert_allclose(run.observables["total"], 1.25 * np.pi, rtol=1e-8)


def test_an_integral_in_a_fast_rate(circle):
    species = {"u": {"diffusion": 1, "rate": "1e6 (mean(u) - u) - mean(u)", "initial": "2 + x"}}
    run = pf.evolve(circle, species=species, time={"end": 1, "outputs": 2}, at=POINTS)
    require_covered(run, {"u": np.c_[2 * np.exp(-run.times)] + np.outer(run.times == 0, X)})


@pytest.mark.parametrize("diffusion", ["1 + u^2", "2 + sin(t) x", [["2", "y"], ["y", "3 + t"]], "2 + x"])
def test_a_diffusion_that_varies(circle, diffusion):
    species = {"u": {"diffusion": diffusion, "exact": "exp(-t) x + y"}}
    run = pf.evolve(circle, species=species, time={"end": 1, "outputs": 2}, at=POINTS)
    require_covered(run, {"u": np.outer(np.exp(-run.times), X) + Y})


def test_a_tiny_disturbance_of_an_unstable_state_grows(circle):
    species = {"u": {"diffusion": 0.25, "rate": "(u - 1) - (mean(u) - 1)", "initial": "1 + 1e-7 x"}}
    run = pf.evolve(circle, species=species, time={"end": 20, "outputs": 2}, at=POINTS)
    require_covered(run, {"u": 1 + 1e-7 * np.outer(np.exp(0.75 * run.times), X)})


def test_a_run_that_misses_the_tolerance_says_from_when(circle):
    species = {"u": {"diffusion": 0.01, "rate": "u", "initial": "cos(3 atan2(y, x))"}}
    time = {"end": 8, "outputs": 8, "step": 0.4}
    run = pf.evolve(circle, species=species, time=time, at=POINTS, tolerance=1e-3)
    errors = np.std(run.values["u"] - np.outer(np.exp(0.91 * run.times), np.cos(3 * ANGLES)), axis=1)
    wanted = 1e-3 * np.exp(0.91 * 8) / 2**0.5
    assert wanted < errors.max() < run.estimated_errors["u"]
    assert 0 < run.uncertain_from <= run.times[errors > wanted][0]
    assert f"uncertain from t = {run.uncertain_from:g} on" in run.summary()["warning"]


def test_a_nonlinear_steady_state(circle):
    species = {"u": {"diffusion": 1, "rate": "(2 + x)^3 + x - u^3"}}
    run = pf.evolve(circle, species=species, time={"end": "steady", "outputs": 2}, at=POINTS)
    assert list(run.times) == pytest.approx([0, run.times[-1] / 2, run.times[-1]])
    assert np.std(run.values["u"][-1] - 2 - X) < run.estimated_errors["u"] < 2e-3


def test_a_slow_process_is_not_taken_for_a_steady_state(circle):
    species = {"u": {"diffusion": 1, "rate": "1e-7 (2 - u)", "initial": "1 + x"}}
    run = pf.evolve(circle, species=species, time={"end": "steady"}, at=POINTS)
    np.testing.assert_allclose(run.values["u"][-1], 2, atol=1e-5)


@pytest.mark.parametrize(
    ("species", "end", "message"),
    [
        ({"u": {"diffusion": 1, "rate": 1}}, "steady", "no steady state .* u keeps growing"),
        ({"u": {"rate": "v", "initial": 1}, "v": {"rate": "-u"}}, "steady", "keeps oscillating"),
        ({"u": {"rate": "u^2", "initial": "1 + x"}}, 1, r"u blows up at t = 0\.(5|499).*near \((1|0\.99)"),
        (
            {"u": {"rate": -1, "initial": "2 + x"}, "v": {"rate": "sqrt(u)"}},
            3,
            r"of v is undefined .* t = 1\.0",
        ),
        ({"u": {"rate": "log(0.75 - t)"}}, 1, r"rate of u .*undefined.* t = 0\.75"),
        ({"u": {"diffusion": "1 - t", "initial": "x"}}, 2, r"diffusion of u is negative at t = 1(\.0|,)"),
        ({"u": {"initial": "log(x)"}}, 1, "initial value of u is undefined"),
    ],
)
def test_a_run_that_goes_wrong_names_the_cause(circle, species, end, message):
    with pytest.raises(pf.PhaseFieldError, match=message):
        pf.evolve(circle, species=species, time={"end": end}, tolerance=1e-2)


def test_a_root_of_a_species_that_is_zero_somewhere_is_no_fault(circle):
    species = {"u": {"diffusion": 0.1, "initial": "(x > 0.5)"}, "v": {"diffusion": 1, "rate": "u^1.5"}}
    run = pf.evolve(circle, species=species, time={"end": 0.2, "outputs": 1}, tolerance=1e-2, at=[[1, 0]])
    assert run.values["u"][-1, 0] == pytest.approx(1, abs=1e-3)
    assert "warning" not in run.summary()


def test_a_concentration_that_goes_negative_gets_a_warning(circle):
    run = pf.evolve(circle, species={"u": {"rate": -1, "initial": "1.5 + x"}}, time={"end": 1, "outputs": 4})
    assert "u has become negative by t = 0.75" in run.summary()["warning"]


def test_two_ranks_agree_with_one_on_a_surface(on_ranks):
    script = """
        import pf_firedrake as pf
        species = {
            "a": {"diffusion": 0.3, "rate": "c - a^2", "initial": "1 + z + 0.1 noise(0.7)"},
            "c": {"in": "pool", "influx": "a^2 - c", "initial": 1},
        }
        run = pf.evolve(
            pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3),
            species=species, time={"end": 0.3, "outputs": 1},
            observables={"total": "integral(a) + c volume"}, at=[[0, 0, 1], [0, 9, 0]], tolerance=1e-2,
        )
        result = [run.values["a"][-1].tolist(), run.observables["total"].tolist(), run.estimated_errors["a"]]
    """
    (ours, totals, estimate), (theirs, _, _) = on_ranks(2, script), on_ranks(1, script)
    assert ours == pytest.approx(theirs, abs=estimate / 10)
    assert totals[1] == pytest.approx(totals[0], rel=1e-12)


def test_a_species_that_a_fast_reaction_keeps_tiny(circle):
    """Robertson's reactions blow up if b ever becomes negative."""
    rates = {"a": "-0.04 a + 1e4 b c", "b": "0.04 a - 1e4 b c - 3e7 b^2", "c": "3e7 b^2"}
    species = {name: {"rate": rate, "initial": int(name == "a")} for name, rate in rates.items()}
    run = pf.evolve(circle, species=species, time={"end": 1000, "outputs": 1}, at=POINTS[:1], tolerance=1e-2)

    def robertson(_, u):
        slow, fast = 0.04 * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
        return [-slow, slow - fast, fast]

    truth = solve_ivp(robertson, (0, 1000), [1, 0, 0], "Radau", run.times, rtol=1e-9, atol=1e-14).y
    for name, values in zip("abc", truth, strict=True):
        assert abs(run.values[name][-1, 0] - values[-1]) < run.estimated_errors[name] < 0.1 * values[-1]


def test_a_front_invades_an_empty_region_at_the_right_speed(circle):
    species = {"u": {"diffusion": 0.002, "rate": "u (1 - u)", "initial": "(x > 0.95)"}}
    run = pf.evolve(circle, species=species, time={"end": 20, "outputs": 1}, at=POINTS, tolerance=1e-2)
    # Explicit differences keep u positive, so their empty region stays empty.
    side = np.arccos(0.95) / 64
    u = 1.0 * (np.arange(round(np.pi / side)) < 64)
    for _ in range(20_000):
        u += 1e-3 * (0.002 * np.diff(np.pad(u, 1, "edge"), 2) / side**2 + u * (1 - u))
    truth = np.interp(np.arccos(X), side * (np.arange(len(u)) + 0.5), u)
    assert np.std(run.values["u"][-1] - truth) < run.estimated_errors["u"] < 1e-2
