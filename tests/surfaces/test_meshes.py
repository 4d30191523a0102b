"""Surfaces from triangle meshes, as programs export them."""

import meshio
import numpy as np
import pytest
import trimesh

import pf_firedrake as pf
from pf_firedrake.readers.meshes import as_mesh

BALL = trimesh.creation.icosphere(3)


def area(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.triangles, process=False).area


def test_all_formats_give_the_same_triangles_and_are_refused_if_truncated(tmp_path):
    for name, options in {
        "binary.stl": {},
        "text.STL": {"file_type": "stl_ascii"},
        "a.obj": {},
        "a.off": {},
        "binary.ply": {},
        "text.ply": {"encoding": "ascii"},
    }.items():
        BALL.export(tmp_path / name, **options)
    for name in "a.vtk", "a.vtu":
        meshio.Mesh(BALL.vertices, [("triangle", BALL.faces)]).write(tmp_path / name)
    for path in tmp_path.iterdir():
        assert area(as_mesh(path)) == pytest.approx(BALL.area, rel=1e-6), path
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
        with pytest.raises(pf.PhaseFieldError, match="truncated"):
            as_mesh(path)


def test_quads_seams_and_relative_numbers_in_an_obj_file(tmp_path):
    text = (
        "# a square\r\nmtllib absent.mtl\r\nv 0 0 0\r\nv 2 0 0\r\nv 2 1 0\r\nv 0 1 0\r\nvt 0 0\r\nvt 1 1\r\n"
    )
    (tmp_path / "a.obj").write_text(text + "usemtl red\r\nf 1/1 2/2 -2/1 -1/2\r\n", encoding="utf-8-sig")
    mesh = as_mesh(tmp_path / "a.obj")
    assert (len(mesh.vertices), area(mesh)) == (4, 2)


def test_repeated_vertices_flipped_faces_holes_and_several_parts():
    corners = np.concatenate(
        [BALL.triangles[np.arange(len(BALL.faces)) % 200 > 0], 0.7 * BALL.triangles + [2.6, 0, 0]]
    )
    flipped = np.random.default_rng(0).random(len(corners)) < 0.4
    corners[flipped] = corners[flipped, ::-1]
    surface = pf.Surface.from_mesh((corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)))
    solution = pf.solve(surface, "3z", scheme="corrected")
    assert solution.area == pytest.approx(1.49 * BALL.area, rel=3e-3)
    assert solution.at([[0, 0, 1], [2.6, 0, 0.7]]) == pytest.approx([1, 2.1 / (1 + 2 / 0.49)], rel=0.015)
    assert [surface.fit[f"{key}_after"] for key in ("components", "genus")] == [2, 0]


def test_sharp_edges_are_rounded():
    cube = trimesh.creation.box([2, 2, 2])
    surface = pf.Surface.from_mesh((cube.vertices, cube.faces), smoothing=0.1)
    assert 0.93 * 24 < pf.solve(surface, 1).area < 24
    assert surface.fit["mean_distance"] < 0.01 < surface.fit["largest_distance"] < 0.15


def test_an_open_sheet_is_refused_unless_the_box_cuts_off_its_rim():
    dome = BALL.vertices, BALL.faces[BALL.triangles_center[:, 2] > 0]
    with pytest.raises(pf.PhaseFieldError, match="open sheet"):
        pf.Band(pf.Surface.from_mesh(dome))
    cap = pf.Surface.from_mesh(dome, box=[[-2, 2], [-2, 2], [0.4, 2]], open=True, smoothing=0.06)
    assert pf.solve(cap, 1, dirichlet=1).area == pytest.approx(2 * np.pi * 0.6, rel=0.015)


def test_the_fit_is_the_same_in_map_coordinates_and_in_any_unit():
    def largest_distance(unit, offset):
        surface = pf.Surface.from_mesh((unit * BALL.vertices + offset, BALL.faces), smoothing=0.1 * unit)
        return surface.fit["largest_distance"] / unit

    usual = largest_distance(1, 0)
    assert usual < 0.005
    assert [largest_distance(50, [4e5, 5e6, 100]), largest_distance(1e-12, 0)] == pytest.approx(
        [usual] * 2, rel=0.01
    )
