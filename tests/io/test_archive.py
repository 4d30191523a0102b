import json
from pathlib import Path

import numpy as np
import pytest

from pf_firedrake import Band, PhaseFieldError, Surface, load, solve

POINTS = [[1, 0], [0.6, 0.8]]


def test_a_level_set_that_is_no_formula_must_be_given_again(tmp_path, ellipse):
    circle = Surface(lambda x, y: x**2 + y**2 - 1, [[-2, 2]] * 2)
    solution = solve(Band(circle, 0.1), "x")
    solution.save(tmp_path / "u")
    assert load(tmp_path / "u", circle).summary() == pytest.approx(solution.summary())
    with pytest.raises(PhaseFieldError, match="pass its Surface too"):
        load(tmp_path / "u")
    with pytest.raises(PhaseFieldError, match="another surface"):
        load(tmp_path / "u", ellipse)


def test_missing_damaged_and_newer_files_are_refused(tmp_path):
    whole = (Path(__file__).parents[1] / "release" / "stored" / "circle.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    np.savez(tmp_path / "newer.npz", header=json.dumps({"format": 99}))
    np.savez(tmp_path / "pickled.npz", header=np.array([{}], dtype=object))
    messages = {"absent": "cannot read", "cut": "damaged", "newer": "needs a newer", "pickled": "not a saved"}
    for name, message in messages.items():
        with pytest.raises(PhaseFieldError, match=message):
            load(tmp_path / f"{name}.npz")
