"""Surfaces and data from images, which the tests make themselves."""

import firedrake as fd
import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

import pf_firedrake as pf
from pf_firedrake.readers.images import as_image

# A level set, and the surface's area, its greatest radius and its least width.
SHAPES = {
    "sphere": (lambda x, y, z: x**2 + y**2 + z**2 - 1, 4 * np.pi, 1, 2),
    "ellipsoid": (lambda x, y, z: x**2 / 9 + y**2 / 4 + z**2 - 1, 48.88215, 3, 2),
    "torus": (lambda x, y, z: (np.hypot(x, y) - 1) ** 2 + z**2 - 0.36, 2.4 * np.pi**2, 1.6, 1.2),
}


def disc(radius=20, shape=(60, 50), centre=(31.3, 24.6)):
    return np.hypot(*(np.indices(shape).T - centre).T) < radius


def extent(surface):
    return np.column_stack([surface.samples.min(axis=0), surface.samples.max(axis=0)])


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(2, 6))]
)
@pytest.mark.parametrize("name", SHAPES)
def test_a_mask_gives_the_true_area_and_solution(name, seed):
    """Its greatest width is 40 voxels, or its least 20. The first seed lies along the grid."""
    shape, area, radius, width = SHAPES[name]
    voxel, turn = (
        min(radius, width) / 20,
        Rotation.random(random_state=seed).as_matrix() if seed else np.eye(3),
    )
    count = int(2 * radius / voxel) + 6
    centre = voxel * (count / 2 + np.random.default_rng(seed).random(3) - 0.5)

    def local(x, y, z):
        return np.tensordot(turn, [x - centre[0], y - centre[1], z - centre[2]], 1)

    def level_set(x, y, z):
        return shape(*local(x, y, z))

    def source(x, y, z):
        a, b, c = local(x, y, z)
        return a + b * c

    true = pf.solve(pf.Surface(level_set, [[0, voxel * count]] * 3), source)
    mask = level_set(*voxel * np.indices([count] * 3)) < 0
    fitted, points = (
        pf.solve(pf.Surface.from_image(mask, voxel_size=voxel), source),
        true.band.surface.samples,
    )
    assert fitted.area == pytest.approx(area, rel=5e-3)
    assert np.linalg.norm(fitted.at(points) - true.at(points)) < 0.01 * np.linalg.norm(true.at(points))
    fit = fitted.summary()["fit"]
    assert fit["genus_after"] == (name == "torus") and fit["mean_distance"] < 0.3 * voxel
    assert fit["largest_distance"] < voxel and fitted.warning is None


def test_all_formats_give_the_same_curve(tmp_path):
    mask = disc()
    np.save(tmp_path / "a.npy", mask)
    Image.fromarray(mask.T).save(tmp_path / "bits.png")
    Image.fromarray(np.uint8(255 * ~mask.T)).convert("RGB").save(tmp_path / "dark on light.PNG")
    tifffile.imwrite(tmp_path / "a.tif", np.uint16(7 * mask.T), compression="lzw")
    nibabel.save(nibabel.Nifti1Image(np.uint8(mask)[..., None], np.eye(4)), tmp_path / "a.nii.gz")
    for path in tmp_path.iterdir():
        assert extent(pf.Surface.from_image(path)) == pytest.approx(
            np.array([[11.3, 51.3], [4.6, 44.6]]), abs=0.35
        )


def test_positions_follow_an_affine_that_mirrors_and_turns(tmp_path):
    affine = np.eye(4)
    affine[:3] = np.column_stack(
        [Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix() * [-1, 1, 2], [50, -20, 7]]
    )
    points, centre = (
        nibabel.affines.apply_affine(affine, np.indices((44, 44, 22)).T),
        affine[:3] @ [22, 22, 11, 1],
    )
    distances = np.linalg.norm(points - centre, axis=-1).T
    labels = np.where(distances < 17, 4, np.where(distances < 20, 9, 0))
    nibabel.save(nibabel.Nifti1Image(np.int16(labels), affine), tmp_path / "labels.nii")
    nibabel.save(nibabel.Nifti1Image(np.float32(100 - distances), affine), tmp_path / "grey.nii")
    for file, choice, accuracy in ("labels.nii", {"label": 4}, 0.4), ("grey.nii", {"level": 83}, 0.02):
        surface = pf.Surface.from_image(tmp_path / file, **choice)
        assert np.linalg.norm(surface.samples - centre, axis=1) == pytest.approx(17, abs=accuracy)


def test_a_stack_has_its_slices_along_z_and_its_own_voxel_size(tmp_path):
    stack = np.arange(24, dtype=np.uint8).reshape(2, 3, 4)
    metadata = {"spacing": 3, "axes": "ZYX"}
    tifffile.imwrite(tmp_path / "stack.tiff", stack, imagej=True, resolution=(2, 4), metadata=metadata)
    image = as_image(tmp_path / "stack.tiff")
    assert np.array_equal(image.values, stack.T) and image.steps.tolist() == [0.5, 0.25, 3]


OME = {"PhysicalSizeX": 65, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.065}


def calibrated(tmp_path, metadata):
    kind = {"ome": True} if "PhysicalSizeX" in metadata else {"imagej": True, "resolution": (1 / 65, 1 / 65)}
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((2, 6, 5), np.uint8), metadata=metadata | {"axes": "ZYX"}, **kind
    )
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    "metadata",
    [
        OME | {"PhysicalSizeZ": 0.2},
        {"unit": "nm", "zunit": "\\u00B5m", "spacing": 0.2},
        {"unit": "furlong", "spacing": 200},
    ],
)
def test_lengths_in_different_units_are_taken_to_that_of_x(tmp_path, metadata):
    assert as_image(calibrated(tmp_path, metadata)).steps == pytest.approx([65, 65, 200])


