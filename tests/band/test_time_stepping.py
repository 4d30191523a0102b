"""Transport, the stabilisation and multigrid in a user's own forms."""

from functools import cache
from xml.etree import ElementTree

import firedrake as fd
import meshio
import numpy as np
import pytest
from irksome import Dt, GaussLegendre, TimeStepper
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

import pf_firedrake as pf

ROTATION = ["-y", "x", 0]


@cache
def on_sphere(spacing):
    band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), spacing, 2)
    u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
    integrands = u * v, fd.inner(band.grad(u), band.grad(v)), fd.dot(band.extend(ROTATION), band.grad(u)) * v
    forms = *(each * band.dS for each in integrands), band.transport(ROTATION, u, v)
    return band, *(csr_matrix(fd.assemble(form).petscmat.getValuesCSR()[::-1]) for form in forms)


def errors_by_turn(spacing, diffusion, is_plain=False, is_fed=False):
    """By the Gauss–Legendre rule of two stages, which damps nothing, as one complex solve in each step."""
    band, mass, stiffness, plain, transport = on_sphere(spacing)
    step, pole = (
        ((plain if is_plain else transport) + diffusion * stiffness) * 2 * np.pi / 60,
        3 + 3**0.5 * 1j,
    )
    factors = splu((mass + step / pole).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    u, points, errors = band.extend("1 + x y z"), band.surface.samples, []
    # This source makes up for what is lost to the diffusion and the flow.
    load = (
        is_fed * 2 * np.pi / 60 * (mass @ band.extend(f"12 * {diffusion} x y z + (x^2 - y^2) z").dat.data_ro)
    )
    for turn in range(1, 11):
        for _ in range(60):
            u.dat.data[:] += 48**0.5 * (factors.solve(step @ u.dat.data_ro - load + 0j) / pole).imag
        exact = 1 + (is_fed or np.exp(-24 * np.pi * diffusion * turn)) * points.prod(axis=1)
        errors.append(np.abs(band.at(u, points) - exact).max())
    return np.array(errors)


@pytest.mark.parametrize("diffusion", [1, 1e-2, 1e-4, 0])
def test_rigid_rotation_stays_bounded_for_ten_turns_and_converges(diffusion):
    # Unfed, a strong diffusion leaves nothing to compare after one turn.
    coarse, fine = (errors_by_turn(each, diffusion, is_fed=diffusion == 1).max() for each in (0.4, 0.2))
    assert fine < 1e-3 and fine < coarse / 3


def test_a_small_diffusion_alone_ties_the_layers():
    assert errors_by_turn(0.2, 1e-3, is_plain=True).max() < 1e-3


def test_transport_is_the_derivative_along_the_tangential_part_of_the_flow():
    band = pf.Band(pf.Surface("x^2 + y^2 - 1", [[-2, 2], [0, 2]], open=True), 0.1, 3)
    u, v = band.extend("y + x"), band.extend("1 + x")
    # The tangential part of (1, 0) is −sin θ along the arc.
    assert fd.assemble(band.transport([1, 0], u, v)) == pytest.approx(np.pi / 2 - 2 / 3, rel=1e-5)
    both = fd.as_vector([u, 2 * u]), fd.as_vector([v, v])
    assert fd.assemble(band.transport([fd.Constant(1), 0], *both)) == pytest.approx(
        3 * np.pi / 2 - 2, rel=1e-5
    )
    with pytest.raises(pf.PhaseFieldError, match="2 components"):
        band.transport([1, 0, 0], u, v)
    with pytest.raises(pf.PhaseFieldError, match="give the diffusion"):
        band.stabilisation(u, v)


def test_the_public_stabilisation_is_the_one_that_solve_uses(ellipse):
    band = pf.Band(ellipse, 0.2, 1)
    u, v, own = fd.TrialFunction(band.space), fd.TestFunction(band.space), fd.Function(band.space)
    form = (3 * fd.inner(band.calculus.grad(u), band.calculus.grad(v)) + 50 * u * v) * band.dS
    form += band.stabilisation(u, v, diffusion=3, reaction=50)
    fd.solve(form == band.extend("x y") * v * band.dS, own, solver_parameters=band.solver_parameters)
    assert own.dat.data_ro == pytest.approx(
        pf.solve(band, "x y", diffusion=3, reaction=50).u.dat.data_ro, abs=1e-11
    )


def test_irksome_steps_with_the_bands_multigrid():
    iterations = []
    for spacing in 0.4, 0.2:
        band = on_sphere(spacing)[0]
        u, v, t = band.extend("x"), fd.TestFunction(band.space), fd.Constant(0)
        form = (Dt(u) * v + 0.1 * fd.inner(band.grad(u), band.grad(v))) * band.dS + band.transport(
            ROTATION, u, v
        )
        stepper = TimeStepper(
            form, GaussLegendre(1), t, fd.Constant(0.05), u, solver_parameters=band.solver_parameters
        )
        stepper.advance()
        stepper.advance()
        iterations.append(stepper.solver.snes.ksp.getIterationNumber())
    assert band.at(u, np.eye(3)) == pytest.approx(
        np.exp(-0.02) * np.array([np.cos(0.1), np.sin(0.1), 0]), abs=3e-4
    )
    assert 0 < iterations[1] < min(60, 1.5 * iterations[0])


def test_steps_start_from_the_last_solutions_and_follow_a_changed_matrix():
    band, rate = on_sphere(0.4)[0], fd.Constant(100)
    u, v, heat = fd.TrialFunction(band.space), fd.TestFunction(band.space), band.extend("exp(2x) sin(3y)")
    form = (rate * u * v + fd.inner(band.grad(u), band.grad(v))) * band.dS
    form += band.stabilisation(u, v, diffusion=1, reaction=rate)
    load, new, direct = rate * heat * v * band.dS, fd.Function(heat), fd.Function(heat)
    problem = fd.LinearVariationalProblem(form, load, new, constant_jacobian=True)
    solver, iterations = fd.LinearVariationalSolver(problem, solver_parameters=band.solver_parameters), []
    reference = fd.LinearVariationalSolver(fd.LinearVariationalProblem(form, load, direct))
    for step in range(14):
        if step == 12:
            rate.assign(5)
            solver.invalidate_jacobian()
        solver.solve()
        reference.solve()
        iterations.append(solver.snes.ksp.getIterationNumber())
        misses = band.at(new, band.surface.samples[::40]) - band.at(direct, band.surface.samples[::40])
        assert np.abs(misses).max() < 1e-5
        heat.assign(new)
    assert 2 * iterations[11] <= iterations[0]


def test_multigrid_for_a_system_on_several_ranks(on_ranks):
    script = """
        import firedrake as fd
        import pf_firedrake as pf
        band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), 0.3, 2)
        space = fd.VectorFunctionSpace(band.mesh, "CG", 2, dim=2) * fd.FunctionSpace(band.mesh, "CG", 1)
        (u, p), (v, q), both = fd.TrialFunctions(space), fd.TestFunctions(space), fd.Function(space)
        form = (fd.inner(band.grad(u), band.grad(v)) + fd.inner(u, v)) * band.dS
        form += (u[0] * v[1] + (p - u[1]) * q) * band.dS
        form += band.stabilisation(u, v, diffusion=1) + band.stabilisation(p, q, reaction=1)
        problem = fd.LinearVariationalProblem(form, band.extend("9 z") * v[0] * band.dS, both)
        solver = fd.LinearVariationalSolver(problem, solver_parameters=band.solver_parameters)
        solver.solve()
        result = [band.at(both.subfunctions[1], [[0.8, 0, 0.6]])[0], solver.snes.ksp.getIterationNumber()]
    """
    value, iterations = on_ranks(2, script)
    assert value == pytest.approx(-0.6, abs=0.015) and iterations < 60


def test_a_time_series_is_whole_after_each_step(ellipse, tmp_path):
    band = pf.Band(ellipse, 0.2, 2)
    series, u = pf.TimeSeries(band, tmp_path / "a & b.pvd"), fd.Function(band.space, name="heat")
    for time in 0, 0.25:
        series.write(u.assign(band.extend(f"{time} + x")), time=fd.Constant(time))
    for time, value, message in (0.1, 0, "later than the last"), (1, np.nan, "heat at the time 1 is NaN"):
        with pytest.raises(pf.PhaseFieldError, match=message):
            series.write(u.assign(value), time=time)
    steps = ElementTree.parse(tmp_path / "a & b.pvd").findall(".//DataSet")
    assert [float(step.get("timestep")) for step in steps] == [0, 0.25]
    last = meshio.read(tmp_path / steps[1].get("file"))
    assert last.point_data["heat"] == pytest.approx(0.25 + last.points[:, 0], abs=1e-3)
