"""The names and arguments that the second release added to Python, as a user's program has them."""

import xml.etree.ElementTree as ElementTree

import firedrake as fd
import meshio
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import pf_firedrake as pf

BOX = [[-2, 2], [-2, 2]]
QUADRANT = [[0, 2], [0, 2]]
POINTS = [[0.6, 0.8], [0, 1]]
U = pytest.approx([0.48, 0], abs=2e-3)
FIT_KEYS = "smoothing mean_distance largest_distance components_before components_after"
GRID = np.linspace(-2, 2, 81)
RADII = np.hypot(GRID[:, None], GRID)


@pytest.fixture(scope="module")
def circle():
    return pf.Surface(level_set="x^2 + y^2 = R^2", box=BOX, parameters={"R": 1}, open=False, smoothing=None)


@pytest.fixture(scope="module")
def band(circle):
    return pf.Band(circle, spacing=0.1)


@pytest.fixture(scope="module")
def arc():
    return pf.Surface("x^2 + y^2 - 1", QUADRANT, open=True)


def test_a_solve_that_makes_its_band(circle):
    solution = pf.solve(circle, "k R x y", spacing=0.2, degree=5, parameters={"k": 5})
    assert solution.at(POINTS) == U and (solution.band.spacing, solution.band.degree) == (0.2, 5)
    assert (circle.fit, circle.warning) == (None, None) and solution.searched_width > 0
    assert {"finest_spacing", "searched_width"} <= set(solution.summary())
    assert pf.solve(circle, "5 x y", tolerance=1e-4, degree=2).band.degree == 2


def test_a_function_as_data(band):
    source = pf.solve(band, "25 x y").u
    assert pf.solve(band, source).at(POINTS) == U


def test_look_at(circle):
    def spike(x, y):
        return np.exp(-((x - 1) ** 2 + y**2) / 1e-3**2) / (1e-3 * np.sqrt(np.pi))

    # Away from the spike, u is the circle's Green's function.
    solution = pf.solve(circle, spike, look_at=[[1, 0]], tolerance=1e-4)
    assert solution.at([[-1, 0]]) == pytest.approx([0.5 / np.sinh(np.pi)], abs=2e-4)


def test_pictures(band, tmp_path):
    solution = pf.solve(band, "5 x y")
    solution.write(tmp_path / "u.html", tmp_path / "u.pdf")
    pf.write_surface(band, solution.u, tmp_path / "u.svg")
    assert solution.plot().to_plotly_json()["data"]
    for suffix, mark in {"html": b"<html", "pdf": b"%PDF", "svg": b"<svg"}.items():
        assert mark in (tmp_path / f"u.{suffix}").read_bytes()


def test_a_spectrum(circle, tmp_path):
    spectrum = pf.eigen(
        surface_or_band=circle,
        count=4,
        diffusion="k",
        reaction=1,
        tolerance=1e-4,
        degree=3,
        parameters={"k": 2},
        look_at=[[1, 0]],
    )
    assert isinstance(spectrum, pf.Spectrum) and spectrum.band.degree == 3 and spectrum.warning is None
    assert (abs(spectrum.values - [1, 3, 3, 9]) <= spectrum.estimated_errors).all()
    assert (spectrum.estimated_errors <= 1e-4 * spectrum.values).all()
    products = [[fd.assemble(a * b * spectrum.band.dS) for a in spectrum.modes] for b in spectrum.modes]
    assert np.allclose(products, np.eye(4), atol=1e-4)
    assert spectrum.summary()["count"] == 4
    assert spectrum.summary()["area"] == spectrum.area == pytest.approx(2 * np.pi, rel=1e-4)
    spectrum.write(tmp_path / "modes.vtu", tmp_path / "modes.png")
    assert set(meshio.read(tmp_path / "modes.vtu").point_data) == {f"mode_{n}" for n in range(4)}
    assert (tmp_path / "modes.png").read_bytes().startswith(b"\x89PNG")


def test_the_other_ways_to_a_spectrum(band, arc):
    assert pf.eigen(band, 3).values == pytest.approx([0, 1, 1], abs=1e-4)
    assert pf.eigen(arc, 2, dirichlet=0).values == pytest.approx([4, 16], rel=1e-3)
    mixed = pf.eigen(arc, 2, dirichlet={"ymin": 0}, neumann={"xmin": 0}, spacing=0.1)
    assert mixed.values == pytest.approx([1, 9], rel=1e-3)


