"""A level set with t: the surface at each time, and who refuses it."""

import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.io.from_file import eigenproblem, surface_and_equation, surface_of
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.support.arrays import norm

BOX = [[-3, 3], [-3, 3]]


def test_a_surface_with_t_is_the_one_at_the_start_and_gives_any_other():
    surface = pf.Surface("(1 + t)^2 - x^2 - y^2", BOX)
    later = surface.at(1.5)
    assert (surface.motion is not None, surface.sign, later.motion) == (True, -1, None)
    assert np.allclose(norm(surface.samples), 1) and np.allclose(norm(later.samples), 2.5)


def test_a_parameter_called_t_keeps_its_meaning():
    surface = pf.Surface("x^2 + y^2 = t^2", BOX, parameters={"t": 2})
    assert surface.motion is None and surface.at(1) is surface
    assert np.allclose(norm(surface.samples), 2)


def test_a_term_that_is_switched_off_may_be_undefined():
    surface = pf.Surface("x^2 + y^2 = 1 + (t > 1) sqrt(t - 1)", BOX)
    assert np.allclose(norm(surface.at(0.5).samples), 1)
    assert np.allclose(norm(surface.at(10).samples), 2)


@pytest.mark.parametrize("call", [pf.Band, lambda s: pf.solve(s, 1), lambda s: pf.eigen(s, 2)])
def test_only_evolve_takes_a_moving_surface(call):
    with pytest.raises(pf.PhaseFieldError, match="the surface moves, and only `evolve`"):
        call(pf.Surface("x^2 + y^2 = 1 + t", BOX))


def test_a_problem_file_may_have_t_in_its_level_set():
    problem = problem_from_mapping({"level_set": "x^2 + y^2 = 1 + t", "box": BOX, "source": 1})
    assert np.allclose(norm(surface_of(problem).at(3).samples), 2)
    for pose in surface_and_equation, lambda problem: eigenproblem(problem, 2):
        with pytest.raises(pf.PhaseFieldError, match="the surface moves"):
            pose(problem)
