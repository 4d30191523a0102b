"""Surfaces and curves that the box cuts."""

from contextlib import closing
from functools import cache

import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.discretisation.boundary_data import neumann_load
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.elliptic.terms.residual import residual_term
from pf_firedrake.equation.equation import Equation

EXACT = "sin(x + 0.3) cos(1.3 y) + z x"
SPHERE = "x^2 + y^2 + z^2 - 1"
SURFACES = {
    "arc": ("x^2 + y^2 - 1", [[-0.5, 2], [0, 2]]),
    "cap": (SPHERE, [[-2, 2], [-2, 2], [0.4, 2]]),
    "cut cap": (SPHERE, [[-0.3, 2], [-2, 2], [0.4, 2]]),
    "graph": ("z - 0.3 sin(2x) cos(y)", [[-1, 1]] * 3),
    "gyroid": ("sin(x) cos(y) + sin(y) cos(z) + sin(z) cos(x)", [["-pi", "pi"]] * 3),
    "tube": ("x^2 + y^2 - 1", [[-2, 2], [-2, 2], [0, 1.37]]),
}
CONDITIONS = {
    "values": {"dirichlet": "exact"},
    "fluxes": {"neumann": "exact"},
    "both": {"dirichlet": {"xmin": "exact"}, "neumann": "exact"},
}


@cache
def surface(name):
    return pf.Surface(*SURFACES[name], open=True)


def error(solution):
    return solution.l2_error / solution.area**0.5


@pytest.mark.parametrize("kind", CONDITIONS)
@pytest.mark.parametrize("name", ["cap", "graph"])
@pytest.mark.parametrize(
    ("degree", "spacing", "largest"), [(1, 0.1, 1.5e-3), (2, 0.2, 4e-5), (3, 0.25, 5e-6)]
)
def test_the_order_is_one_more_than_the_degree(name, kind, degree, spacing, largest):
    name = "cut cap" if (name, kind) == ("cap", "both") else name
    coarse, fine = (
        error(pf.solve(surface(name), exact=EXACT, spacing=each, degree=degree, **CONDITIONS[kind]))
        for each in (spacing, spacing / 2)
    )
    assert fine < largest and np.log2(coarse / fine) > degree + 0.7


@pytest.mark.parametrize(
    ("name", "kind", "tolerance"),
    [
        ("cap", "values", 1e-5),
        ("cut cap", "both", 1e-4),
        ("graph", "fluxes", 1e-5),
        ("tube", "fluxes", 1e-4),
        ("gyroid", "both", 1e-2),
        pytest.param("gyroid", "values", 1e-4, marks=pytest.mark.full),
        pytest.param("gyroid", "fluxes", 1e-4, marks=pytest.mark.full),
    ],
)
def test_the_tolerance_is_met(name, kind, tolerance):
    solution = pf.solve(surface(name), exact=EXACT, tolerance=tolerance, **CONDITIONS[kind])
    assert error(solution) < solution.estimated_error < tolerance


def test_a_flux_is_outward_and_a_face_with_no_condition_has_none():
    # u = cosh(z)/sinh(1.37) has the slope 1 at the top, and none at the bottom.
    solution = pf.solve(surface("tube"), 0, neumann={"zmax": 1}, tolerance=1e-5)
    assert solution.at([[1, 0, 0], [0, 1, 1.37]]) == pytest.approx(
        np.cosh([0, 1.37]) / np.sinh(1.37), abs=3e-5
    )
    assert solution.area == pytest.approx(2 * np.pi * 1.37, rel=1e-5)


