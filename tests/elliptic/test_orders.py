"""Orders and sizes of the errors on the shipped examples."""

import numpy as np
import pytest

from pf_firedrake.elliptic.solve import solve_problem
from pf_firedrake.io.examples import example_path
from pf_firedrake.io.from_file import surface_and_equation
from pf_firedrake.io.problem_file import problem_from_mapping, read_problem

LEAST_ORDERS = {
    ("paper", 1): (1.85, 0.9),
    ("corrected", 1): (1.85, 0.9),
    ("corrected", 2): (2.8, 1.9),
    ("corrected", 3): (3.7, 2.8),
    ("corrected", 4): (4.7, 3.8),
    ("corrected", 5): (5.6, 4.7),
    ("corrected", 6): (6.5, 5.6),
}
full = pytest.mark.full


def solved(name, **settings):
    problem = problem_from_mapping(
        read_problem(example_path(name)).as_mapping() | {"spacing": None} | settings
    )
    return solve_problem(problem, *surface_and_equation(problem))


def rms(solution):
    return solution.l2_error / solution.area**0.5


@pytest.mark.parametrize(
    ("name", "scheme", "degree", "spacings", "most_error"),
    [
        ("ellipse", "paper", 1, (0.04, 0.02), 1e-3),
        ("sphere", "corrected", 1, (0.1, 0.05), 2e-3),
        ("ellipse", "corrected", 2, (0.04, 0.02), 1e-6),
        ("ellipse", "corrected", 3, (0.04, 0.02), 1e-8),
        ("ellipse", "corrected", 4, (0.08, 0.04), 1e-9),
        ("ellipse", "corrected", 5, (0.12, 0.06), 3e-10),
        ("ellipse", "corrected", 6, (0.16, 0.08), 1e-10),
        pytest.param("sphere", "corrected", 4, (0.2, 0.1), 5e-8, marks=full),
        pytest.param("sphere", "corrected", 5, (0.35, 0.2), 1e-7, marks=full),
        pytest.param("sphere", "corrected", 6, (0.35, 0.25), 3e-8, marks=full),
        ("sphere", "paper", 1, (0.1, 0.05), 6e-3),
        ("sphere", "corrected", 2, (0.2, 0.1), 7e-5),
        ("sphere", "corrected", 3, (0.3, 0.2), 2e-5),
        ("anisotropic", "corrected", 2, (0.2, 0.14), 1e-4),
        ("torus", "corrected", 2, (0.2, 0.14), 1e-4),
        pytest.param("anisotropic", "paper", 1, (0.1, 0.05), 3e-3, marks=full),
        pytest.param("anisotropic", "corrected", 3, (0.2, 0.1), 2e-6, marks=full),
        pytest.param("torus", "paper", 1, (0.1, 0.05), 3e-3, marks=full),
        pytest.param("torus", "corrected", 3, (0.2, 0.1), 2e-6, marks=full),
        pytest.param("dziuk", "paper", 1, (0.05, 0.025), 3e-4, marks=full),
        pytest.param("dziuk", "corrected", 2, (0.1, 0.05), 2e-5, marks=full),
        pytest.param("dziuk", "corrected", 3, (0.07, 0.05), 1e-6, marks=full),
    ],
)
def test_orders_and_sizes(name, scheme, degree, spacings, most_error):
    coarse, fine = (solved(name, scheme=scheme, degree=degree, spacing=s) for s in spacings)
    ratios = [coarse.l2_error / fine.l2_error, coarse.h1_error / fine.h1_error]
    orders = np.log(ratios) / np.log(spacings[0] / spacings[1])
    assert (orders >= LEAST_ORDERS[scheme, degree]).all(), orders
    assert rms(fine) < most_error


@pytest.mark.parametrize(("name", "spacing"), [("ellipse", 0.04), pytest.param("sphere", 0.05, marks=full)])
def test_the_correction_removes_the_error_that_holds_p2_back(name, spacing):
    paper, corrected = (solved(name, scheme=s, degree=2, spacing=spacing) for s in ("paper", "corrected"))
    assert corrected.l2_error < paper.l2_error / 20


@pytest.mark.parametrize(
    "name",
    [
        "ellipse",
        "sphere",
        *(pytest.param(n, marks=full) for n in ("anisotropic", "torus", "dziuk", "step90")),
    ],
)
def test_with_no_settings_the_relative_error_is_below_a_thousandth(name):
    solution = solved(name)
    problem = read_problem(example_path(name))
    size = np.sqrt(
        sum(
            rule.weights @ problem.exact.values(rule.points) ** 2
            for rule in solution.band.discretisation.trace.rules()
        )
    )
    assert solution.l2_error < 1e-3 * size


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *(("ellipse", tolerance) for tolerance in (1e-2, 1e-5, 1e-9)),
        ("sphere", 1e-4),
        ("anisotropic", 1e-6),
        ("torus", 1e-4),
        ("dziuk", 1e-3),
        *(pytest.param(name, 1e-6, marks=full) for name in ("sphere", "torus", "dziuk")),
        pytest.param("step90", 1e-4, marks=full),
    ],
)
def test_the_true_error_is_within_the_estimate_and_that_within_the_tolerance(name, tolerance):
    solution = solved(name, tolerance=tolerance)
    assert rms(solution) <= solution.estimated_error <= tolerance


@pytest.mark.parametrize(
    "settings", [{"scheme": "paper", "tolerance": 1e-3}, {"degree": 1}, {"degree": 3}], ids=str
)
def test_a_fixed_degree_is_compared_with_a_coarser_spacing(settings):
    solution = solved("ellipse", **settings)
    assert rms(solution) <= solution.estimated_error <= 1.1e-3
    assert solution.band.degree == settings.get("degree", 1)


def test_data_that_the_curvature_does_not_foretell_is_resolved_too(ellipse):
    from pf_firedrake import solve

    solution = solve(ellipse, exact="sin(40 x)", tolerance=1e-4)
    assert rms(solution) <= solution.estimated_error <= 1e-4


def test_p1_on_step90_errs_less_than_tracefem_with_as_many_dofs():
    solution = solved("step90", degree=1, spacing=0.04)
    # deal.II publishes 1.2e-2 for 49,406 dofs.
    assert solution.band.dofs < 49_406 and solution.l2_error < 4e-3


def test_a_constant_added_to_the_solution_does_not_refine_the_band(ellipse):
    from pf_firedrake import solve

    plain, raised = (solve(ellipse, exact=f"x y + {offset}", tolerance=1e-4) for offset in (0, 1e4))
    assert (raised.band.degree, raised.band.spacing) == (plain.band.degree, plain.band.spacing)
    assert rms(raised) <= 1e-4
