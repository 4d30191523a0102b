"""The first release's saved solutions, config and job records, and the workflow's targets."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import pf_firedrake as pf

TARGETS = [
    *("all", "figure1", "studies", "render_theorem", "render_corrected"),
    *(f"table{number}" for number in range(1, 6)),
    *(f"evidence_{name}" for name in ("weight", "reaction", "definitions", "poincare", "sampling")),
]


@pytest.mark.parametrize(
    ("file", "level_set", "point", "error"),
    [
        ("solved/solution.npz", None, [0.6, 0.8], 1e-3),
        ("sphere.npz", None, [0.6, 0.8, 0], 1e-2),
        ("paper_scheme.npz", lambda x, y: x**2 + y**2 - 1, [0.6, 0.8], 1e-2),
    ],
)
def test_a_saved_solution_opens_whole(stored, file, level_set, point, error):
    arrays = np.load(stored / file)
    header = json.loads(str(arrays["header"]))
    solution = pf.load(stored / file, level_set and pf.Surface(level_set, header["box"]))
    assert solution.at([point]) == pytest.approx([0.48], abs=error)
    assert solution.area == pytest.approx(2 * np.pi * (len(point) - 1), rel=error)
    assert np.array_equal(np.sort(solution.u.dat.data_ro), np.sort(arrays["values"]))
    assert {name: getattr(solution, name) for name in header["facts"]} == header["facts"]
    for name in "scheme", "spacing", "degree", "epsilon":
        assert getattr(solution.band, name) == header["recipe"][name]


def test_a_saved_solution_of_degree_3(stored):
    solution = pf.load(stored / "circle.npz")
    assert solution.at([[1, 0], [0.6, 0.8]]) == pytest.approx([1, 1.24], abs=2e-3)
    assert (solution.band.degree, solution.band.spacing) == (3, 0.3) and 0 < solution.l2_error < 2e-3


def test_every_target_and_config_key_is_known(command, stored):
    (stored / "config.yaml").rename(stored / "other.yaml")
    planned = command("reproduce", *TARGETS, "--dry-run", "--config", "gamma=6", "ranks=2")
    assert set(TARGETS) <= set(re.findall(r"^(\w+) +1$", planned, re.MULTILINE))
    planned = command("reproduce", "--dry-run", "--configfile", "other.yaml", "--config", "max_level=0")
    assert "results/figures/table3.md" in planned and not re.search(r"table2[/.]\w", planned)


def test_a_folder_of_stored_results_is_taken_up(command, stored):
    """Rows of tables lack the recovered sums, and are solved again to the same digits. The others stay."""
    results = stored / "results"
    old = pd.read_csv(results / "errors.csv")
    pages = ["render_theorem", "render_corrected", "evidence_reaction", "studies"]
    (results / "errors.csv").unlink()
    # Figure 1's surface is not among the stored files, for its size.
    (results / "example3.vtu").touch()
    command("reproduce", "results/errors.csv", *pages, "--config", "tables={table5: {mesh: submesh}}")

    solved = json.loads((results / "provenance" / "run.json").read_text())["solved"]
    assert {job["job"] for job in solved} == {
        "table1/level0",
        "table1/level1",
        "table3/level0",
        "table5/level0",
    }
    new = pd.read_csv(results / "errors.csv")
    pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old, rtol=1e-6, atol=0)
    assert new.query("variant == 'as_computed'").E3_recovered.notna().all()
    study = pd.read_csv(results / "studies" / "circle" / "convergence.csv")
    assert study.l2_error[1] == pytest.approx(
        json.loads((results / "records" / "studies" / "circle" / "level1.json").read_text())["l2_error"]
    )
