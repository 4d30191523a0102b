"""Every family of Irksome's steppers, on forms over `band.dS` however they are bracketed."""

from functools import cache

import firedrake as fd
import irksome as ik
import numpy as np
import pytest
from irksome import Dt
from irksome.labeling import explicit

import pf_firedrake as pf

END, POINTS = 0.2, [[1, 0], [0.6, 0.8]]
full = pytest.mark.full


@cache
def on_circle(scheme="corrected"):
    return pf.Band(
        pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), 0.2 if scheme == "corrected" else 0.03, scheme=scheme
    )


def run(stepper, t, dt, steps):
    for _ in range(steps):
        stepper.advance()
        t.assign(t + dt)


def heat(band, steps):
    """u_t = Δu − u from u = x, which decays as exp(−2t)."""
    u, v = fd.Function(band.extend("x")), fd.TestFunction(band.space)
    return u, v, fd.inner(band.grad(u), band.grad(v)), fd.Constant(0), fd.Constant(END / steps)


def assert_decayed(band, u, tolerance=1e-3):
    assert band.at(u, POINTS) == pytest.approx(np.exp(-2 * END) * np.array(POINTS)[:, 0], abs=tolerance)


def case(name, method, *marks, **options):
    return pytest.param(method, options, id=name, marks=marks)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        case("stage derivatives", ik.GaussLegendre(1), full),
        case("stage values", ik.RadauIIA(2), stage_type="value"),
        case("stage values and an update", ik.GaussLegendre(1), full, stage_type="value"),
        case("Bernstein", ik.RadauIIA(2), full, stage_type="value", basis_type="Bernstein"),
        case("diagonally implicit", ik.Alexander(), full, stage_type="dirk"),
        case("discontinuous Galerkin", ik.DiscontinuousGalerkinScheme(1)),
        case("continuous Galerkin", ik.ContinuousPetrovGalerkinScheme(1), full),
        case("Galerkin collocation", ik.GalerkinCollocationScheme(1), full),
        case("estimated degree", ik.DiscontinuousGalerkinScheme(1, quadrature_degree="auto"), full),
    ],
)
@pytest.mark.parametrize("scheme", ["corrected", pytest.param("paper", marks=full)])
def test_one_step_methods(method, options, scheme):
    band = on_circle(scheme)
    u, v, spread, t, dt = heat(band, 5)
    run(ik.TimeStepper((Dt(u) * v + spread + u * v) * band.dS, method, t, dt, u, **options), t, dt, 5)
    assert_decayed(band, u, 1e-3 if scheme == "corrected" else 5e-3)


@pytest.mark.parametrize("method", [ik.BDF(2), pytest.param(ik.AdamsMoulton(1), marks=full)])
def test_multistep_methods(method):
    band = on_circle()
    u, v, spread, t, dt = heat(band, 10)
    start = {"tableau": ik.RadauIIA(1), "num_startup_steps": 8}
    form = (Dt(u) * v + spread + u * v) * band.dS
    stepper = ik.TimeStepper(form, method, t, dt, u, startup_parameters=start)
    stepper.startup()
    t.assign(stepper.startup_t)
    run(stepper, t, dt, round((END - float(t)) / float(dt)))
    assert_decayed(band, u)


@full
def test_adaptive_steps():
    band = on_circle()
    u, v, spread, t, dt = heat(band, 10)
    form = (Dt(u) * v + spread + u * v) * band.dS
    method = ik.RadauIIA(3, variant="embed_colloc")
    run(ik.TimeStepper(form, method, t, dt, u), t, dt, 2)
    stepper = ik.TimeStepper(form, method, t, dt, u, adaptive_parameters={"tol": 1e-3})
    steps = 0
    while float(t) < END - 1e-12 and steps < 50:
        stepper.dt_max = END - float(t)
        t.assign(float(t) + stepper.advance()[1])
        steps += 1
    assert_decayed(band, u)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        case("iterated", ik.RadauIIA(2), full, stage_type="imex", num_its_initial=4, num_its_per_step=2),
        case("diagonally implicit", ik.ARS_DIRK_IMEX(2, 2, 2), stage_type="dirkimex"),
    ],
)
def test_implicit_explicit_methods(method, options):
    band = on_circle()
    u, v, spread, t, dt = heat(band, 5)
    form = (Dt(u) * v + spread) * band.dS + explicit(u * v * band.dS)
    run(ik.TimeStepper(form, method, t, dt, u, **options), t, dt, 5)
    assert_decayed(band, u)


