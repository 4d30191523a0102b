"""The references of the sweep, against solutions that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j1, jvp

from benchmarks.evolve import shapes
from benchmarks.evolve.families import FAMILIES, known_problem
from benchmarks.evolve.formulas import evaluate, substituted
from benchmarks.evolve.on_fixed import schnakenberg, solved_by
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.reference import reference
from pf_firedrake.expressions.formula import Formula


def distance_from_closed_form(problem):
    truth = reference(replace(problem, solution=None, tolerance=1e-5))
    distances = []
    for t, snapshot in zip(problem.times, truth.snapshots, strict=True):
        for name, formula in problem.solution.items():
            rule = snapshot.rule_of(problem, name)
            exact = evaluate(formula, {"t": t, **dict(zip("XYZ", rule.coordinates, strict=False))})
            distances.append(rule.norm(snapshot.values[name] - exact) / truth.sizes[name])
    return max(distances)


K, A = 1.5273387383935, 0.5992286880664
R = "sqrt(X^2 + Y^2 + Z^2)"
EXCHANGE = {"v": {"diffusion": 1, "rate": "u - v"}, "u": {"in": "bulk", "diffusion": 1, "influx": "v - u"}}
# A shape, the species, and their solution.
CLOSED_FORMS = {
    "a ball with a bulk": (
        shapes.ball(3),
        EXCHANGE,
        {
            "v": f"{A}*exp(-{K**2}*t)*X",
            "u": f"exp(-{K**2}*t)*(sin({K}*{R})/({K}*{R})^2 - cos({K}*{R})/({K}*{R}))*X/{R}",
        },
    ),
    "a bulk in an egg": (
        shapes.oval("egg", 2, 1.1, "0.85*exp(0.2*H)"),
        {"u": {"in": "bulk", "diffusion": 0.5, "influx": "1e7*(exp(-t)*sin(X + Y) - u)"}},
        {"u": "exp(-t)*sin(X + Y)"},
    ),
    "a shell": (
        shapes.ball(3).hollowed(0.5),
        {"u": {"in": "bulk", "diffusion": 1, "influx": f"(4*{R} - 3)*2*{R}"}},
        {"u": f"{R}^2 + 6*t"},
    ),
    "a shrinking sphere": (
        shapes.ball(3).scaled("exp(-t/2)"),
        {"u": {"diffusion": 1}},
        {"u": "exp(t)*(1 + exp(t/2 - 2*(exp(t) - 1))*X)"},
    ),
    "a pool in a growing circle": (
        shapes.ball(2).scaled("1 + t"),
        {"c": {"in": "pool", "influx": "1/area"}},
        {"c": "(1 + t/pi)/(1 + t)^2"},
    ),
    "a line with a value and a flux": (
        shapes.graph("line", 2, "0.75*X"),
        {
            "u": {
                "diffusion": 1,
                "dirichlet": {"xmax": "exp(t + 1.25)"},
                "neumann": {"xmin": "-exp(t - 1.25)"},
            }
        },
        {"u": "exp(t + 1.25*X)"},
    ),
    "a cap with a flux": (
        shapes.cap(3, 0.6),
        {"u": {"diffusion": 1, "neumann": "-0.8*exp(-2*t)"}},
        {"u": "exp(-2*t)*X"},
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_reference_agrees_with_a_closed_form(name):
    shape, species, solution = CLOSED_FORMS[name]
    problem = Problem(name, [shape], species, 0.5, outputs=2, intervals=3)
    assert distance_from_closed_form(solved_by(problem, solution)) < 1e-6


@pytest.mark.parametrize(("family", "seed"), [("closed_forms", 0), ("closed_forms", 1), ("growth", 4)])
def test_the_closed_forms_of_the_sweep_solve_their_problems(family, seed):
    assert distance_from_closed_form(known_problem(family, seed)) < 1e-6


def test_a_disc_with_a_bulk_decays_at_the_rate_of_its_bessel_function():
    k = brentq(lambda k: (2 - k**2) * (k * jvp(1, k) + j1(k)) - j1(k), 0.5, 1.8)
    species = {"v": EXCHANGE["v"] | {"initial": "X"}, "u": EXCHANGE["u"]}
    problem = Problem(
        "", [shapes.ball(2)], species, 6, {"m": "integral(X*v)"}, outputs=6, tolerance=1e-5, intervals=2
    )
    *_, before, last = reference(problem).snapshots
    assert np.log(before.observables["m"] / last.observables["m"]) == pytest.approx(k**2, rel=1e-4)


def test_a_problem_without_its_symmetry_has_no_reference():
    problem = Problem("", [shapes.ball(3)], schnakenberg(1, "1 + 0.1*Y"), 0.01, intervals=2)
    with pytest.raises(ArithmeticError, match="did not converge"):
        reference(problem)


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "triangles"])
def test_the_meridians_lie_on_the_level_sets(family):
    for problem in (known_problem(family, seed) for seed in range(4)):
        t, body = 0.7 * problem.end, problem.bodies[-1]
        places = body.at(np.linspace(*body.interval, 7), t, body.sheets[-1])
        level_set = Formula(substituted(problem.surface_keys["level_set"], {"t": repr(t)}), problem.dim)
        assert np.abs(level_set.values(problem.placed(body.swept(places, 0.3)))).max() < 1e-12
