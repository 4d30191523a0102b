import numpy as np
import pytest

from pf_firedrake import PhaseFieldError, Surface
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.schedule import Schedule
from pf_firedrake.kinetics.system import System

POINTS = np.random.default_rng(0).uniform(-1, 1, (50, 3))


def values(system, node, points=POINTS, t=0.0, *species):
    variables = {FIRST_SPECIES + number: each for number, each in enumerate(species)}
    return Evaluator(system.algebra, [node], points)(t, variables)[0]


def test_a_rate_uses_position_time_fields_and_species():
    species = {"a": {"rate": "k binding + sin(t) exp(x) a"}, "b": {"rate": "-binding"}}
    system = System(3, species, parameters={"k": 2}, fields={"binding": "b y - a^2 t"})
    evaluator, (x, y, _) = Evaluator(system.algebra, [each.rate for each in system.terms], POINTS), POINTS.T
    for t, a, b in (0.5, x + 1, y - 2), (0.5, x, y), (2.0, y, x):
        rates, binding = evaluator(t, {FIRST_SPECIES: a, FIRST_SPECIES + 1: b}), b * y - a**2 * t
        np.testing.assert_allclose(rates, [2 * binding + np.sin(t) * np.exp(x) * a, -binding])


def test_a_parameter_hides_a_word():
    system = System(3, {"u": {"rate": "t + mean area"}}, parameters={"t": 1, "mean": 2, "area": 3})
    assert values(system, system.terms[0].rate, t=5.0) == 7


def test_an_initial_value_may_use_another_species():
    system = System(3, {"v": {"initial": "1 - u"}, "u": {"initial": "x + t"}})
    np.testing.assert_allclose(values(system, system.terms[0].initial, t=3.0), 1 - POINTS[:, 0])


def test_noise_has_mean_0_variance_1_and_its_length():
    points = np.random.default_rng(1).uniform(-20, 20, (20_000, 3))

    def noise(name, seed=None, others=(), shift=0):
        system = System(3, {**{other: {} for other in others}, name: {"initial": "noise(0.5)"}}, seed=seed)
        return values(system, system.terms[-1].initial, points + np.array([shift, 0, 0]))

    u = noise("u")
    assert abs(u.mean()) < 0.03
    assert u.var() == pytest.approx(1, abs=0.04)
    assert np.mean(u * noise("u", shift=0.5)) == pytest.approx(np.exp(-0.5), abs=0.08)
    assert np.array_equal(u, noise("u", others=["w"]))
    assert max(abs(np.mean(u * other)) for other in (noise("v"), noise("u", seed=1))) < 0.04


@pytest.mark.parametrize(
    ("species", "message"),
    [
        ({"actin": {"rate": "-actni"}}, "species: actin: rate: .*did you mean 'actin'"),
        ({"u": {"reaction": "-u"}}, "as `rate`"),
        ({"u": {"difusion": 1}}, "did you mean 'diffusion'"),
        ({"u": {"diffusion": -1}}, "zero or more"),
        ({"u": {"diffusion": [[1, 0], [0, 1]]}}, "3 by 3"),
        ({"t": {}}, "the time"),
        ({"x": {}}, "already means x"),
        ({"k": {}}, "a parameter already"),
        ({"rate": "-u"}, "indent"),
        ({"u": {"in": "cytosol"}}, "did you mean 'bulk'"),
        ({"u": {"influx": 1}}, "only a pool"),
        ({"u": {"in": "pool", "diffusion": 1}}, "well mixed"),
        ({"u": {}, "c": {"in": "pool", "rate": "u"}}, "u varies in space"),
        ({"c": {"in": "pool", "initial": "x"}}, "a pool has one value"),
        ({"u": {}, "c": {"in": "bulk", "rate": "u"}}, "u lives on the surface"),
        ({"u": {"exact": "x"}, "v": {}}, "v has no `exact`"),
        ({"u": {"initial": "v"}, "v": {"initial": "mean(u)"}}, "define each other"),
        ({"u": {"initial": "noise(x)"}}, "positive number"),
        ({"u": {"dirichlet": "exact"}}, "needs the key `exact`"),
    ],
)
def test_a_faulty_species_is_refused(species, message):
    with pytest.raises(PhaseFieldError, match=message):
        System(3, species, parameters={"k": 1})


def test_the_outputs_include_0_and_the_end():
    assert Schedule.of({"end": 0.3, "outputs": 3}).times == (0, 0.1, 0.2, 0.3)
    assert Schedule.of({"end": "2 T", "outputs": [3, "T", 1, 4]}, {"T": 2}).times == (0, 1, 2, 3, 4)
    assert Schedule.of({"end": "steady"}).is_steady


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (5, "expected keys"),
        ({"outputs": 3}, "'end' is missing"),
        ({"end": -1}, "positive"),
        ({"end": 1, "dt": 0.1}, "did you mean 'step'"),
        ({"end": 1, "outputs": [2]}, "after the end"),
        ({"end": 1, "outputs": 0.1}, "whole number"),
        ({"end": 1, "outputs": 1e9}, "limit"),
        ({"end": 1, "step": 1e-12}, "limit"),
    ],
)
def test_a_faulty_time_is_refused(time, message):
    with pytest.raises(PhaseFieldError, match=message):
        Schedule.of(time)


def test_the_forcing_makes_the_exact_solution_solve_its_equation(sphere):
    species = {"u": {"diffusion": 0.5, "rate": "u^3", "exact": "exp(-t) x y"}}
    system = Model(sphere, species=species, time={"end": 1}, velocity=["-y", "x", "0"]).system
    x, y, _ = sphere.samples.T
    u = np.exp(-1) * x * y
    expected = -u + 0.5 * 6 * u + np.exp(-1) * (x**2 - y**2)
    np.testing.assert_allclose(
        values(system, system.terms[0].rate, sphere.samples, 1.0, u), expected, atol=1e-12
    )


def test_an_open_surface_has_no_pool():
    arc = Surface("x^2 + y^2 - 1", [[-2, 2], [0, 2]], open=True)
    with pytest.raises(PhaseFieldError, match="c: an open surface has no inside"):
        Model(arc, species={"c": {"in": "pool"}}, time={"end": 1})
