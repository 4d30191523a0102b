import firedrake as fd
import pytest

from pf_firedrake import Band, PhaseFieldError, Surface, solve
from pf_firedrake.elliptic.surface_norms import as_reference, difference
from pf_firedrake.solvers import linear_solver, multigrid, p_multigrid


def fail(*_):
    raise PhaseFieldError("stalled")


@pytest.mark.parametrize(
    ("degree", "data"),
    [
        (2, {"exact": "sin(pi z)"}),
        (4, {"exact": "sin(pi z)"}),
        (3, {"exact": "1e5 + x y"}),
        (3, {"exact": "x y + z", "diffusion": "exp(6 x)"}),
        (3, {"exact": "x y + z", "reaction": 1e6}),
        (3, {"exact": "x y + z", "reaction": 0}),
    ],
    ids=str,
)
def test_it_stops_well_within_the_error_of_the_elements(sphere, monkeypatch, degree, data):
    require_a_small_gap(Band(sphere, 0.36, degree), data, monkeypatch)


@pytest.mark.parametrize(("degree", "exact"), [(2, "x y + z"), (3, "1e4 + x y + z"), (4, "sin(x) cos(y)")])
def test_boundary_values_do_not_end_it_sooner(monkeypatch, degree, exact):
    graph = Surface("z - 0.3 sin(2x) cos(y)", [[-1, 1]] * 3, open=True)
    require_a_small_gap(Band(graph, 0.2, degree), {"exact": exact, "dirichlet": "exact"}, monkeypatch)


def test_constant_boundary_values_are_kept_to_rounding():
    graph = Surface("z - 0.3 sin(2x) cos(y)", [[-1, 1]] * 3, open=True)
    solution = solve(Band(graph, 0.3, 3), exact=7, dirichlet=7)
    assert solution.solver == "p-multigrid" and solution.l2_error < 1e-9


def require_a_small_gap(band, data, monkeypatch):
    iterated = solve(band, **data)
    monkeypatch.setattr(linear_solver, "PMultigrid", fail)
    direct = solve(band, **data)
    assert (iterated.solver, direct.solver) == ("p-multigrid", "cholesky")

    gap = difference(
        band.discretisation, iterated.values, as_reference(direct.band.discretisation, direct.values)
    )
    assert gap.l2 < 0.02 * direct.l2_error and gap.h1 < 0.02 * direct.h1_error


def test_the_iterations_for_each_digit_do_not_grow_as_the_spacing_falls(sphere, monkeypatch):
    monkeypatch.setattr(
        linear_solver, "PMultigrid", lambda matrix, _, most: p_multigrid.PMultigrid(matrix, 1e-6, most)
    )
    coarse, fine = (solve(Band(sphere, spacing, 3), "sin(pi z)").iterations for spacing in (0.36, 0.12))
    assert fine <= 1.15 * coarse and fine < 35


def test_algebraic_multigrid_serves_as_the_coarse_solver(sphere, monkeypatch):
    band = Band(sphere, 0.15, 2)
    factorised = solve(band, exact="1e6 + sin(pi z)")
    monkeypatch.setattr(multigrid, "MOST_UNKNOWNS_FACTORISED", 0)
    cycled = solve(band, exact="1e6 + sin(pi z)")
    assert cycled.solver == "p-multigrid" and cycled.iterations < 25
    assert cycled.l2_error != factorised.l2_error
    assert cycled.l2_error == pytest.approx(factorised.l2_error, rel=0.01)


def test_it_copes_with_a_band_that_reaches_beyond_a_centre_of_curvature():
    dziuk = Surface("(x - z^2)^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
    solution = solve(Band(dziuk, 0.18, 3), exact="x y")
    assert solution.solver == "p-multigrid" and solution.iterations < 40 and solution.l2_error < 1.2e-3


def test_it_conserves_to_rounding(sphere):
    band = Band(sphere, 0.36, 2)
    u = solve(band, "2 + x + y z", reaction=3).u
    assert fd.assemble(3 * u * band.dS) == pytest.approx(
        fd.assemble(band.extend("2 + x + y z") * band.dS), rel=1e-11
    )
