"""Which meshes are solved on as they are, and what is repaired first."""

import numpy as np
import pytest
import trimesh

import pf_firedrake as pf
from benchmarks.known_meshes import squares, tube, wedge
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.surfaces.triangles.choice import choose
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

BALL, CUBE = trimesh.creation.icosphere(3), trimesh.creation.box([1, 1, 1])
OCTAGON = np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def soup(*parts):
    """Triangles, given by their corners, as an STL file has them."""
    corners = np.concatenate(parts).reshape(-1, 3)
    return corners, np.arange(len(corners)).reshape(-1, 3)


def chosen(mesh, scheme=None, **settings):
    return choose(pf.Surface.from_mesh(mesh, **settings), scheme, False)


def test_small_holes_are_closed_and_reported_and_flipped_faces_turned():
    kept = ~(BALL.faces == 100).any(axis=1) & (np.arange(len(BALL.faces)) % 300 > 0)
    corners = BALL.triangles[kept]
    corners[::3] = corners[::3, ::-1]
    surface = chosen(soup(corners)).surface
    assert (
        surface.boundary is None and surface.fit["holes_closed"] == 6 and "6 small holes" in surface.warning
    )
    assert surface.estimated_area == pytest.approx(BALL.area, rel=1e-4)
    assert ((surface.normals * surface.samples).sum(axis=1) > 0.9).all()
    # A boundary condition needs them.
    assert chosen(soup(corners), open=True).surface.boundary is not None


@pytest.mark.parametrize(
    "mesh",
    [
        soup(BALL.triangles[BALL.triangles_center[:, 2] < 0.9]),
        tube(0.05 * OCTAGON, 5, 30),
        squares([(0, 0)], 1),
    ],
    ids=["a cap cut out", "a thin tube", "two triangles"],
)
def test_any_other_rim_stays(mesh):
    surface, reason = chosen(mesh)
    assert reason == "the mesh is an open sheet" and surface.warning is None
    assert surface.estimated_area == pytest.approx(Triangulation(*mesh).areas.sum())


def test_nothing_flows_through_a_point():
    spectrum = pf.eigen(pf.Surface.from_mesh(soup(CUBE.triangles, CUBE.triangles + 1)), 3)
    assert (
        list(spectrum.values > 0) == [False, False, True] and "touches itself at 1 point" in spectrum.warning
    )


@pytest.mark.parametrize("has_flat_triangle", [False, True])
def test_a_vertex_on_its_neighbours_edge_is_joined_to_it(has_flat_triangle):
    (a, b, c), whole = (
        CUBE.triangles[0],
        pf.eigen(pf.Surface.from_mesh(soup(CUBE.triangles)), 4, tolerance=1e-6),
    )
    middle = 0.3 * a + 0.7 * b
    mesh = soup(CUBE.triangles[1:], [[a, middle, c], [middle, b, c], *[[a, b, middle]] * has_flat_triangle])
    spectrum = pf.eigen(pf.Surface.from_mesh(mesh), 4, tolerance=1e-6)
    assert spectrum.band.scheme == "sharp" and spectrum.values == pytest.approx(whole.values, rel=2e-6)


def test_a_stray_triangle_is_left_out():
    a, b, _ = BALL.triangles[0]
    surface = chosen(soup(BALL.triangles, [[a, b, 1.1 * a]])).surface
    assert surface.estimated_area == pytest.approx(BALL.area) and "1 stray triangle" in surface.warning


