import re

import firedrake as fd
import numpy as np
import pytest
from scipy.special import ellipe

from pf_firedrake import Band, PhaseFieldError, Surface, solve
from pf_firedrake.method.band_size import band_size

TWO_CIRCLES = "min((x - 1.05)^2, (x + 1.05)^2) + y^2 - 1"


def area(band):
    return fd.assemble(1 * band.dS)


@pytest.mark.parametrize(
    ("scheme", "degree", "spacings", "ratio", "error"),
    [("corrected", 2, (0.24, 0.12), 3, 5e-5), ("paper", 1, (0.1, 0.07), 1.9, 1e-2)],
)
def test_areas_converge(sphere, torus, scheme, degree, spacings, ratio, error):
    for surface, exact in (sphere, 4 * np.pi), (torus, 4 * np.pi**2 * 0.6):
        coarse, fine = (abs(area(Band(surface, s, degree, scheme=scheme)) / exact - 1) for s in spacings)
        assert fine < coarse / ratio and fine < error


def test_the_rule_on_the_surface_is_far_more_accurate_than_the_errors_that_it_measures(
    sphere, torus, ellipse
):
    def integral(band, f):
        return sum(rule.weights @ f(*rule.points.T) for rule in band.discretisation.trace.rules())

    assert integral(Band(ellipse, 0.1, 2), lambda x, y: 1 + 0 * x) == pytest.approx(
        6 * ellipe(5 / 9), rel=1e-10
    )
    band = Band(sphere, 0.2, 2)
    assert integral(band, lambda x, y, z: np.sin(np.pi * z) ** 2) == pytest.approx(2 * np.pi, rel=1e-9)
    assert integral(Band(torus, 0.14, 2), lambda x, y, z: z**2) == pytest.approx(
        2 * np.pi**2 * 0.6**3, rel=1e-9
    )


@pytest.mark.parametrize("degree", [1, 3, 6])
def test_polynomials_are_evaluated_exactly(sphere, degree):
    band = Band(sphere, 0.3, degree)
    x = fd.SpatialCoordinate(band.mesh)
    u = fd.Function(band.space).interpolate((0.3 + x[0] - 0.5 * x[1] + 0.2 * x[2]) ** degree)
    (values,), (gradients,) = band.discretisation.trace.probe([band.values_of(u)], sphere.samples)
    slope = np.array([1, -0.5, 0.2])
    linear = 0.3 + sphere.samples @ slope
    assert values == pytest.approx(linear**degree, abs=1e-10)
    assert gradients == pytest.approx(degree * linear[:, None] ** (degree - 1) * slope, abs=1e-8)


def test_a_point_outside_the_band_is_an_error(ellipse):
    band = Band(ellipse, 0.05)
    with pytest.raises(PhaseFieldError, match="hole"):
        band.discretisation.trace.probe([band.discretisation.feet[:, 0]], np.array([[1.5, 0], [0.5, 0]]))


@pytest.mark.parametrize(("scheme", "error"), [("corrected", 1e-5), ("paper", 3e-3)])
def test_a_form_of_ones_own_is_plain_ufl(ellipse, scheme, error):
    band = Band(ellipse, 0.04, 3 if scheme == "corrected" else 2, scheme=scheme)
    # ∇_Γ x is the tangential part of e_x, so |∇_Γ x|² + |∇_Γ y|² = 1 on a curve.
    position = band.extend(["x", "y"])
    assert fd.assemble(fd.inner(band.grad(position), band.grad(position)) * band.dS) == pytest.approx(
        6 * ellipe(5 / 9), rel=error
    )
    u, v = fd.Function(band.space), fd.TestFunction(band.space)
    # For u = x, −Δ_Γ u = κ ν_x. The ellipse's curvature is κ = 1 / (2.25 m³), with m = |∇φ|/2.
    f = band.extend("x/2.25^2 / ((x/2.25)^2 + y^2)^2 + x + x^3")
    fd.solve((fd.inner(band.grad(u), band.grad(v)) + (u + u**3 - f) * v) * band.dS == 0, u)
    assert band.at(u, [[1.5, 0], [0.9, 0.8], [0, 1.1]]) == pytest.approx([1.5, 0.9, 0], abs=error)


@pytest.mark.parametrize(
    ("level_set", "spacing", "cause", "near"),
    [
        (TWO_CIRCLES, 0.1, "two sheets", (0, 0)),
        (TWO_CIRCLES, 0.045, "two sheets", (0, 0)),
        ("((x - 1.05)^2 + y^2 - 1) ((x + 1.05)^2 + y^2 - 1)", 0.07, "two sheets", (0, 0)),
        ("(x - 1)^2 + 25 y^2 - 1", 0.2, "curvature", (1, 0)),
        ("min(x^2 + y^2 - 1, (x - 2)^2 + y^2 - 0.002)", 0.1, "curvature", (2, 0)),
    ],
)
def test_a_coarse_spacing_is_refused_with_the_place_and_one_that_works(level_set, spacing, cause, near):
    surface = Surface(level_set, [[-2.5, 2.5], [-2, 2]])
    with pytest.raises(PhaseFieldError, match=f"too coarse.*{cause}") as error:
        Band(surface, spacing)
    place, advice = re.search(r"near \((.*)\)\. A spacing of (\S+) would do", str(error.value)).groups()
    x, y = map(float, place.split(","))
    assert abs(y - near[1]) < 0.25 and abs(x - near[0]) < (1.01 if "25" in level_set else 0.2)
    assert solve(Band(surface, float(advice)), exact="x + y").l2_error < 5e-3


