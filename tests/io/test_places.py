"""Results at a mesh's vertices and on a mask's rim, and points that are too far."""

import meshio
import mrcfile
import nibabel
import nrrd
import numpy as np
import pandas as pd
import pytest
import tifffile
import trimesh
from PIL import Image
from scipy.ndimage import binary_erosion

import pf_firedrake as pf
from pf_firedrake.io import image_files
from pf_firedrake.io.places import read_places
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.readers.images import as_stored
from pf_firedrake.readers.meshes import as_mesh
from pf_firedrake.readers.vertex_values import vertex_values

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:nrrd")
AFFINE = np.array([[0, 2.0, 0, 5], [-1, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1]])
SPHERE = {"level_set": "x^2 + y^2 + z^2 = 1", "box": [[-2, 2]] * 3, "source": 1}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_in_all_formats(mask):
    volume, axes = np.atleast_3d(mask), "ZYX"[-mask.ndim :]
    nibabel.save(nibabel.Nifti1Image(volume, AFFINE), "a.nii.gz")
    uncoded = nibabel.Nifti1Image(mask, None)
    uncoded.header.set_zooms((0.5, 2, 3)[: mask.ndim])
    nibabel.save(uncoded, "uncoded.nii")
    nibabel.save(nibabel.MGHImage(volume, AFFINE), "a.mgz")
    nrrd.write(
        "a.nrrd", volume, {"space": "LPS", "space directions": AFFINE[:3, :3].T, "space origin": [5, 6, 7]}
    )
    nrrd.write("plain.nrrd", mask, {"spacings": [0.5, 2, 3][: mask.ndim], "units": ["um"] * mask.ndim})
    with mrcfile.new("a.mrc", mask.T) as file:
        file.voxel_size, file.header.origin, file.header.mapc, file.header.mapr = (1, 2, 3), (5, 6, 7), 2, 1
    calibration = {"axes": axes, "unit": "um", "spacing": 3, "xorigin": 4, "inverty": True}
    tifffile.imwrite("a.tif", mask.T, imagej=True, resolution=(2, 4), metadata=calibration)
    tifffile.imwrite("a.ome.tif", mask.T, metadata={"axes": axes} | {f"PhysicalSize{a}": 0.5 for a in axes})
    tifffile.imwrite("plain.tif", mask.T)
    np.save("a.npy", mask)
    if mask.ndim == 2:
        Image.fromarray(mask.T).save("a.png")


@pytest.mark.parametrize("shape", [(7, 6), (7, 6, 5)])
@pytest.mark.parametrize("count", [1, 3])
def test_values_are_written_in_the_format_and_position_of_the_mask(tmp_path, shape, count):
    mask = np.random.default_rng(0).random(shape) < 0.3
    columns = {str(n): np.arange(mask.sum()) + n / 4 for n in range(count)}
    save_in_all_formats(np.uint8(mask))
    for path in list(tmp_path.iterdir()):
        image = as_stored(path)
        (folder := tmp_path / f"of {path.name}").mkdir()
        image_files.write_like(image, mask, written := folder / image_files.name_like(image), columns)
        assert written.suffixes == (path.suffixes if path.suffix != ".png" else [".tif"])
        again = as_stored(written, frame=count - 1 or None)
        assert np.array_equal(again.values[mask], columns[str(count - 1)]), path
        assert not np.nan_to_num(again.values[~mask]).any()
        assert (again.unit, again.is_placed) == (image.unit, image.is_placed), path
        assert again.axes == pytest.approx(image.axes) and again.origin == pytest.approx(image.origin), path