@pytest.mark.parametrize("metadata", [OME, {"unit": "nm", "zunit": "sec"}, {"unit": "nm", "spacing": 0}])
def test_a_stack_with_no_length_along_z_needs_a_voxel_size(tmp_path, metadata):
    with pytest.raises(pf.PhaseFieldError, match="no voxel size along z"):
        as_image(path := calibrated(tmp_path, metadata))
    assert as_image(path, [1, 2, 3]).steps == pytest.approx([1, 2, 3])


def test_a_palette_in_any_order_gives_the_picture_that_it_shows(tmp_path):
    grey = np.uint8(np.random.default_rng(0).integers(0, 256, (9, 7)))
    order = np.random.default_rng(1).permutation(256)
    for tint in [1, 1, 1], [1, 0.5, 0]:
        picture = Image.fromarray(np.uint8(np.argsort(order)[grey]))
        picture.putpalette(np.uint8(np.outer(order, tint)).tobytes())
        picture.save(small := tmp_path / f"palette {tint}.png")
        picture.convert("RGB").save(plain := tmp_path / f"plain {tint}.png")
        assert np.array_equal(as_image(small).values, as_image(plain).values)


def test_labels_in_a_palette_of_colours_are_its_numbers(tmp_path):
    picture = Image.fromarray(np.uint8(np.where(disc(), 2, np.arange(50) > 47)).T)
    picture.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0])
    picture.save(tmp_path / "labels.png")
    assert extent(pf.Surface.from_image(tmp_path / "labels.png", label=2)) == pytest.approx(
        np.array([[11.3, 51.3], [4.6, 44.6]]), abs=0.35
    )


def test_an_object_at_the_edge_is_closed_there_or_left_open():
    half = disc(centre=(-0.01, 24.6))
    closed, opened = (pf.solve(pf.Surface.from_image(half, open=each), 1).area for each in (False, True))
    assert opened == pytest.approx(20 * np.pi, rel=5e-3) and closed == pytest.approx(
        20 * np.pi + 41, rel=0.04
    )


def test_a_change_of_topology_is_a_warning():
    mask = disc()
    mask[2, 2] = True
    surface = pf.Surface.from_image(mask)
    assert (surface.fit["components_before"], surface.fit["components_after"]) == (2, 1)
    assert "number of components from 2 to 1" in pf.solve(surface, 1).warning


def test_data_from_an_image_and_a_saved_solution_that_needs_no_file(tmp_path):
    np.save(tmp_path / "mask.npy", disc())
    np.save(tmp_path / "f.npy", np.indices((60, 50))[0] - 31.3)
    np.save(tmp_path / "a.npy", np.full((60, 50), 4.0))
    surface = pf.Surface.from_image(tmp_path / "mask.npy", voxel_size=0.1)
    data = {
        name: {"image": tmp_path / f"{file}.npy"}
        for name, file in (("source", "f"), ("diffusion", "a"), ("reaction", "a"))
    }
    pf.solve(surface, **data).save(tmp_path / "u.npz")
    for file in tmp_path.glob("*.npy"):
        file.unlink()
    # f = 20 cos θ on a circle of radius 2.
    again = pf.load(tmp_path / "u.npz")
    assert again.at([[5.13, 2.46], [1.13, 2.46]]) == pytest.approx([4, -4], rel=0.01)
    assert again.summary()["fit"] == surface.fit


@pytest.mark.parametrize("kind", ["array", "interpolator", "Function"])
def test_a_level_set_on_a_grid(kind):
    axis, mesh = np.linspace(-2, 2, 81), fd.RectangleMesh(40, 40, 2, 2, originX=-2, originY=-2)
    values, (x, y) = np.hypot(axis[:, None], axis) - 1, fd.SpatialCoordinate(mesh)
    given = {
        "array": values,
        "interpolator": RegularGridInterpolator((axis, axis), values),
        "Function": fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(x**2 + y**2 - 1),
    }
    solution = pf.solve(pf.Surface(given[kind], [[-2, 2]] * 2), "2x", tolerance=1e-5)
    assert solution.area == pytest.approx(2 * np.pi, rel=1e-4)
    assert solution.at([[0.6, 0.8]]) == pytest.approx([0.6], abs=1e-4)


def test_bad_images_are_refused_with_the_cause(tmp_path):
    labels = np.uint8(disc() + 2 * disc(10))
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4, 3), np.uint8), np.eye(4)), tmp_path / "4d.nii")
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4)), tmp_path / "whole.nii.gz")
    tifffile.imwrite(tmp_path / "whole.tif", np.array([labels] * 5))
    Image.fromarray(labels).save(tmp_path / "whole.png")
    np.save(tmp_path / "whole.npy", labels)
    for whole in list(tmp_path.glob("whole.*")):
        whole.write_bytes(whole.read_bytes()[: whole.stat().st_size * 2 // 3])
        with pytest.raises(pf.PhaseFieldError, match="truncated or damaged"):
            pf.Surface.from_image(whole, label=1)
    for image, choice, message in [
        (np.zeros((9, 9, 9)), {}, "is empty"),
        (labels, {}, "its values are 0, 1, 3"),
        (labels, {"label": 2}, "no voxel with the label 2"),
        (labels, {"level": 5}, "does not cross the level 5"),
        (disc(), {"smoothing": 100}, "nothing is left"),
        (tmp_path / "4d.nii", {}, "4D image"),
        (np.broadcast_to(True, [1000] * 3), {}, "the limit is"),
        (tmp_path / "absent.nii", {}, "no such file"),
    ]:
        with pytest.raises(pf.PhaseFieldError, match=message):
            pf.Surface.from_image(image, **choice)
