"""Parameters, and Firedrake's functions, as the data of a problem."""

import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.io.problem_file import problem_from_mapping

POINTS = np.array([[1.5, 0], [0, 1], [-0.9, 0.8]])


def test_parameters_serve_all_formulas_and_are_saved(tmp_path):
    circle = pf.Surface("x^2 + y^2 = R^2", [["-2 R", "2 R"]] * 2, parameters={"r": 1.5, "R": "2 r"})
    solution = pf.solve(circle, "k x/r", parameters={"k": 5}, spacing=0.2, degree=3)
    expected = [5 * 3 / 1.5 / (1 + 1 / 9)]
    assert solution.at([[3, 0]]) == pytest.approx(expected, rel=1e-6)
    assert (solution.band.spacing, solution.band.degree) == (0.2, 3)
    solution.save(tmp_path / "u.npz")
    assert pf.load(tmp_path / "u.npz").at([[3, 0]]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["x", "Z", "pi", "E", "Sin", "xy", "2a", "a b", "e3"])
def test_a_parameter_shadows_nothing(name):
    with pytest.raises(pf.PhaseFieldError, match="cannot name a parameter"):
        pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2, parameters={name: 1})


def test_a_problem_keeps_its_parameters_through_a_record():
    keys = {"level_set": "x^2 + y^2 - R^2", "box": [["-2R", "2R"]] * 2, "source": "R", "spacing": "R/10"}
    problem = problem_from_mapping(keys | {"parameters": {"R": 3}})
    assert (problem.source.constant, problem.spacing, problem.box[0]) == (3, 0.3, (-6, 6))
    assert problem_from_mapping(problem.as_mapping()) == problem
    with pytest.raises(pf.PhaseFieldError, match="did you mean 'R'"):
        problem_from_mapping(keys | {"parameters": {"R": 3}, "source": "r"})


@pytest.mark.parametrize("onto", ["the same band", "a chosen band"])
def test_functions_on_a_band_are_data(ellipse, onto):
    band = pf.Band(ellipse, 0.05, 3)
    data = {"source": "sin(x) + y", "reaction": "2 + x y", "diffusion": [["2 + x", "y/2"], ["y/2", 1]]}
    functions = {name: band.extend(value) for name, value in data.items()}
    solution = (
        pf.solve(band, **functions)
        if onto == "the same band"
        else pf.solve(ellipse, **functions, tolerance=1e-5)
    )
    assert solution.at(POINTS) == pytest.approx(pf.solve(band, **data).at(POINTS), abs=2e-5)


def test_a_ufl_expression_is_told_what_to_do(ellipse):
    band = pf.Band(ellipse, 0.1)
    assert pf.solve(band, fd.Constant(3)).at(POINTS) == pytest.approx(3)
    with pytest.raises(pf.PhaseFieldError, match="interpolate it"):
        pf.solve(band, 2 * band.extend("x"))


def test_a_function_is_data_on_several_ranks(on_ranks):
    script = """
        import pf_firedrake as pf
        circle = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
        first = pf.solve(circle, "4x", spacing=0.05, degree=3)
        result = pf.solve(circle, first.u, spacing=0.07, degree=3).at([[1, 0], [-1, 0]]).tolist()
    """
    assert on_ranks(2, script) == pytest.approx([1, -1], abs=1e-6)
