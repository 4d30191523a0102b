"""Every name and argument of the first release's Python interface, as a user's program has them."""

import firedrake as fd
import meshio
import numpy as np
import pytest

import pf_firedrake as pf

BOX = [[-2, 2], [-2, 2]]
POINTS = [[0.6, 0.8], [0, 1.1]]
U = pytest.approx([0.48, 0], abs=1e-4)
SUMMARY_KEYS = (
    "scheme spacing degree epsilon profile_power cutoff quadrature_degree solver cells dofs ranks iterations "
    "area u_min u_max l2_error h1_error"
)


class Circle:
    def values(self, points):
        return (points**2).sum(axis=1) - 1

    def gradients(self, points):
        return 2 * points


@pytest.fixture(scope="module")
def circle():
    return pf.Surface(level_set="x^2 + y^2 - 1", box=BOX)


@pytest.fixture(scope="module")
def band(circle):
    return pf.Band(
        surface=circle, spacing=0.1, degree=2, scheme="corrected", background=None, comm=fd.COMM_WORLD
    )


def test_a_band(circle, band):
    assert (band.surface, band.scheme, band.spacing, band.degree) == (circle, "corrected", 0.1, 2)
    assert type(band.scheme) is str and band.epsilon == pytest.approx(0.3)
    assert (band.cells, band.dofs) == (band.mesh.num_cells(), band.space.dim())
    position, matrix = band.extend(data=["x", "y"]), band.extend([[1, "x"], [lambda x, y: y, 2]])
    assert matrix.ufl_shape == (2, 2)
    for one in fd.dot(band.normal, position), fd.inner(band.grad(u=position), band.grad(position)):
        assert fd.assemble(one * band.dS) == pytest.approx(2 * np.pi, rel=1e-4)
    assert band.at(u=band.extend("x y"), points=POINTS) == U


def test_the_other_ways_to_a_band(circle):
    assert pf.solve(pf.Band(circle), "5 x y").at(POINTS) == U
    assert pf.solve(pf.Band(circle, 0.02, 2, scheme="paper"), "5 x y").at(POINTS) == pytest.approx(
        [0.48, 0], abs=1e-3
    )
    background = fd.RectangleMesh(60, 60, 2, 2, originX=-2, originY=-2)
    assert pf.solve(pf.Band(circle, background=background), "5 x y").at(POINTS) == U


@pytest.mark.parametrize("level_set", [Circle(), lambda x, y: x**2 + y**2 - 1], ids=["object", "function"])
def test_functions_of_position_and_loading_with_them(level_set, tmp_path):
    surface = pf.Surface(level_set, BOX)
    pf.solve(pf.Band(surface, 0.1), lambda x, y: 5 * x * y).save(path=tmp_path / "u.npz")
    assert pf.load(path=tmp_path / "u.npz", surface=surface).at(POINTS) == U


def test_a_solution(band, tmp_path):
    solution = pf.solve(band=band, source="10 x y", diffusion=[[2, 0], [0, 2]], reaction=2, exact="x y")
    assert isinstance(solution, pf.Solution) and isinstance(solution.u, fd.Function) and solution.band is band
    assert solution.at(points=POINTS) == U
    assert (solution.estimated_error, solution.warning, solution.solver) == (None, None, "cholesky")
    assert 0 < solution.l2_error < solution.h1_error < 1e-2 and solution.iterations >= 1
    summary = solution.summary()
    assert set(SUMMARY_KEYS.split()) <= set(summary) and summary["scheme"] == "corrected"
    assert summary["area"] == solution.area == pytest.approx(2 * np.pi, rel=1e-4)

    solution.write(tmp_path / "u.png", str(tmp_path / "u.vtu"))
    pf.write_surface(band, solution.u, tmp_path / "v.png", tmp_path / "v.vtu", label="v")
    for name in "uv":
        assert meshio.read(tmp_path / f"{name}.vtu").point_data[name].max() == pytest.approx(0.5, abs=1e-3)
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("tolerance", [None, 1e-5])
def test_a_solve_that_chooses_its_band(circle, tolerance):
    solution = pf.solve(circle, exact="x y", tolerance=tolerance)
    assert solution.l2_error / solution.area**0.5 <= solution.estimated_error <= (tolerance or 3.6e-4)
    assert solution.band.spacing > 0 and solution.band.epsilon > 0


def test_the_one_exception():
    with pytest.raises(pf.PhaseFieldError):
        pf.Surface("x^2 + y^2 + 1", BOX)
