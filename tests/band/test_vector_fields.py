import firedrake as fd
import meshio
import numpy as np
import pytest

import pf_firedrake as pf


@pytest.fixture(scope="module")
def band(ellipse):
    return pf.Band(ellipse, 0.03, 2)


def turning(points):
    return np.column_stack([-points[:, 1], points[:, 0] ** 2])


def test_a_vector_at_points_has_a_row_for_each(band):
    points, w = band.surface.samples[::50], band.extend(["-y", "x^2"])
    of_other_degree = fd.Function(fd.VectorFunctionSpace(band.mesh, "Lagrange", 3)).interpolate(w)
    for each in w, of_other_degree:
        assert band.at(each, points) == pytest.approx(turning(points), abs=2e-5)


def test_paraview_gets_three_components_and_a_picture_the_length(band, tmp_path):
    w, u = fd.Function(band.extend(["-y", "x^2"]), name="w"), fd.Function(band.extend("x"), name="u")
    pf.write_surface(band, w, tmp_path / "w.vtu", tmp_path / "w.svg", label="w")
    pf.TimeSeries(band, tmp_path / "run.pvd").write(w, u, time=0)
    for mesh in map(meshio.read, (tmp_path / "w.vtu", tmp_path / "run" / "run_0.vtu")):
        assert mesh.point_data["w"] == pytest.approx(np.pad(turning(mesh.points), [(0, 0), (0, 1)]), abs=2e-5)
    assert mesh.point_data["u"] == pytest.approx(mesh.points[:, 0], abs=2e-5)
    assert "|w|" in (tmp_path / "w.svg").read_text()


def test_a_matrix_is_refused(band):
    with pytest.raises(pf.PhaseFieldError, match="scalar or vector Function"):
        band.at(band.extend([[1, 0], [0, 1]]), [[1.5, 0]])


def test_a_vector_on_a_surface_and_two_ranks(on_ranks):
    script = """
        import meshio, pf_firedrake as pf
        band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), 0.3, 2)
        pf.write_surface(band, band.normal, "normal.vtu")
        mesh = meshio.read("normal.vtu")
        result = [abs(mesh.point_data["u"] - mesh.points).max(), *band.at(band.normal, [[0.6, 0, 0.8]])[0]]
    """
    assert on_ranks(2, script) == pytest.approx([0, 0.6, 0, 0.8], abs=3e-3)
