"""Meshes are read as the programs that write them mean them."""

import meshio
import nibabel
import numpy as np
import pytest
import trimesh
import vtk

import pf_firedrake as pf
from pf_firedrake.readers.meshes import as_mesh
from pf_firedrake.readers.vertex_values import vertex_values

BALL = trimesh.creation.icosphere(1)
U_SHAPE = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]) @ [
    [1, 0, 0],
    [0, 0.6, 0.8],
]


def area(path):
    mesh = as_mesh(path)
    return trimesh.Trimesh(mesh.vertices, mesh.triangles, process=False).area


def write_vtk(source, path):
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetFileName(str(path))
    writer.Write()
    return path


@pytest.mark.parametrize("first", range(0, 8, 2))
def test_a_concave_polygon_keeps_its_area(tmp_path, first):
    # A triangle and a square, of the areas 3/2 and 1, lie in the same file.
    faces = [np.roll(range(8), -first).tolist(), [0, 1, 5], [3, 4, 5, 6]]
    points = [" ".join(map(str, point)) + "\n" for point in U_SHAPE]
    counted = "".join(f"{len(face)} {' '.join(map(str, face))}\n" for face in faces)
    obj = "".join(f"v {p}" for p in points) + "".join(f"f {' '.join(str(n + 1) for n in f)}\n" for f in faces)
    (tmp_path / "a.obj").write_text(obj)
    (tmp_path / "a.off").write_text(f"OFF\n8 3 0\n{''.join(points)}{counted}")
    cells = [
        (kind, np.int32([face])) for kind, face in zip(("polygon", "triangle", "quad"), faces, strict=True)
    ]
    for name, options in ("a.vtu", {}), ("binary.ply", {}), ("text.ply", {"binary": False}):
        meshio.write_points_cells(tmp_path / name, U_SHAPE, cells, **options)
    for path in tmp_path.iterdir():
        assert area(path) == pytest.approx(7 + 1.5 + 2), path


def test_a_ply_file_keeps_double_precision_and_its_values(tmp_path):
    far = BALL.vertices + 5e6
    meshio.write_points_cells(
        tmp_path / "a.ply", far, [("triangle", np.int32(BALL.faces))], {"depth": far[:, 0]}
    )
    mesh = as_mesh(tmp_path / "a.ply")
    assert np.array_equal(mesh.vertices, far) and np.array_equal(
        vertex_values(mesh, None, "depth"), far[:, 0]
    )


@pytest.mark.parametrize(
    "kind", ["TETRA", "HEXAHEDRON", "QUADRATIC_TETRA", "QUADRATIC_HEXAHEDRON", "LAGRANGE_TETRAHEDRON"]
)
@pytest.mark.parametrize("has_shared_points", [True, False])
def test_a_volume_mesh_gives_its_outside(tmp_path, kind, has_shared_points):
    source = cube = vtk.vtkCellTypeSource()
    cube.SetCellType(getattr(vtk, f"VTK_{kind}"))
    cube.SetBlocksDimensions(2, 2, 2)
    if not has_shared_points:
        source = vtk.vtkShrinkFilter()
        source.SetShrinkFactor(1)
        source.SetInputConnection(cube.GetOutputPort())
    assert area(write_vtk(source, tmp_path / "a.vtu")) == pytest.approx(24)


def test_too_large_an_stl_file_is_refused_by_its_header(tmp_path):
    with (tmp_path / "a.stl").open("wb") as file:
        file.write(bytes(80) + (6_000_000).to_bytes(4, "little"))
        file.truncate(84 + 50 * 6_000_000)
    with pytest.raises(pf.PhaseFieldError, match="6,000,000 triangles, and the limit"):
        as_mesh(tmp_path / "a.stl")


def gifti(path, *arrays):
    nibabel.save(nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(**each) for each in arrays]), path)


def test_gifti_and_freesurfer_surfaces_with_their_values(tmp_path):
    heights = np.float32(BALL.vertices[:, 2])
    points = {"data": np.float32(BALL.vertices), "intent": "pointset"}
    gifti(tmp_path / "a.surf.gii", points, {"data": np.int32(BALL.faces), "intent": "triangle"})
    nibabel.freesurfer.write_geometry(tmp_path / "lh.pial", BALL.vertices, BALL.faces)
    for name in "a.surf.gii", "lh.pial":
        mesh = as_mesh(tmp_path / name)
        assert mesh.vertices == pytest.approx(BALL.vertices) and np.array_equal(mesh.triangles, BALL.faces)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:700])
        with pytest.raises(pf.PhaseFieldError, match="truncated"):
            as_mesh(tmp_path / name)
    gifti(
        tmp_path / "a.func.gii",
        {"data": 0 * heights, "meta": {"Name": "a"}},
        {"data": heights, "meta": {"Name": "z"}},
    )
    nibabel.freesurfer.write_morph_data(tmp_path / "lh.thickness", heights)
    nibabel.save(nibabel.MGHImage(heights[:, None, None], np.eye(4)), tmp_path / "a.mgh")
    np.save(tmp_path / "a.npy", heights)
    np.savetxt(tmp_path / "a.txt", heights, header="heights")
    rows = "".join(f"v{n};{height}\r\n" for n, height in enumerate(heights)).replace(".", ",")
    (tmp_path / "a.csv").write_text("name;z\r\n" + rows, encoding="utf-16")
    alone = [(name, None) for name in ("lh.thickness", "a.mgh", "a.npy", "a.txt", "a.csv")]
    for name, array in [("a.func.gii", "Z"), ("a.func.gii", 1), *alone]:
        assert vertex_values(mesh, tmp_path / name, array) == pytest.approx(heights), name
    (tmp_path / "bad.csv").write_text("vertex,z\n0,1.5\n,\n1,n/a\n2,0.5\n")
    for arguments, message in [
        ((tmp_path / "bad.csv", None), "line 4: 'n/a' is not a number"),
        ((tmp_path / "a.func.gii", None), "holds 2 arrays; choose one with `array`: a, z"),
        ((heights[1:], None), "41 values, and .* 42 vertices"),
        ((None, "z"), "holds no numbers"),
    ]:
        with pytest.raises(pf.PhaseFieldError, match=message):
            vertex_values(mesh, *arguments)
    with pytest.raises(pf.PhaseFieldError, match="does not hold one surface"):
        as_mesh(tmp_path / "a.func.gii")
