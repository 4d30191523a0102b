import json
import os

import meshio
import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.full)])
def test_eigenvalues_and_modes_of_a_hemisphere(command, problem, tmp_path, ranks):
    keys = {"level_set": "x^2 + y^2 + z^2 - 1", "box": [[-2, 2], [-2, 2], [0, 2]], "dirichlet": "exact"}
    done = command("eigen", problem(**keys, spacing=None), "--count", 5, "--out", "out", ranks=ranks)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.count("taken as 0") == 1
    out = tmp_path / "out"
    table, true = pd.read_csv(out / "eigenvalues.csv"), np.array([2, 6, 6, 12, 12])
    assert list(table) == ["index", "eigenvalue", "estimated_error", "fit_error"] and list(
        table["index"]
    ) == [
        0,
        1,
        2,
        3,
        4,
    ]
    assert (abs(table.eigenvalue - true) < table.estimated_error).all()
    assert (table.estimated_error < 1e-3 * true).all()
    assert json.loads((out / "summary.json").read_text())["area"] == pytest.approx(2 * np.pi, rel=1e-3)
    mesh = meshio.read(out / "modes.vtu")
    assert len(mesh.point_data) == 5 and (out / "modes.png").stat().st_size > 20_000
    assert mesh.point_data["mode_0"] == pytest.approx((1.5 / np.pi) ** 0.5 * mesh.points[:, 2], abs=1e-3)


def test_no_source_is_needed_and_old_pictures_go(command, problem, tmp_path):
    file = problem(exact=None, spacing=None, scheme="paper")
    for flags in [], ["--no-plot"]:
        assert command("eigen", file, "--count", 4, *flags).returncode == 0
    out = tmp_path / "problem-eigen"
    assert sorted(os.listdir(out)) == ["eigenvalues.csv", "summary.json"]
    assert list(pd.read_csv(out / "eigenvalues.csv").eigenvalue) == pytest.approx([0, 1, 1, 4], rel=1e-3)
    refused = command("eigen", file, "--count", 0)
    assert refused.returncode == 1 and refused.stderr.startswith("error: count must be")