def test_the_modes_on_the_rim_of_a_label(python, tmp_path):
    x, y = np.indices((48, 40)) - np.array([24.3, 19.6])[:, None, None]
    labels = np.int16(5 * (np.hypot(x, y) < 14) + 9 * (x > 20))
    nibabel.save(nibabel.Nifti1Image(labels[..., None], np.diag([-2, 2, 2, 1])), "a.nii.gz")
    (tmp_path / "a.yaml").write_text("image: a.nii.gz\nlabel: 5\n")
    arguments = ["eigen", "a.yaml", "--count", "3", "--at", "a.nii.gz", "--no-plot", "--out", "out"]
    done = python(["-m", "pf_firedrake", *arguments], 2, tmp_path)
    assert done.returncode == 0, done.stderr
    modes, rim = (
        nibabel.load("out/values.nii.gz").get_fdata()[:, :, 0],
        (labels == 5) & ~binary_erosion(labels == 5),
    )
    assert np.array_equal(np.isfinite(modes[..., 0]), rim)
    # On a circle, the second and the third mode are a sine and a cosine of the angle, with the norm 1.
    harmonics = np.column_stack([x[rim], y[rim]]) / np.hypot(x, y)[rim, None] / (28 * np.pi) ** 0.5
    turn = np.linalg.lstsq(harmonics, modes[rim][:, 1:])[0]
    assert harmonics @ turn == pytest.approx(modes[rim][:, 1:], abs=2e-3)
    assert turn @ turn.T == pytest.approx(np.eye(2), abs=0.02)
    table = pd.read_csv("out/values.csv")
    assert (
        list(table) == ["x", "y", "mode_0", "mode_1", "mode_2", "i", "j"] and (table.x == -2 * table.i).all()
    )
    assert table.mode_2.to_numpy() == pytest.approx(modes[table.i, table.j, 2], abs=1e-7)


def test_the_rim_of_the_fitted_mask_is_never_too_far():
    x, y = np.indices((60, 40))
    # The fit drops the speck.
    mask = (np.hypot(x - 15.3, y - 19.6) < 10) | ((y == 20) & (x == 45))
    surface = pf.Surface.from_image(mask, smoothing=3)
    rim = np.argwhere(mask & ~binary_erosion(mask))
    assert np.linalg.norm(surface.project(rim) - rim, axis=1).max() > surface.radius


def test_values_on_a_brain_surface_with_an_unused_vertex(sphere, tmp_path):
    ball = trimesh.creation.icosphere(1)
    vertices = np.float32([*ball.vertices, [5, 5, 5]])
    nibabel.freesurfer.write_geometry("lh.pial", vertices, ball.faces)
    arrays = [
        nibabel.gifti.GiftiDataArray(*each)
        for each in ((vertices, "pointset"), (np.int32(ball.faces), "triangle"))
    ]
    nibabel.save(nibabel.GiftiImage(darrays=arrays), "a.surf.gii")
    for file, written in ("lh.pial", "values.mgh"), ("a.surf.gii", "values.func.gii"):
        places = read_places(tmp_path / file, problem_from_mapping(SPHERE), 2)
        located = places.on(sphere, skip_far=False)
        places.write(tmp_path, located, {"a": located.feet[:, 0], "b": located.feet[:, 1]})
        expected = pytest.approx([*ball.vertices[:, 1], np.nan], nan_ok=True, abs=1e-6)
        assert vertex_values(as_mesh(file), written, 1) == expected and located.warning is None
        assert meshio.read("values.vtu").point_data["b"] == expected
        assert (tmp_path / "values.csv").read_text().endswith("5.0,5.0,5.0,,\n")


def test_far_points_are_left_empty_on_request(sphere, ellipse, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n1,0,0\n0,9,0\n0,0,1\n")
    places = read_places(tmp_path / "a.csv", problem_from_mapping(SPHERE), 1)
    with pytest.raises(pf.PhaseFieldError, match=r"row 3, .* is far from the surface; .* or add --skip-far"):
        places.on(sphere, skip_far=False)
    located = places.on(sphere, skip_far=True)
    assert np.isnan(located.feet[:, 0]).tolist() == [False, True, False] and "row 3" in located.warning
    solution, points = pf.solve(ellipse, 2, spacing=0.2), [[1.5, 0], [9, 9], [0, 1]]
    with pytest.warns(UserWarning, match="point 1, .* is far"):
        assert solution.at(points, skip_far=True) == pytest.approx([2, np.nan, 2], nan_ok=True)
    with pytest.raises(pf.PhaseFieldError, match="half of them or more"):
        solution.at(1000 * np.array(points), skip_far=True)
    constant = pf.eigen(solution.band, 2).at([[1.5, 0]])[:, 0]
    assert np.abs(constant) == pytest.approx([solution.area**-0.5])
