import meshio
import numpy as np
import pytest

from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.example3 import example3
from pf_firedrake.paper.surface_fem import surface_fem
from pf_firedrake.paper.theorem import theorem_study


def test_a_coarse_example3_warns_of_its_holes_and_agrees_with_surface_finite_elements(tmp_path):
    record = example3(
        PaperCase("example3", 1, 1, 2**0.5 / 16, 0.8, solver="multigrid"), [100], tmp_path / "u.vtu"
    )
    check = surface_fem(1 / 12, [100])
    assert record["missed_cut_cells"] > 0 and "the band has holes" in record["warnings"][0]
    assert record["genus"] == check["genus"] == 5
    assert record["area"] == pytest.approx(check["area"], rel=0.01)
    assert record["solutions"][0]["u_max"] == pytest.approx(check["solutions"][0]["u_max"], rel=0.02)
    surface = meshio.read(tmp_path / "u.vtu")
    assert np.isfinite(surface.point_data["u_a0_100"]).all()
    assert 0 < (surface.cell_data["in_band"][0] == 0).mean() < 0.1


def test_a_wide_band_errs_as_gamma_squared_and_one_with_holes_gives_no_number():
    holed, wide, wider = theorem_study(0.0125, [1.2, 16, 32], [6])["runs"]
    assert holed["holes"] > 0 and holed["error"] is None
    assert wider["error"] / wide["error"] == pytest.approx(4, rel=0.2) and wide["error"] < 0.01
