"""Species inside the surface: their errors, their totals, and their exchange with those on it."""

import numpy as np
import pytest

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
