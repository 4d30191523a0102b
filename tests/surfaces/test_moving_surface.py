"""A level set with t: the surface at each time, who refuses it, and the events that end its motion."""

import re

import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.io.from_file import eigenproblem, surface_and_equation, surface_of
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.support.arrays import norm
from pf_firedrake.surfaces.moving.events import first_event
from pf_firedrake.surfaces.moving.motion import Motion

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


CASSINI = "((x - 1)^2 + y^2) ((x + 1)^2 + y^2)"


@pytest.mark.parametrize(
    ("level_set", "t", "message"),
    [
        ("x^2 + y^2 + z^2 = 1 - t/2", 2, r"vanishes at t = 2 near \(0, 0, 0\)"),
        ("hypot(x, y) = abs(1 - t)", 1, "vanishes"),
        ("(hypot(x, y) - 2)^2 + z^2 = 0.3 - t", 0.3, "vanishes"),
        ("(x - 2 t)^2 + y^2 = 1", 1, r"leaves the box.*xmax at t = 1 near \(3, 0\)"),
        ("1 - x^2 - (y + 3 exp(-((t - 1)/1e-5)^2))^2", 1, "leaves the box.*ymin"),
        (f"{CASSINI} = 1.5 - t", 0.5, r"pinches at t = 0.5 near \(0, 0\)"),
        (f"{CASSINI} = 1.5 - 0.6 exp(-((t - 0.4)/1e-7)^2)", 0.4, "pinches"),
        (f"{CASSINI} = 0.5 + t", 0.5, "touch and merge"),
        ("x^2 + (y^2 + z^2)/(1 - t exp(-2 x^2))^2 = 1", 1, r"pinches at t = 1 near \(0, 0, 0\)"),
        ("min((x - 2 + t)^2 + y^2 - 0.25, (x + 1)^2 + y^2 - 1)", 1.5, "touch and merge"),
        ("min(x^2 + y^2 - 1, (x - 2)^2 + y^2 + 0.7 - t)", 0.7, r"new piece.* near \(2, 0\)"),
        ("(x - 2 (t > 0.5))^2 + y^2 = 0.5", 0.5, "jumps at t = 0.5"),
    ],
)
def test_the_first_event_is_found_however_brief(level_set, t, message):
    surface = pf.Surface(level_set, [[-3, 3]] * (2 + ("z" in level_set)))
    event = first_event(Motion(surface), 0, 2).event
    assert event.t == pytest.approx(t, rel=1e-4) and (event.sound_until < t or "leaves" in message)
    assert re.search(message, str(event.error))


@pytest.mark.parametrize("factor", ["(hypot({}, y, z) - 1)", "(({})^2 + y^2 + z^2 - 1)"])
def test_spheres_that_go_on_to_cross_end_where_they_first_touch(factor):
    level_set = factor.format("x - 2 + t") + factor.format("x + 2 - t")
    event, unsure_from = first_event(Motion(pf.Surface(level_set, [[-4, 4], [-2, 2], [-2, 2]])), 0, 2)
    assert event.t == pytest.approx(1, abs=2e-3) and 0.99 < event.sound_until < 1 and unsure_from is None
    assert "touch and merge" in str(event.error)


@pytest.mark.parametrize(
    "level_set",
    [
        f"{CASSINI} = 1.001 + sin(5 t)^2",
        "(x cos(9 t) + y sin(9 t))^2/4 + 9 (y cos(9 t) - x sin(9 t))^2 = 1",
        "(x - sin(t))^2 + (y - 2)^2 = 1",
        "hypot(x, y) = 1 + 0.3 sin(t) cos(3 atan2(y, x) - t)",
        "hypot(x - t/9, y) = 1 + 0.3 sin(t) y^2/((x - t/9)^2 + y^2)",
        "(x^2 + y^2) (x^2 + y^2 - 1 - t/9)",
    ],
)
def test_near_misses_poles_and_a_touched_box_are_no_events(level_set):
    assert first_event(Motion(pf.Surface(level_set, BOX)), 0, 10) == (None, None)