def shrunk(corners):
    return corners + 0.01 * (corners.mean(axis=1, keepdims=True) - corners)


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        (soup(BALL.triangles, BALL.triangles + np.array([1, 0, 0])), "overlaps or crosses itself"),
        (soup(BALL.triangles, BALL.triangles + np.array([1.995, 0, 0])), "overlaps or crosses itself"),
        (soup(BALL.triangles[50:], BALL.triangles + np.array([1, 0.1, 0])), "overlaps or crosses itself"),
        (soup(CUBE.triangles, CUBE.triangles + np.array([0.5, 0, 0])), "overlaps or crosses itself"),
        (soup(CUBE.triangles, CUBE.triangles + np.array([1, 1, 0])), "more than two triangles"),
        (soup(shrunk(BALL.triangles)), "cracks"),
    ],
)
def test_an_unsound_mesh_gets_the_band_unless_told(mesh, words):
    surface, reason = chosen(mesh)
    assert not surface.is_polyhedron and words in reason
    assert words in chosen(mesh, "sharp").surface.warning


def test_a_cavity_is_sound():
    assert chosen(soup(BALL.triangles, 0.9 * BALL.triangles)).reason == "the mesh is sound"


def test_sheets_that_cross_get_a_warning_and_sheets_that_branch_a_refusal():
    points, triangles = squares([(0, 0)], 2)
    flat = points[triangles]
    assert "crosses itself" in chosen(soup(flat, flat[..., [0, 2, 1]] + [0.1, 0.3, -0.4])).surface.warning
    with pytest.raises(pf.PhaseFieldError, match=r"more than two triangles.*no smooth fit"):
        chosen(soup(flat, flat[..., [0, 2, 1]] + [0, 0.5, 0]))


def test_a_narrow_slit_in_a_sheet_stays_open():
    surface = chosen(wedge(np.random.default_rng(0), 1.998 * np.pi)).surface
    assert surface.is_polyhedron and "cracks" in surface.warning


def test_settings_that_ask_for_a_band(sphere):
    ball = pf.Surface.from_mesh((BALL.vertices, BALL.faces), box=[[-1, 1]] * 3)
    assert (
        choose(ball, None, False).surface.is_polyhedron and choose(ball, "sharp", True).surface.is_polyhedron
    )
    assert choose(ball, None, True) == (ball, "a spacing was given")
    assert choose(ball, "paper", False) == (ball, "the paper scheme was asked for")
    assert choose(ball, None, False).surface.smooth is ball
    with pytest.raises(pf.PhaseFieldError, match="this surface has none"):
        pf.solve(sphere, 1, scheme="sharp")
    with pytest.raises(pf.PhaseFieldError, match="'paper' or 'sharp'"):
        pf.eigen(ball, 1, scheme="shrap")
    with pytest.raises(pf.PhaseFieldError, match="GiB of memory"):
        pf.solve(ball, 1, scheme="sharp", spacing=1e-6)


def test_a_problem_file_keeps_whether_it_named_a_scheme(tmp_path):
    CUBE.export(tmp_path / "cube.stl")
    keys = {"mesh": str(tmp_path / "cube.stl"), "source": 1}
    for more in {}, {"scheme": "sharp"}, {"scheme": "corrected"}:
        problem = problem_from_mapping(keys | more)
        assert (
            problem.scheme_asked == more.get("scheme")
            and problem_from_mapping(problem.as_mapping()) == problem
        )
    for key in "smoothing", "q":
        with pytest.raises(pf.PhaseFieldError, match=f"remove (it|{key})"):
            problem_from_mapping(keys | {"scheme": "sharp", key: 2})


def test_bisection_keeps_the_surface_whole_and_its_angles_open():
    mesh, random = Triangulation(np.array(CUBE.vertices), np.array(CUBE.faces)), np.random.default_rng(0)
    for _ in range(14):
        marks = random.random(len(mesh)) < 0.2
        finer, parents = mesh.bisected(marks)
        assert np.allclose(np.bincount(parents, finer.areas), mesh.areas) and (finer.sharing == 2).all()
        assert np.allclose(finer.normals, mesh.normals[parents])
        assert (finer.diameters < mesh.diameters[parents])[marks[parents]].all()
        mesh = finer
    assert len(mesh) > 500 and (mesh.areas > 0.24 * mesh.diameters**2).all()