def test_a_level_set_that_is_undefined_on_the_surface_or_in_the_band_is_refused():
    with pytest.raises(PhaseFieldError, match=r"NaN or infinite near \(-0\.[45]"):
        Surface("x^2 + y^2 - 1 + 0.01 sqrt(x + 0.5)", [[-2, 2]] * 2)
    surface = Surface("sqrt(x^2 + y^2 - 0.9) - sqrt(0.1)", [[-2, 2]] * 2)
    with pytest.raises(PhaseFieldError, match="band would reach where the level set is NaN"):
        Band(surface, 0.1)


@pytest.mark.parametrize(
    "level_set", ["log(x^2 + y^2 - 0.25) - log(0.75)", "sqrt(x^2 + y^2) - 1", "x^2 + y^2 = 1"]
)
def test_trouble_away_from_the_band_and_vertices_on_the_surface_are_harmless(level_set):
    assert solve(Band(Surface(level_set, [[-2, 2]] * 2), 0.1), exact="x y").l2_error < 2e-4


@pytest.mark.parametrize("spacing", [1e-4, 1e-300])
def test_a_band_that_would_not_fit_is_refused_with_its_size(sphere, spacing):
    with pytest.raises(PhaseFieldError, match=r"cells and need .* GiB of memory"):
        Band(sphere, spacing)


@pytest.mark.parametrize("scheme", ["corrected", "paper"])
def test_the_size_of_a_band_is_estimated_well(torus, scheme):
    band = Band(torus, 0.1, 1, scheme=scheme)
    assert band_size(torus, band.discretisation.settings).cells == pytest.approx(band.cells, rel=0.2)


def test_a_background_mesh_gives_a_submesh(ellipse):
    background = fd.RectangleMesh(100, 80, 2, 1.6, originX=-2, originY=-1.6)
    coordinates = background.coordinates.dat.data
    coordinates += np.random.default_rng(0).uniform(-0.008, 0.008, coordinates.shape)
    band = Band(ellipse, background=background)
    assert band.mesh.submesh_parent is background
    assert solve(band, exact="x y + sin(2x)").l2_error < 1e-4


@pytest.mark.parametrize("in_place", [True, False])
def test_a_background_mesh_counts_where_it_was_moved_to(in_place):
    sphere = Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
    background = fd.UnitCubeMesh(16, 16, 16)
    moved = background.coordinates if in_place else background.coordinates.copy(deepcopy=True)
    moved.dat.data[:] = 3 * moved.dat.data_ro - 1.51
    solution = solve(Band(sphere, background=background if in_place else fd.Mesh(moved)), exact="x y + z")
    assert solution.area == pytest.approx(4 * np.pi, rel=2e-3)
    assert 0 < solution.l2_error < 5e-3


def test_a_component_inside_one_cell_of_the_background_mesh_is_not_lost():
    circles = Surface("min(hypot(x, y) - 1, hypot(x - 7, y) - 0.5)", [[-2, 8], [-2, 2]])
    background = fd.RectangleMesh(41, 40, 2.1, 2, originX=-2, originY=-2)
    x, y = background.coordinates.dat.data.T
    y[x > 2.05] = 40 * y[x > 2.05] + 1
    x[x > 2.05] = 30
    with pytest.raises(PhaseFieldError, match="hole near"):
        Band(circles, background=background)


@pytest.mark.parametrize("left", [-1.55, -1])
def test_a_background_mesh_that_cuts_the_band_is_refused(ellipse, left):
    with pytest.raises(PhaseFieldError, match="background mesh cuts the band"):
        Band(ellipse, background=fd.RectangleMesh(50, 40, 2, 1.6, originX=left, originY=-1.6))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spacing": -1}, "spacing must be a positive number"),
        ({"degree": 3, "scheme": "paper"}, "degree must be 1 to 2"),
        ({"scheme": "best"}, "scheme must be"),
        ({"background": "mesh.msh"}, "background must be a Firedrake mesh"),
    ],
)
def test_bad_settings_are_refused(ellipse, settings, message):
    with pytest.raises(PhaseFieldError, match=message):
        Band(ellipse, **settings)


def test_a_band_that_outgrows_its_forecast_is_refused(sphere, monkeypatch):
    monkeypatch.setattr("pf_firedrake.method.band_size._cells_per_cube", lambda *_: 1)
    monkeypatch.setattr("pf_firedrake.band.building.total_megabytes", lambda _: 420)
    with pytest.raises(PhaseFieldError, match=r"cells and need .* GiB of memory"):
        Band(sphere, 0.1, 2)