@full
def test_an_explicit_method_steps_a_reaction():
    band = on_circle()
    u, v, _, t, dt = heat(band, 5)
    form = (Dt(u) + 2 * u) * v * band.dS
    run(ik.TimeStepper(form, ik.PEPRK(4, 2, 5), t, dt, u, stage_type="explicit"), t, dt, 5)
    assert_decayed(band, u)


@full
@pytest.mark.parametrize("stepper", [ik.StageDerivativeNystromTimeStepper, ik.DIRKNystromTimeStepper])
def test_nystrom_methods_step_a_wave(stepper):
    band = on_circle()
    u, v, spread, t, dt = heat(band, 5)
    form = (Dt(u, 2) * v + spread + 3 * u * v) * band.dS
    run(stepper(form, ik.GaussLegendre(1), t, dt, u, fd.Function(band.space)), t, dt, 5)
    assert band.at(u, POINTS) == pytest.approx(np.cos(2 * END) * np.array(POINTS)[:, 0], abs=1e-3)


def test_a_time_derivative_deep_in_brackets():
    band = on_circle()
    u, v = band.extend(["x", "y"]), fd.TestFunction(band.normal.function_space())
    t, dt = fd.Constant(0), fd.Constant(END / 5)
    # The source is a time derivative too, but not one of the unknown.
    source = Dt(fd.exp(-2 * t) / 2) * band.extend(["x", "y"])
    integrand = fd.inner((2 * Dt(u) - 2 * source) / 2, v) + fd.inner(band.grad(u), band.grad(v))
    form = 3 * (0.5 * integrand * band.dS)
    run(ik.TimeStepper(form, ik.RadauIIA(2), t, dt, u, stage_type="value"), t, dt, 5)
    assert band.at(u, POINTS) == pytest.approx(np.exp(-2 * END) * np.array(POINTS), abs=1e-3)


@full
def test_a_dynamic_boundary_condition():
    # u = exp(−t) (cos s − sin s) has 2 u_t + u + ∂u/∂ν = 0 at s = 0, and is 0 at s = π/4.
    arc = pf.Band(pf.Surface("y", [[0, np.pi / 4], [-1, 1]], open=True), 0.1, 2)
    u, v = arc.extend("cos(x) - sin(x)"), fd.TestFunction(arc.space)
    t, dt = fd.Constant(0), fd.Constant(END / 5)
    form = (Dt(u) * v + fd.inner(arc.grad(u), arc.grad(v))) * arc.dS
    form += (2 * Dt(u) * v + u * v) * arc.ds("xmin")
    stepper = ik.TimeStepper(form, ik.RadauIIA(2), t, dt, u, bcs=arc.dirichlet(0, "xmax"), stage_type="value")
    run(stepper, t, dt, 5)
    assert arc.at(u, [[0, 0]]) == pytest.approx(np.exp(-END), abs=1e-4)


@full
def test_an_explicit_part_over_a_plain_measure_is_left_alone():
    band = on_circle()
    u, v, spread, t, dt = heat(band, 5)
    form, method = (Dt(u) * v + spread) * band.dS, ik.ARS_DIRK_IMEX(2, 2, 2)
    run(ik.TimeStepper(form, method, t, dt, u, Fexp=u * v * fd.dx, stage_type="dirkimex"), t, dt, 5)
    assert_decayed(band, u)