def test_an_arc_with_values_at_its_ends_is_saved_and_loaded(tmp_path):
    arc = pf.Surface("x^2 + y^2 - 1", [[0, 2], [0, 2]], open=True)
    pf.solve(arc, 0, reaction=0, dirichlet={"ymin": 0, "xmin": "pi/2"}, tolerance=1e-7).save(
        tmp_path / "u.npz"
    )
    angles = np.linspace(0, np.pi / 2, 7)
    values = pf.load(tmp_path / "u.npz").at(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert values == pytest.approx(angles, abs=3e-7)


def test_what_is_refused(sphere):
    with pytest.raises(pf.PhaseFieldError, match=r"dirichlet.*neumann"):
        pf.Surface(*SURFACES["cap"])
    for width, plane in (2, -1), (0.02, 0.99995):
        with pytest.raises(pf.PhaseFieldError, match="only grazes the face zmin"):
            pf.Surface(SPHERE, [[-width, width], [-width, width], [plane, 1 + width]], open=True)
    with pytest.raises(pf.PhaseFieldError, match="open=True"):
        pf.solve(sphere, 1, dirichlet=0)
    with pytest.raises(pf.PhaseFieldError, match="no face of the box"):
        pf.solve(surface("cap"), 1, dirichlet={"bottom": 0})
    with pytest.raises(pf.PhaseFieldError, match="both claim every face"):
        pf.solve(surface("cap"), 1, dirichlet=0, neumann=1)
    with pytest.raises(pf.PhaseFieldError, match="and the fluxes must have zero mean"):
        pf.solve(surface("cap"), 0, reaction=0, neumann=1, spacing=0.3)
    assert "no boundary on xmax" in pf.solve(surface("cap"), 1, dirichlet={"xmax": 0}, spacing=0.3).warning


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_users_own_form_with_values_and_a_flux(on_ranks, ranks):
    script = """
        import firedrake as fd
        import pf_firedrake as pf
        tube = pf.Surface("x^2 + y^2 - 1", [[-2, 2], [-2, 2], [0, 1]], open=True)
        band, points = pf.Band(tube, 0.25, 2), [[1, 0, 1], [-0.6, 0.8, 0.5]]
        u, v, own = fd.TrialFunction(band.space), fd.TestFunction(band.space), fd.Function(band.space)
        form = fd.inner(band.grad(u), band.grad(v)) * band.dS + band.stabilisation(u, v, diffusion=1)
        load, condition = band.extend("e x") * v * band.ds("zmax"), band.dirichlet("x", "zmin")
        fd.solve(form == load, own, bcs=condition, solver_parameters=band.solver_parameters)
        ours = pf.solve(tube, 0, reaction=0, dirichlet={"zmin": "x"}, neumann={"zmax": "e x"}, tolerance=1e-3)
        result = [*band.at(own, points), *ours.at(points), fd.assemble(1 * band.ds())]
    """
    # u = x exp(z)
    assert on_ranks(ranks, script) == pytest.approx([*[np.e, -0.6 * np.e**0.5] * 2, 4 * np.pi], abs=2e-3)


@pytest.mark.parametrize(("dim", "ratio", "tolerance"), [(3, 10, 1e-3), (3, 1, 1e-4), (2, 1, 1e-6)])
def test_the_estimate_sees_the_error_in_a_mirror_plane_of_the_lattice(dim, ratio, tolerance):
    flat = pf.Surface("xyz"[dim - 1], [[0, 1]] * (dim - 1) + [[-1.5, 1.5]], open=True)
    diffusion = np.diag([1, ratio, 1][:dim])
    solution = pf.solve(flat, exact="cos(3 pi x)", neumann=0, diffusion=diffusion, tolerance=tolerance)
    assert error(solution) <= solution.estimated_error <= min(tolerance, 30 * error(solution))


def angle_round_a_corner(x, y, z):
    return np.arctan2(y, x)


def angle_round_a_diameter(x, y, z):
    return 2 / np.pi * np.arctan2(0.6 * x + 0.8 * y, z)


@pytest.mark.parametrize(
    ("level_set", "box", "values", "exact", "tolerance"),
    [
        (
            "z",
            [[0, 1], [0, 1], [-1, 1]],
            {"xmin": "pi/2", "ymin": 0, "xmax": "atan(y)", "ymax": "pi/2 - atan(x)"},
            angle_round_a_corner,
            3e-3,
        ),
        (SPHERE, [[-2, 2], [-2, 2], [0, 2]], "sign(0.6 x + 0.8 y)", angle_round_a_diameter, 2e-2),
    ],
)
def test_given_values_may_jump(level_set, box, values, exact, tolerance):
    patch = pf.Surface(level_set, box, open=True)
    solution = pf.solve(patch, source=0, reaction=0, dirichlet=values, tolerance=tolerance)
    rules = list(solution.band.discretisation.trace.rules(extra_degree=2))
    points, weights = (
        np.concatenate([getattr(rule, name) for rule in rules]) for name in ("points", "weights")
    )
    true_error = np.average((solution.at(points) - exact(*points.T)) ** 2, weights=weights) ** 0.5
    assert true_error < solution.estimated_error < min(tolerance, 20 * true_error)


@pytest.mark.parametrize(
    ("level_set", "box", "data", "tolerance"),
    [
        ("sin(8 hypot(x, y))", [[0.1, 2], [0.1, 2]], {"exact": "x y", "dirichlet": "exact"}, 1e-5),
        ("x^2 + y^2 - 1", [[-0.98, 0.3], [0, 2]], {"exact": "sin(x + 2y)", "neumann": "exact"}, 1e-7),
        (SPHERE, [[-0.44, 0.75], [-0.93, 0.51], [-0.22, 1.1]], {"exact": EXACT, "neumann": "exact"}, 3e-4),
    ],
    ids=["beside a face", "at a shallow angle", "beside an edge"],
)
def test_the_estimate_holds_where_the_fibres_are_oblique(level_set, box, data, tolerance):
    solution = pf.solve(pf.Surface(level_set, box, open=True), **data, tolerance=tolerance)
    assert error(solution) < solution.estimated_error < min(tolerance, 10 * error(solution))


@pytest.mark.parametrize(("name", "spacing"), [("arc", 0.03), ("cut cap", 0.2)])
def test_the_residual_shows_an_error_that_is_constant_across_the_band(name, spacing):
    band = pf.Band(surface(name), spacing, 3)
    data = {"source": None, "exact": "sin(x) + y", "diffusion": 7, "reaction": "2 + x", "neumann": "exact"}
    equation, added = Equation(band.surface, **data), 1e-2 * np.cos(3 * band.discretisation.feet[:, 0])
    with closing(LinearSystem(band.discretisation, equation)) as system:
        solution = system.solve()
        right, wrong = (
            residual_term(band.discretisation, system, equation, solution.values + x).sum()
            for x in (0, added)
        )
    size = (fd.assemble(band.nodal(added) ** 2 * band.dS) / solution.area) ** 0.5
    assert wrong == pytest.approx(size, rel=0.05) and right < size / 100


def test_a_flux_counts_once_where_the_fibres_fold():
    corner = pf.Surface(SPHERE, [[-0.44, 0.75], [-0.93, 0.51], [-0.22, 1.1]], open=True)
    band = pf.Band(corner, degree=2)
    length = band.discretisation.trace.boundary_rule(4).weights.sum()
    loads = neumann_load(
        band.discretisation, Equation(corner, source=0, diffusion=1, reaction=1, exact=None, neumann=1)
    )
    assert [loads.sum(), fd.assemble(1 * band.ds())] == pytest.approx([length] * 2, rel=1e-5)


def test_the_rule_on_the_boundary_gives_its_length_in_four_faces():
    sphere = pf.Surface("x^2 + y^2 + z^2 - 1", [[-0.79, -0.5], [-0.3, 0.3], [-0.62, -0.4]], open=True)
    weights = pf.Band(sphere, degree=1).discretisation.trace.boundary_rule(6).weights
    # The boundary is an arc in each of four faces.
    on_x, on_z, on_y = np.sqrt(1 - np.array([0.79, 0.62, 0.3]) ** 2)
    length = 2 * (on_x * np.arcsin(0.3 / on_x) + on_z * np.arcsin(0.3 / on_z))
    length += 2 * on_y * (np.arcsin(0.62 / on_y) - np.arccos(0.79 / on_y))
    assert weights.sum() == pytest.approx(length, rel=1e-6)


@pytest.mark.full
def test_an_edge_of_the_box_that_grazes_the_surface_is_named():
    X, Y = "0.466276 x + 0.00335 y - 0.884633 z", "0.845111 x - 0.297267 y + 0.444319 z"
    torus = f"(hypot({X}, {Y}) - 1)^2 + (0.261483 x + 0.954789 y + 0.14144 z)^2 - 0.25"
    surface = pf.Surface(torus, [[-0.89, 0.52], [-0.48, 0.58], [-1.08, 0.66]], open=True)
    with pytest.raises(pf.PhaseFieldError, match="between xmax and ymin only grazes"):
        pf.solve(surface, "x", dirichlet=0, degree=3, tolerance=1e-5)
