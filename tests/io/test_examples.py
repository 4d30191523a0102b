import re
from pathlib import Path

import numpy as np
import pytest

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.vocabulary import FUNCTIONS, SYNONYMS
from pf_firedrake.io.examples import example_names, example_path, example_text
from pf_firedrake.io.points import read_points
from pf_firedrake.io.problem_file import KEYS, ProblemFile
from pf_firedrake.support.errors import PhaseFieldError

MANUAL = (Path(__file__).parents[2] / "docs" / "problem-file.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def table_rows(heading):
    """The code spans of each cell, for each row of the table under a heading of the manual."""
    section = MANUAL.split(f"# {heading}\n")[1].split("\n#")[0]
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in section.splitlines() if line.startswith("| `")]
    assert rows
    return [[re.findall("`(.*?)`", cell.replace(r"\|", "|")) for cell in row] for row in rows]


@pytest.mark.parametrize("text", [*map(example_text, example_names()), *blocks("yaml")], ids=lambda _: "file")
def test_the_box_holds_a_surface(saved, text):
    problem = ProblemFile(saved(text), None).problem({})
    values = problem.level_set.on_grid([np.linspace(low, high, 21) for low, high in problem.box])
    assert values.min() < 0 < values.max()
    is_closed = all(values.take([0, -1], axis).min() > 0 for axis in range(problem.dim))
    assert is_closed == (not problem.is_open)


def test_unknown_example():
    assert {"sphere", "torus", "ellipse", "dziuk", "anisotropic", "step90"} <= set(example_names())
    with pytest.raises(PhaseFieldError, match="did you mean 'torus'"):
        example_path("taurus")
    with pytest.raises(PhaseFieldError, match="no example"):
        example_path("../examples/torus")


def test_manual_lists_every_key_and_function():
    assert [name for name in (*KEYS, *FUNCTIONS, *SYNONYMS) if f"`{name}`" not in MANUAL] == []


def test_manual_spellings_mean_what_it_says():
    points = np.array([[0.3, -0.7, 1.9]])
    for typed, meant in table_rows("Spellings"):
        for text, plain in zip(typed, meant, strict=True):
            assert Formula(text, 3).values(points) == pytest.approx(Formula(plain, 3).values(points))


def test_manual_refusals_are_refused_and_their_remedies_read():
    for refused, remedies in table_rows("Ambiguous formulas"):
        for text in refused:
            with pytest.raises(PhaseFieldError):
                Formula(text, 3)
        for text in remedies:
            Formula(text, 3)


def test_manual_points_files_agree(saved):
    plain, exported = (read_points(saved(text), 3).coordinates.tolist() for text in blocks("csv"))
    assert plain == exported == [[1, 0, 0], [0.6, -0.8, 0]]
