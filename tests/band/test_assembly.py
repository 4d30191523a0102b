from contextlib import closing

import pytest

from pf_firedrake import Band
from pf_firedrake.band.assembly import assemble
from pf_firedrake.discretisation.coefficients import ONE, Coefficient, Operator
from pf_firedrake.solvers import linear_solver
from pf_firedrake.solvers.p_multigrid import PMultigrid


@pytest.fixture(params=[("ellipse", 0.05, 1), ("ellipse", 0.1, 2), ("sphere", 0.35, 3)], ids=str)
def band(request):
    shape, spacing, degree = request.param
    return Band(request.getfixturevalue(shape), spacing, degree)


def test_stiffness_mass_and_load_can_be_assembled_apart(band):
    u = band.values_of(band.extend("x + y^2"))
    stiffness, mass = (
        assemble(band.discretisation, Operator(**{term: ONE}))[0] for term in ("diffusion", "reaction")
    )
    nothing, (load,) = assemble(band.discretisation, None, [Coefficient(u)])
    assert nothing is None and mass.times(u) == pytest.approx(load, abs=1e-13)
    assert stiffness.times(band.values_of(band.extend(1))) == pytest.approx(0, abs=1e-9)
    whole = assemble(band.discretisation, Operator(Coefficient(2.0), Coefficient(3.0)))[0]
    assert whole.times(u) == pytest.approx(2 * stiffness.times(u) + 3 * mass.times(u), abs=1e-10)


def test_a_solver_is_set_up_once_for_many_loads(sphere, monkeypatch):
    band, built = Band(sphere, 0.35, 3), []
    monkeypatch.setattr(linear_solver, "PMultigrid", lambda *given: built.append(given) or PMultigrid(*given))
    harmonics = {2: band.values_of(band.extend("z")), 6: band.values_of(band.extend("x y"))}
    sources = [Coefficient((1 + eigenvalue) * u) for eigenvalue, u in harmonics.items()]
    matrix, loads = assemble(band.discretisation, Operator(ONE, ONE, ONE), sources)
    with closing(linear_solver.LinearSolver(matrix, 2e-4)) as solver:
        for load, exact in zip(loads, harmonics.values(), strict=True):
            u = solver.solved(load)[0]
            assert band.discretisation.trace.at(u, sphere.samples) == pytest.approx(
                band.discretisation.trace.at(exact, sphere.samples), abs=5e-4
            )
    assert len(built) == 1
