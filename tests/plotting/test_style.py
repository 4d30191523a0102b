import json

import numpy as np
import pytest

from pf_firedrake.plotting.style import DIVERGING, SEQUENTIAL, Style
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.picture_choices import checked_picture


@pytest.mark.parametrize(
    ("least", "greatest", "colours"),
    [(0, 1, SEQUENTIAL), (-1e-3, 1, SEQUENTIAL), (3, 3, SEQUENTIAL), (-0.2, 1, DIVERGING), (0, 0, DIVERGING)],
)
def test_what_keeps_its_sign_gets_a_sequential_map(least, greatest, colours):
    assert Style().scale("u", least, greatest).colours == colours


def test_choices_hold_for_all_species_or_for_those_named():
    style = Style({"range": {"a": [0, 2]}, "colours": "gray", "view": ["-z", [3, 0, 4]]}, ["a", "b"])
    a, b = (style.scale(name, 1, 5) for name in "ab")
    assert (a.low, a.high, a.is_exceeded, b.low, b.high) == (0, 2, (False, True), 1, 5)
    assert a.colours == b.colours == "gray"
    assert np.array(style.eyes) == pytest.approx(np.array([[0, 0, -1], [0.6, 0, 0.8]]))


@pytest.mark.parametrize(
    ("given", "bar"),
    [(True, (5, "5 nm")), (3, (3, "3 nm")), ("2.5 µm", (2.5, "2.5 µm")), ("99 m", (5, "5 m")), (False, None)],
)
def test_a_scale_bar_fits_the_picture(given, bar):
    assert Style({"scale_bar": given}, unit="nm").scale_bar(20) == bar


def test_checked_choices_survive_json_and_a_second_check():
    given = {"view": (1, 2, 3), "range": np.arange(2), "scale_bar": "5um", "species": "u", "movie": "GIF"}
    checked = checked_picture(given)
    assert checked_picture(json.loads(json.dumps(checked))) == checked


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("magma", "expected keys with values"),
        ({"cmap": "magma"}, "did you mean 'colours'"),
        ({"colours": "Virdis"}, "did you mean 'viridis'"),
        ({"colours": {"v": "gray"}}, "no 'v' to draw"),
        ({"range": [1, 0]}, "lower one first"),
        ({"range": [0, float("nan")]}, "two numbers"),
        ({"view": [0, 0, 0]}, "direction from the surface"),
        ({"view": [30, 40]}, "direction from the surface"),
        ({"view": []}, "direction from the surface"),
        ({"view": ["x"] * 5}, "the limit is 4"),
        ({"scale_bar": -1}, "positive length"),
        ({"species": []}, "names of the species"),
        ({"movie": "avi"}, "mp4 or gif"),
    ],
)
def test_a_bad_choice_is_named(given, message):
    with pytest.raises(PhaseFieldError, match=message):
        Style(given)
