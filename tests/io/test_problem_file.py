import json
import math
import subprocess
import sys

import numpy as np
import pytest

from pf_firedrake.io.problem_file import problem_from_mapping, read_problem
from pf_firedrake.support.errors import PhaseFieldError

CIRCLE = {"level_set": "x^2 + y^2 - 1", "box": "[[-2, 2], [-2, 2]]", "exact": "x*y"}


def circle(**changes):
    return "".join(f"{key}: {value}\n" for key, value in (CIRCLE | changes).items() if value is not None)


def test_defaults(saved):
    problem = read_problem(saved(circle()))
    assert problem.dim == 2
    assert problem.as_mapping() == {
        "level_set": "x^2 + y^2 - 1",
        "box": [[-2, 2], [-2, 2]],
        "exact": "x*y",
        "diffusion": "1",
        "reaction": "1",
        "scheme": "corrected",
    }


@pytest.mark.parametrize(
    "changes",
    [
        {"level_set": "x² + y² = 1", "source": 0.1, "reaction": 0, "tolerance": "1e-6", "format": 1},
        {"diffusion": "[[2, x], [x, 1e-12]]", "degree": 2, "spacing": "1/30", "scheme": "Paper"},
        {"scheme": "paper", "q": "4.0", "gamma": "16/3", "profile_power": 6},
    ],
)
def test_round_trip_through_json(saved, changes):
    problem = read_problem(saved(circle(**changes)))
    mapping = problem.as_mapping()
    assert problem_from_mapping(json.loads(json.dumps(mapping))) == problem
    assert read_problem(saved(json.dumps(mapping, ensure_ascii=False, indent="\t"))) == problem


def test_numbers_as_people_write_them(saved):
    text = circle(box="[[−2, 2e0], ['-pi', 2π]]", spacing="1e-2", degree="6.0", reaction="1e-12")
    problem = read_problem(saved(text.replace("\n", "\r\n").encode("utf-16")))
    assert problem.box == ((-2, 2), (-math.pi, 2 * math.pi))
    assert (problem.spacing, problem.reaction.constant) == (0.01, 1e-12)
    assert repr(problem.degree) == "6"


def test_calls_in_a_matrix_keep_their_commas(saved):
    problem = read_problem(saved(circle(diffusion="[[max(1, x, 2), atan2(y, x)], [0, min(3,4)]]")))
    values = [[entry.values(np.array([[0.0, 1.0]]))[0] for entry in row] for row in problem.diffusion]
    assert values == [[2, math.pi / 2], [0, 3]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"spaceing": 0.1}, "line 4: unknown key 'spaceing'; did you mean 'spacing'"),
        ({"Level-Set": "x"}, "did you mean 'level_set'"),
        ({"f": 1}, "did you mean 'source'"),
        ({"qqq": 1}, "the keys are .*level_set, .*box"),
        ({"level_set": None}, "'level_set' is missing"),
        ({"level_set": ""}, "line 1: level_set has no value"),
        ({"level_set": 1}, "line 1: level_set: a constant"),
        ({"level_set": "x^2 + z^2 - 1"}, "line 1: level_set: at character 7 .* z is not a coordinate in 2D"),
        ({"exact": None}, "give `source`"),
        ({"exact": "sinn(x)"}, "line 3: exact: .*did you mean 'sin'"),
        ({"exact": "x = y"}, "only a level set"),
        ({"exact": "true"}, "expected a formula"),
        ({"exact": "[x]"}, "in quotes"),
        ({"box": None}, "'box' is missing"),
        ({"box": "[-2, 2]"}, "line 2: box: expected 2 or 3 pairs"),
        ({"box": "[[-2, 2]]"}, "2 or 3 pairs"),
        ({"box": "[[-1,5, 1,5], [-2, 2]]"}, "decimal points"),
        ({"box": "[[-2, 2], [2, -2]]"}, r"pair for y is \[2, -2\]"),
        ({"box": "[[-2, 2], [2, 2]]"}, "low must be less"),
        ({"box": "[[-2, .inf], [-2, 2]]"}, "finite"),
        ({"box": "[[-1e308, 1e308], [-2, 2]]"}, "too long"),
        ({"box": "[[-2, x], [-2, 2]]"}, "expected a number"),
        ({"diffusion": "[1, 2]"}, "wrong shape.*2×2"),
        ({"diffusion": "[[1, 0], [0, 1, 0]]"}, r"rows of lengths \[2, 3\]"),
        ({"diffusion": "[[1, 0], [t, 1]]"}, "diffusion: row 2, column 1: .*unknown name 't'"),
        ({"diffusion": 0}, "diffusion: must be positive"),
        ({"reaction": "1 - 2"}, "reaction: a0 = -1 is negative"),
        ({"reaction": ""}, "no value"),
        ({"spacing": 0}, "spacing: must be positive"),
        ({"spacing": ".nan"}, "finite"),
        ({"spacing": "0,05"}, "decimal comma"),
        ({"spacing": "true"}, "expected a number"),
        ({"spacing": "auto"}, "expected a number, not 'auto'"),
        ({"tolerance": "-1e-3"}, "tolerance: must be positive"),
        ({"tolerance": "1e-3", "spacing": 0.1}, "line 4: .*remove spacing"),
        ({"degree": 0}, "from 1 to 6"),
        ({"degree": 7}, "from 1 to 6"),
        ({"degree": 1.5}, "whole number"),
        ({"degree": "P2"}, "expected a number"),
        ({"degree": 3, "scheme": "paper"}, "from 1 to 2 for scheme paper"),
        ({"scheme": "corected"}, "did you mean 'corrected'"),
        ({"format": 2, "novelty": 1}, "newer version"),
        ({"q": 4}, "line 4: q belongs to the paper's scheme"),
        ({"scheme": "paper", "q": 2.5}, "line 5: q must be a whole number"),
        ({"scheme": "paper", "q": 4, "gamma": 1}, "line 6: gamma must be a number from 1.5"),
        ({"scheme": "paper", "profile_power": "high"}, "profile_power: expected a number"),
        ({"format": 0}, "format: must be 1"),
    ],
)
def test_mistake_is_named(saved, changes, cause):
    with pytest.raises(PhaseFieldError, match=rf"circle\.yaml.*{cause}"):
        read_problem(saved(circle(**changes), "circle.yaml"))


def test_reading_imports_nothing_slow():
    script = "import sys, pf_firedrake.io.problem_file, pf_firedrake.io.points; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert {"firedrake", "sympy", "pandas", "scipy", "matplotlib"}.isdisjoint(modules.split())