def test_an_open_surface(arc):
    band = pf.Band(arc, spacing=0.1)
    u, v = fd.Function(band.space), fd.TestFunction(band.space)
    form = fd.inner(band.grad(u), band.grad(v)) * band.dS - v * band.ds("xmin")
    fd.solve(form == 0, u, band.dirichlet(0, "ymin"))
    same = pf.solve(band, reaction=0, dirichlet={"ymin": 0}, neumann={"xmin": 1})
    assert np.allclose([band.at(u, [[0, 1]]), same.at([[0, 1]])], np.pi / 2, rtol=1e-4)
    assert fd.assemble(band.extend("1 + x") * band.ds()) == pytest.approx(3, rel=1e-4)
    for key in "dirichlet", "neumann":
        assert pf.solve(band, exact="x y + x", **{key: "exact"}).l2_error < 1e-3

    pair = fd.Function(band.space * band.space)
    band.dirichlet(value="2 + x", space=pair.function_space().sub(1)).apply(pair)
    assert band.at(pair.subfunctions[1], [[1, 0], [0, 1]]) == pytest.approx([3, 2], rel=1e-4)


def test_time_steps_and_their_series(band, tmp_path):
    """Crank and Nicolson's steps turn x by one radian."""
    dt, v = fd.Constant(0.05), fd.TestFunction(band.space)
    old, new = band.extend("x"), fd.Function(band.space, name="dye")
    form = (new - old) / dt * v * band.dS + band.transport(velocity=["-y", "x"], u=(new + old) / 2, v=v)
    series = pf.TimeSeries(band=band, path=tmp_path / "dye.pvd")
    other = fd.Function(band.extend("y"), name="other")
    for step in range(1, 21):
        fd.solve(form == 0, new, solver_parameters=band.solver_parameters | {"ksp_rtol": 1e-10})
        old.assign(new)
        if step % 10 == 0:
            series.write(new, other, time=step * dt)
    steps = list(ElementTree.parse(tmp_path / "dye.pvd").iter("DataSet"))
    assert [float(step.get("timestep")) for step in steps] == pytest.approx([0.5, 1])
    last = meshio.read(tmp_path / steps[-1].get("file"))
    assert np.allclose(last.point_data["dye"], last.points[:, :2] @ [np.cos(1), np.sin(1)], atol=1e-3)
    assert np.allclose(last.point_data["other"], last.points[:, 1], atol=1e-3)


def on_a_mesh():
    mesh = fd.RectangleMesh(60, 60, 2, 2, originX=-2, originY=-2)
    x, y = fd.SpatialCoordinate(mesh)
    return fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(x**2 + y**2 - 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pf.Surface(RADII - 1, BOX, smoothing=0.08),
        lambda: pf.Surface(RegularGridInterpolator((GRID, GRID), RADII - 1)),
        lambda: pf.Surface(on_a_mesh()),
    ],
    ids=["array", "interpolator", "function"],
)
def test_a_level_set_on_a_grid(make):
    assert pf.solve(make(), "5 x y", spacing=0.1).at(POINTS) == U


def test_an_image_as_an_array():
    half = pf.Surface.from_image(
        image=RADII,
        label=None,
        level=1,
        voxel_size=0.05,
        smoothing=0.08,
        box=[[2, 4], [0, 4]],
        parameters={"k": 2},
        open=True,
    )
    assert set(FIT_KEYS.split()) <= set(half.fit) and half.fit["smoothing"] == 0.08 and half.warning is None
    solution = pf.solve(half, "k (x - 2)", dirichlet=0, spacing=0.1)
    assert solution.at([[3, 2]]) == pytest.approx([1], abs=2e-3) and solution.summary()["fit"] == half.fit


def test_a_scan(stored):
    fit = pf.Surface.from_image(stored / "ball.nii.gz").fit
    assert (fit["components_after"], fit["genus_after"]) == (1, 0) and fit["mean_distance"] < 0.03
    assert (fit["components_before"], fit["genus_before"]) == (1, 0)


@pytest.mark.parametrize("suffix", ["obj", "ply", "off", "vtu"])
def test_a_mesh_file(stored, suffix):
    fit = pf.Surface.from_mesh(stored / f"ball.{suffix}", smoothing=0.2).fit
    assert (fit["components_after"], fit["genus_after"]) == (1, 0) and fit["largest_distance"] < 0.05


def test_a_mesh_as_arrays(stored):
    mesh = meshio.read(stored / "ball.vtu")
    cap = pf.Surface.from_mesh(
        mesh=(mesh.points, mesh.cells[0].data),
        smoothing=0.2,
        box=[[-2, 2], [-2, 2], [0, "top"]],
        parameters={"top": 2},
        open=True,
    )
    solution = pf.solve(cap, "3 z", dirichlet=0, spacing=0.2, degree=1)
    assert solution.at([[0, 0, 1]]) == pytest.approx([0.94], abs=0.05)
