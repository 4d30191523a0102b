"""What the solvers do when memory is short."""

import numpy as np
import pytest
from firedrake.petsc import PETSc
from mpi4py import MPI

import pf_firedrake as pf
from pf_firedrake.solvers import block_eigensolver, factorisation, pencil
from pf_firedrake.support.failure import exit_status

HARMONICS = np.array([0, 2, 2, 2, 6])

# The limit leaves room for the band and for multigrid, but not for the factors.
UNDER_ULIMIT = """
    import resource, psutil
    import pf_firedrake as pf
    from mpi4py import MPI

    sphere = pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
    band = pf.Band(sphere, 0.3, 4)
    unlimited = pf.eigen(pf.Band(sphere, 0.5, 4), 4).summary()["solver"]
    from pf_firedrake.solvers import pencil
    pencil._DOFS_FOR_BLOCK = 1e9
    limit = psutil.Process().memory_info().vms + 170 * 2**20 // MPI.COMM_WORLD.size
    resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
    spectrum = pf.eigen(band, 4)
    result = [unlimited, spectrum.summary()["solver"], spectrum.values.tolist()]
    try:
        pf.Band(sphere, 0.03, 4)
    except pf.PhaseFieldError as error:
        result.append(str(error))
"""


@pytest.fixture
def no_room_for_factors(monkeypatch):
    monkeypatch.setattr(factorisation, "spare_megabytes", lambda _: 0.5)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.full)])
def test_ulimit_is_respected(on_ranks, ranks):
    unlimited, limited, values, refusal = on_ranks(ranks, UNDER_ULIMIT)
    assert (unlimited, limited) == ("krylov-schur, cholesky", "lobpcg, multigrid")
    assert values == pytest.approx(HARMONICS[:4], rel=1e-5)
    assert "GiB of memory, but there are" in refusal


@pytest.mark.parametrize(("degree", "solver"), [(1, "multigrid"), (3, "p-multigrid")])
def test_multigrid_solves_on_a_curve_if_the_factors_would_not_fit(ellipse, request, degree, solver):
    band = pf.Band(ellipse, 0.04, degree)
    direct = pf.solve(band, exact="x y + x")
    request.getfixturevalue("no_room_for_factors")
    iterated = pf.solve(band, exact="x y + x")
    assert (direct.solver, iterated.solver) == ("cholesky", solver)
    assert iterated.l2_error == pytest.approx(direct.l2_error, rel=0.1)


def test_a_factorisation_that_outgrows_its_forecast_is_not_used(ellipse, monkeypatch):
    monkeypatch.setattr(factorisation, "_AMPLE_BYTES", np.inf)
    monkeypatch.setattr(factorisation, "_forecast", lambda _: (0, 0))
    solution = pf.solve(pf.Band(ellipse, 0.04, 3), exact="x y + x")
    assert solution.solver == "p-multigrid" and solution.l2_error < 1e-5


@pytest.mark.parametrize("solver", ["lobpcg, multigrid", "krylov-schur, multigrid"])
def test_each_eigensolver_stands_in_for_the_one_before(sphere, no_room_for_factors, monkeypatch, solver):
    if solver.startswith("krylov"):
        monkeypatch.setattr(block_eigensolver.BlockEigensolver, "most_iterations", 2)
    spectrum = pf.eigen(sphere, 5, tolerance=1e-2)
    assert spectrum.summary()["solver"] == solver
    assert (np.abs(spectrum.values - HARMONICS) <= spectrum.estimated_errors).all()
    assert spectrum.estimated_errors.max() < 0.06


def test_modes_that_would_not_fit_are_refused(ellipse, monkeypatch):
    monkeypatch.setattr(pencil, "spare_megabytes", lambda _: 1)
    with pytest.raises(pf.PhaseFieldError, match=r"30 modes of .* GiB are left; ask for fewer"):
        pf.eigen(ellipse, 30, spacing=0.05)


def test_an_allocation_that_fails_within_petsc_gives_no_traceback(capsys):
    class Greedy:
        def mult(self, *_):
            raise MemoryError

    def in_callback():
        matrix = PETSc.Mat().createPython((2, 2), Greedy(), PETSc.COMM_SELF)
        matrix.mult(*matrix.createVecs())

    def in_petsc():
        raise PETSc.Error(55)

    for work in in_callback, in_petsc:
        assert exit_status(work, MPI.COMM_SELF) == 1
        assert capsys.readouterr().err.startswith("error: out of memory")
