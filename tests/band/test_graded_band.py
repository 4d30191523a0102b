import firedrake as fd
import numpy as np
import pytest
from scipy.special import ellipe

import pf_firedrake as pf

SCRIPT = """
    import firedrake as fd
    import pf_firedrake as pf
    result = []
    for level_set, source, point in [
        ("x^2 + y^2 - 1", "sign(x - 0.3) + 50 exp(-((x - 0.6)^2 + (y - 0.8)^2)/0.002^2)", [0.6, 0.8]),
        ("x^2 + y^2 + z^2 - 1", "x + 300 exp(-((x - 0.6)^2 + (y - 0.8)^2 + z^2)/0.03^2)", [0.6, 0.8, 0]),
    ]:
        solution = pf.solve(pf.Surface(level_set, [[-2, 2]] * len(point)), source)
        band = solution.band
        shares = fd.COMM_WORLD.allgather(band.mesh.cell_set.size)
        facts = [band.cells, band.dofs, band.finest_spacing, solution.area, *solution.at([point])]
        result.append([facts, solution.estimated_error, max(shares) / min(shares), solution.solver])
    solution.save({saved!r})
"""


@pytest.fixture(scope="module")
def thin_ellipse():
    return pf.Band(pf.Surface("x^2 + (y/0.1)^2 - 1", [[-2, 2], [-1, 1]]))


@pytest.fixture(scope="module")
def peaked(sphere):
    return pf.solve(sphere, "x + 300 exp(-((x - 0.6)^2 + (y - 0.8)^2 + z^2)/0.03^2)")


def test_a_band_with_no_spacing_is_graded_to_the_curvature(thin_ellipse):
    band = thin_ellipse
    assert isinstance(band.spacing, float) and isinstance(band.epsilon, float)
    assert band.finest_spacing <= band.spacing / 4
    assert fd.assemble(1 * band.dS) == pytest.approx(4 * ellipe(0.99), rel=1e-5)


def test_a_band_is_graded_to_a_narrow_gap():
    circles = pf.Surface("min(hypot(x - 1.005, y), hypot(x + 1.005, y)) - 1", [[-2.5, 2.5], [-2, 2]])
    band = pf.Band(circles)
    assert band.finest_spacing < 0.005 < 0.05 < band.spacing
    # If the band joined the circles, u would pass between them.
    assert pf.solve(band, "sign(x)").at([[0.005, 0], [-0.005, 0]]) == pytest.approx([1, -1], abs=1e-6)


def test_a_spacing_gives_a_uniform_band(thin_ellipse):
    assert not pf.Band(thin_ellipse.surface, 0.005).discretisation.cells.is_graded


def test_a_users_own_form_converges_on_a_graded_curve(thin_ellipse):
    band = thin_ellipse
    u, v, x = fd.Function(band.space), fd.TestFunction(band.space), band.extend("x")
    # The tangential part of e_x is the surface gradient of x.
    slope = fd.as_vector([1, 0]) - band.normal[0] * band.normal
    fd.solve((fd.inner(band.grad(u) - slope, band.grad(v)) + (u - x) * v) * band.dS == 0, u)
    points = band.surface.samples[::10]
    assert band.at(u, points) == pytest.approx(points[:, 0], abs=2e-5)


def test_a_users_own_forms_hold_on_a_graded_surface(peaked):
    band, u = peaked.band, peaked.u
    assert band.finest_spacing <= band.spacing / 4 and peaked.solver == "p-multigrid"
    z = band.extend("z")
    # ∫ u = ∫ f, and ∫ |grad z|² = 8π/3.
    integrals = [fd.assemble(f * band.dS) for f in (1, u, fd.inner(band.grad(z), band.grad(z)))]
    assert integrals == pytest.approx([4 * np.pi, 300 * np.pi * 0.03**2, 8 * np.pi / 3], rel=3e-4)


def test_a_graded_solution_is_saved_and_loaded_whole(peaked, tmp_path):
    peaked.save(tmp_path / "u.npz")
    loaded, points = pf.load(tmp_path / "u.npz"), peaked.band.surface.samples[::50]
    assert loaded.at(points) == pytest.approx(peaked.at(points), abs=1e-11)
    for key in "cells", "spacing", "finest_spacing", "epsilon", "searched_width", "estimated_error", "u_max":
        assert loaded.summary()[key] == pytest.approx(peaked.summary()[key], rel=1e-9)
    assert fd.assemble(loaded.u * loaded.band.dS) == pytest.approx(
        fd.assemble(peaked.u * peaked.band.dS), rel=1e-10
    )


def test_two_ranks_share_the_same_graded_band_evenly(on_ranks, tmp_path):
    serial, shared = (
        on_ranks(ranks, SCRIPT.format(saved=str(tmp_path / f"{ranks}.npz"))) for ranks in (1, 2)
    )
    for (expected, estimate, _, solver), (facts, other, imbalance, used) in zip(serial, shared, strict=True):
        assert facts == pytest.approx(expected, rel=1e-6) and other == pytest.approx(estimate, rel=0.01)
        assert imbalance < 1.05 and used == solver
    assert pf.load(tmp_path / "2.npz").at([[0.6, 0.8, 0]]) == pytest.approx(shared[1][0][-1:], rel=1e-11)
