"""Integrals with jumps and narrow features, for species that change while the rule is kept."""

import numpy as np
import pytest
from scipy.special import erf

import pf_firedrake as pf
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, TIME
from pf_firedrake.kinetics.system import System
from pf_firedrake.observables.in_time import AdaptedRule, needs_adapted_rule

TOLERANCE = 1e-3
# On the unit sphere with u = z + t and v = 2, each integral over 2π. By Archimedes, dS = 2π dz.
KNOWN = {
    "(z > 0.8) u": lambda t: 0.18 + 0.2 * t,
    "u (z > -0.5) v (z < 0.3)": lambda t: 2 * (-0.08 + 0.8 * t),
    "u exp((z - 1)/0.0001)": lambda t: 1e-4 * (1 + t - 1e-4),
    "(u > 0.5)": lambda t: 0.5 + t,
    "max(u, 0) (z < 0.6)": lambda t: (0.6 + t) ** 2 / 2,
    "v (z > t)": lambda t: 2 * (1 - t),
    "exp(-(z - t)^2/0.05^2)": lambda t: 0.05 * np.pi**0.5 * (1 + erf((1 - t) / 0.05)) / 2,
}


@pytest.fixture(scope="module")
def space(sphere):
    return pf.Band(sphere, 0.3, 3).discretisation


def integrand_of(text):
    system = System(3, {"u": {}, "v": {}}, observables={"it": f"integral({text})"})
    return system.algebra, system.algebra.integrals[-1].integrand


@pytest.mark.parametrize("text", KNOWN)
def test_an_integral_is_within_its_error_at_each_time(space, text):
    rule = AdaptedRule(*integrand_of(text), space, TOLERANCE)
    for t in 0.0, 0.37:
        value, error = rule.integral(
            space, {TIME: t, FIRST_SPECIES: space.feet[:, 2] + t, FIRST_SPECIES + 1: 2.0}
        )
        true = 2 * np.pi * KNOWN[text](t)
        # The interpolant of u has an error of its own.
        assert abs(value - true) < error + 2e-5 * abs(true) and error < 2 * TOLERANCE * abs(true)
    assert rule.doubt is None


def test_which_integrands_the_nodes_are_enough_for():
    assert all(needs_adapted_rule(*integrand_of(text)) for text in KNOWN)
    smooth = "u + v", "x^2 u/(1 + v)", "(t > 1) exp(u)", "z u/integral(u)"
    assert not any(needs_adapted_rule(*integrand_of(text)) for text in smooth)
