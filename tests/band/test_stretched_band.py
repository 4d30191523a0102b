"""Thin shapes and shallow cuts, against references that come from their meridians."""

import json

import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf
from benchmarks.known_thin_shapes import graph, spectrum_of, spheroid
from pf_firedrake.surfaces.cut_angles import cuts_of

TILTED, UP = np.array([1, 2, 2]) / 3, np.array([0.0, 0, 1])
CIRCLE, BOTH = "x^2 + y^2 - 1", (True, True)
SHAPES = {
    "a line at 2°": lambda: graph("x", 28, 1, BOTH),
    "one steep end": lambda: graph("exp(3x)", 0.3, 1, BOTH),
    "two steep ends": lambda: graph("cosh(4x - 2)", 1, 1.1, (True, False)),
    "a tilted lentil": lambda: spheroid(1, 0.05, TILTED),
    "a cap at 2°": lambda: spheroid(30, 30, UP, (0, 2), (False, True)),
    "a trap at 2°": lambda: spheroid(1, 1, UP, (2, 180), BOTH),
    "a tilted needle": lambda: spheroid(0.04, 1, TILTED),
    "two traps": lambda: spheroid(1, 1, UP, (5, 172), (True, False)),
}
QUICK = list(SHAPES)[:6]


def cases(quick):
    return [pytest.param(name, marks=[pytest.mark.full] * (name not in quick)) for name in SHAPES]


@pytest.mark.parametrize("name", cases(QUICK))
def test_a_solution_is_within_its_estimate(name):
    shape = SHAPES[name]()
    problem = shape.posed(wave=1.5, reaction=1, tolerance=1e-6 if shape.surface.dim == 2 else 1e-3)
    solution = problem.solve()
    assert solution.band.is_stretched and solution.band.dofs < 200_000
    assert problem.error_of(solution) < solution.estimated_error < problem.tolerance


@pytest.mark.parametrize("name", cases(["one steep end", "a tilted lentil"]))
def test_eigenvalues_are_within_their_estimates(name):
    problem = spectrum_of(SHAPES[name](), 6, 1e-3)
    spectrum = problem.solve()
    assert spectrum.band.is_stretched and spectrum.band.dofs < 200_000
    assert (abs(spectrum.values - problem.values) <= spectrum.estimated_errors).all()
    assert (spectrum.estimated_errors < 1e-3 * problem.scales).all()


def test_a_shape_that_is_thinner_than_the_scan_keeps_its_estimate():
    """No point of the first grid lies inside it, and no cube resolves its rim."""
    problem = spectrum_of(spheroid(1, 0.01, UP), 4, 3e-3)
    assert problem.surface.estimated_area == pytest.approx(2 * np.pi, rel=0.05)
    spectrum = problem.solve()
    assert (abs(spectrum.values - problem.values) <= spectrum.estimated_errors).all()


def test_ordinary_shapes_and_given_spacings_are_not_stretched(sphere, ellipse):
    parabola = graph("x^2", 2.5, 1, BOTH).surface
    assert not any(pf.Band(each, degree=1).is_stretched for each in (sphere, ellipse))
    assert not pf.Band(ellipse, 0.1, stretch=True).is_stretched
    assert not pf.Band(parabola, 0.02).is_stretched and pf.Band(parabola).is_stretched


@pytest.fixture(scope="module")
def gap():
    """The unit circle without the arc within 0.04 of its top. Its band has a layer, which bends the cells."""
    return pf.Surface(CIRCLE, [[-2, 2], [-2, np.cos(0.04)]], open=True)


@pytest.fixture(scope="module")
def solution(gap):
    """With the angle s from the bottom, u is (L² − s²)/2."""
    solution = pf.solve(gap, 1, reaction=0, dirichlet=0, tolerance=1e-6)
    assert solution.band.discretisation.stretch.layers
    return solution


ANGLES = np.array([-np.pi + 0.04, -3.05, -1, 0, 2.9, 3.09])
POINTS, VALUES = np.column_stack([np.sin(ANGLES), -np.cos(ANGLES)]), ((np.pi - 0.04) ** 2 - ANGLES**2) / 2


def test_values_and_pictures_are_on_the_true_curve(solution):
    assert solution.at(POINTS) == pytest.approx(VALUES, abs=3e-6)
    summary, (points, _) = solution.summary(), solution.band.discretisation.trace.mesh
    assert [summary["area"], summary["u_max"]] == pytest.approx([2 * np.pi - 0.08, VALUES[3]], abs=1e-5)
    assert np.hypot(*points.T) == pytest.approx(1) and summary["stretched"]


