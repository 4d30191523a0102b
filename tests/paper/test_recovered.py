import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from pf_firedrake.meshing.lattice import Lattice
from pf_firedrake.paper.recovered import FITTED_OFFSETS, RecoveredSum, first_vertices
from pf_firedrake.support.locate import Locator

ROOT = Path(__file__).parents[2]


def test_the_first_vertex_is_the_cells_end_of_the_edge_that_was_bisected_last():
    points = np.random.default_rng(0).uniform(0, 1, (2000, 3))

    def corners(bisections):
        mesh = Lattice(np.zeros(3), 0.25, bisections).cells(np.array(list(product(range(4), repeat=3))))
        return mesh.vertices[mesh.cells[Locator(mesh.vertices, mesh.cells).cells_at(points)]]

    # The second bisection halves the edge from a parent's vertex 0 to its vertex 2.
    ends, children = corners(1)[:, [0, 2]], corners(2)
    kept = (ends[:, :, None] == children[:, None]).all(axis=3).any(axis=2)
    assert np.array_equal(first_vertices(points, 0.25), ends[kept])


def test_with_its_ingredients_off_the_sum_integrates_over_the_whole_surface():
    plain = RecoveredSum(one_point=False, one_octant=False, skips_points=False)
    for dim, integral in (2, np.pi), (3, 4 * np.pi / 3):
        rule, beside = plain.samples(dim, 0.075)
        assert rule.weights @ rule.points[:, 0] ** 2 == pytest.approx(integral, rel=1e-4)
        assert np.abs(beside - rule.points).max() < 1e-5


def test_the_offsets_stand_in_one_file():
    polar = re.compile(re.escape(f"{FITTED_OFFSETS['polar'] * 1e6:g}") + "e-0?6")
    files = [ROOT / "README.md", ROOT / "config.yaml"]
    for folder in "pf_firedrake", "workflow", "docs", "tests":
        files += [
            path for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".smk", ".md", ".typ")
        ]
    assert [path.name for path in files if polar.search(path.read_text())] == ["recovered.py"]
