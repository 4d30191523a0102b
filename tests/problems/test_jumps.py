import re

import numpy as np
import pytest

from pf_firedrake import Surface
from pf_firedrake.io.examples import example_path
from pf_firedrake.io.problem_file import read_problem
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.from_file import surface_and_equation
from pf_firedrake.problems.jumps import describe_jump


def jump(surface, source=None, diffusion=1, reaction=1, exact=None):
    return describe_jump(surface, Equation(surface, source, diffusion, reaction, exact))


@pytest.mark.parametrize("shape", ["ellipse", "sphere", "torus"])
@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("source", {"source": "sign(x - 0.37)"}),
        ("source", {"source": "1e-20 (sin(3y) + 0.01 sign(x - 0.37))"}),
        ("source", {"exact": "(x - 0.37) abs(x - 0.37)"}),
        ("reaction", {"source": 1, "reaction": "1 + sign(x - 0.37)"}),
        ("diffusion", {"source": 1, "diffusion": "exp(9 y) (3 + sign(x - 0.37))"}),
    ],
    ids=str,
)
def test_a_jump_is_named_and_placed(request, shape, name, data):
    found = re.match(r"the (\w+) jumps near \(([^,]+),", jump(request.getfixturevalue(shape), **data))
    assert (found[1], float(found[2])) == (name, pytest.approx(0.37, abs=1e-5))


@pytest.mark.parametrize("shape", ["ellipse", "torus"])
@pytest.mark.parametrize(
    "data",
    [
        {"source": 0},
        {"source": "abs(x - 0.37)"},
        {"source": "tanh((x - 0.37)/0.005)"},
        {"source": "sin(200 x)"},
        {"exact": lambda x, y, *_: np.sin(5 * x * y)},
    ],
    ids=["zero", "kink", "steep", "waves", "differences"],
)
def test_continuous_data_has_none(request, shape, data):
    assert jump(request.getfixturevalue(shape), **data) is None


@pytest.mark.parametrize("name", ["anisotropic", "dziuk", "step90"])
def test_the_examples_have_none(name):
    assert describe_jump(*surface_and_equation(read_problem(example_path(name)))) is None


def test_data_may_differ_between_close_components():
    circles = Surface("min((x - 1.02)^2, (x + 1.02)^2) + y^2 - 1", [[-2.5, 2.5], [-2, 2]])
    assert jump(circles, "sign(x)") is None