def test_forms_hold_on_the_band_of_a_solution(solution):
    band = solution.band
    u, v, x = fd.Function(band.space), fd.TestFunction(band.space), band.extend(["x", "y"])
    form = (fd.inner(band.grad(u), band.grad(v)) - v) * band.dS + band.stabilisation(u, v, diffusion=1)
    fd.solve(form == 0, u, band.dirichlet(0), solver_parameters=band.solver_parameters)
    assert band.at(u, POINTS) == pytest.approx(VALUES, abs=3e-6)
    assert fd.assemble(abs(x[0]) * band.ds()) == pytest.approx(2 * np.sin(0.04), rel=1e-5)
    # The mesh lies around the true curve.
    assert fd.assemble(fd.SpatialCoordinate(band.mesh)[1] ** 2 * band.dS) == pytest.approx(
        np.pi - 0.08, rel=0.02
    )


def test_a_function_of_the_band_serves_as_data_and_is_carried(gap, solution):
    other = pf.Band(gap, 0.01, 4, stretch=True)
    for u in other.extend(solution.u), other.carry(solution.u, solution.band):
        assert other.at(u, POINTS) == pytest.approx(VALUES, abs=1e-5)


def test_a_saved_solution_opens_on_its_own_surface_only(solution, ellipse, tmp_path):
    solution.save(path := tmp_path / "u.npz")
    loaded = pf.load(path)
    assert loaded.band.is_stretched and loaded.at(POINTS) == pytest.approx(solution.at(POINTS), abs=1e-12)
    with pytest.raises(pf.PhaseFieldError, match="another surface"):
        pf.load(path, ellipse)
    arrays = dict(np.load(path))
    header = json.loads(str(arrays["header"]))
    assert header["format"] == 4
    header["stretch"]["matrix"] = [[0, 0], [0, 0]]
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(pf.PhaseFieldError, match="damaged"):
        pf.load(path)


def test_it_converges_with_the_order_of_its_degree(gap):
    data = {"exact": "sin(3x + y)", "neumann": "exact"}
    errors = [pf.solve(pf.Band(gap, spacing, 2, stretch=True), **data).l2_error for spacing in (0.01, 0.005)]
    assert np.log2(errors[0] / errors[1]) > 2.7


def test_a_hole_that_the_scan_misses_is_found():
    surface = pf.Surface("x^2 + y^2 + z^2 - 1", [[-6, 6], [-6, 6], [-2, np.cos(0.035)]], open=True)
    assert cuts_of(surface)[0].degrees == pytest.approx(np.degrees(0.035))


def test_what_is_refused(gap, ellipse):
    with pytest.raises(pf.PhaseFieldError, match=r"under 5°.*leave out the spacing"):
        pf.Band(gap, 0.01)
    with pytest.raises(pf.PhaseFieldError, match="let the band be stretched"):
        pf.Band(gap, stretch=False)
    with pytest.raises(pf.PhaseFieldError, match="no stretched band"):
        pf.Band(ellipse, scheme="paper", stretch=True)
    with pytest.raises(pf.PhaseFieldError, match="cuts it at 1° or more"):
        pf.Surface("y - 80x", [[0, 1], [-90, 90]], open=True)


@pytest.mark.full
def test_ranks_agree_with_the_exact_solution(on_ranks, tmp_path):
    script = f"""
        import firedrake as fd, numpy as np, pf_firedrake as pf
        sphere = pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2], [-2, 2], [-2, "cos(0.1)"]], open=True)
        trap = pf.solve(sphere, 1, reaction=0, dirichlet=0, tolerance=0.02)
        trap.save({str(tmp_path / "u.npz")!r})
        gap = pf.Band(pf.Surface({CIRCLE!r}, [[-2, 2], [-2, "cos(0.04)"]], open=True))
        result = [*trap.at([[0, 0, -1], [1, 0, 0]]), fd.assemble(1 * gap.dS)]
    """
    *values, length = on_ranks(2, script)
    assert values == pytest.approx(2 * np.log(np.array([1, 0.5**0.5]) / np.sin(0.05)), abs=0.02)
    assert length == pytest.approx(2 * np.pi - 0.08, rel=1e-4)
    assert pf.load(tmp_path / "u.npz").at([[0, 0, -1], [1, 0, 0]]) == pytest.approx(values, abs=1e-10)
