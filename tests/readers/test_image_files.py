"""Images are read as the programs that write them mean them, or are refused by name."""

import imagecodecs
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from PIL import Image

import pf_firedrake as pf
from pf_firedrake.readers.images import as_image

# Its axes are time, z, channel, y and x, and no two of its values are equal.
FILM = np.arange(2 * 5 * 3 * 6 * 7, dtype=np.uint16).reshape(2, 5, 3, 6, 7)
STACK = FILM[0, :, 0]
SIZES = {f"PhysicalSize{axis}": 0.5 for axis in "XYZ"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refused(message, *arguments, **choice):
    with pytest.raises(pf.PhaseFieldError, match=message):
        as_image(*arguments, **choice)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"byteorder": ">"}])
def test_a_channel_and_a_frame_of_a_tiff(options):
    names = ["DAPI", "actin", "488"]
    tifffile.imwrite("j.tif", FILM, imagej=True, metadata={"axes": "TZCYX", "Labels": names * 10}, **options)
    metadata = {"axes": "CTZYX", "Channel": {"Name": names}}
    tifffile.imwrite("a.ome.tif", np.moveaxis(FILM, 2, 0), metadata=metadata, **options)
    for file in "j.tif", "a.ome.tif":
        for channel, number in (1, 1), ("Actin", 1), ("DAPI", 0), (488, 2):
            assert np.array_equal(as_image(file, channel=channel, frame=1).values, FILM[1, :, number].T)
        refused(r"3 channels; choose one with `channel`: 0 \(DAPI\), 1 \(actin\)", file, frame=0)
        refused("2 frames; choose one with `frame`: 0 to 1", file, channel=0)
        refused("none is 'tubulin'", file, channel="tubulin", frame=0)
        refused("none is 2", file, channel=0, frame=2)
    refused("whole number from 0", "j.tif", channel=-1)


def test_a_channel_and_a_frame_of_other_formats():
    values = FILM.transpose(4, 3, 1, 0, 2)
    nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), "a.nii.gz")
    np.save("a.npy", values)
    kinds = ["list", "domain", "domain", "domain", "time"]
    nrrd.write("a.nrrd", np.moveaxis(values, 4, 0), {"kinds": kinds})
    for given in "a.nii.gz", "a.npy", "a.nrrd", values:
        assert np.array_equal(as_image(given, channel=2, frame=1).values, values[..., 1, 2])
    nibabel.save(nibabel.MGHImage(np.int32(values[..., 0]), np.eye(4)), "a.mgz")
    mrcfile.write("a.mrc", values[..., 0].T)
    for file in "a.mgz", "a.mrc":
        assert np.array_equal(as_image(file, frame=1).values, values[..., 1, 0])
        refused("4D image, with 2 frames", file)


def test_time_colour_and_stage_positions_are_not_taken_for_z():
    tifffile.imwrite("time.tif", STACK, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("time.ome.tif", STACK, metadata={"axes": "TYX", **SIZES})
    with mrcfile.new("time.mrc", STACK) as file:
        file.set_image_stack()
    pictures = [Image.fromarray(np.uint8(plane)) for plane in STACK]
    pictures[0].save("time.png", save_all=True, append_images=pictures[1:])
    for file in "time.tif", "time.ome.tif", "time.mrc", "time.png":
        refused("5 frames", file)
        assert np.array_equal(as_image(file, frame=1).values, STACK[1].T)
    tifffile.imwrite("planes.tif", STACK[:3], photometric="rgb", planarconfig="separate")
    assert as_image("planes.tif").dim == 2
    assert np.array_equal(as_image("planes.tif", channel="green").values, STACK[1].T)
    with tifffile.TiffWriter("positions.ome.tif") as file:
        for plane in STACK:
            file.write(plane, metadata={"axes": "YX", **SIZES})
    refused("5 separate images", "positions.ome.tif")
    tifffile.imwrite("angles.tif", STACK, metadata={"axes": "AYX"})
    refused("not space, time or channel, but 'angle'", "angles.tif")


def test_no_slice_is_lost():
    for plane in STACK:
        tifffile.imwrite("slices.tif", plane, append=True)
    tifffile.imwrite("slices.tif", STACK[0, :2, :2], append=True)
    assert np.array_equal(as_image("slices.tif").values, STACK.T)
    for _ in range(2):
        tifffile.imwrite("blocks.tif", STACK, append=True)
    refused("2 separate images", "blocks.tif")
    tifffile.imwrite("whole.ome.tif", STACK, metadata={"axes": "ZYX"})
    with tifffile.TiffFile("whole.ome.tif") as file:
        header = {"description": file.ome_metadata.encode(), "metadata": None, "ome": False}
    tifffile.imwrite("short.ome.tif", STACK[:2], **header)
    refused("lacks 3 of the 5 planes", "short.ome.tif")
    tifffile.imwrite("long.ome.tif", FILM[:, :, 0].reshape(10, 6, 7), **header)
    refused("holds 10 planes", "long.ome.tif")


def imagej(values, resolution=(2, 2), **metadata):
    metadata["axes"] = "ZYX"[-values.ndim :]
    tifffile.imwrite(
        name := f"{len(str(metadata))}.tif", values, imagej=True, resolution=resolution, metadata=metadata
    )
    return name


def test_the_calibration_of_imagej():
    assert not as_image(imagej(STACK, (1, 1))).is_placed
    refused("no voxel size along z", without_z := imagej(STACK, unit="um"))
    assert as_image(without_z, [0.5, 0.5, 2]).unit == "µm" and as_image(without_z, 3).unit is None
    image = as_image(imagej(STACK, unit="micron", spacing=3, xorigin=24, zorigin=1, inverty=True))
    assert image.points(np.zeros(3)).tolist() == [-12, 2.5, -3] and image.axes[1, 1] == -0.5
    line = {"cf": 0, "c0": -1024, "c1": 0.5, "vunit": "HU"}
    assert np.array_equal(as_image(imagej(STACK[0], **line)).values, STACK[0].T / 2 - 1024)
    signed = line | {"c0": -32768, "c1": 1}
    assert np.array_equal(as_image(imagej(-np.int16(STACK[0]), **signed)).values, -np.int16(STACK[0].T))
    refused("no polynomial", imagej(STACK[0], **line | {"cf": 10}))


def test_a_colour_counts_by_its_brightness_at_any_depth():
    tifffile.imwrite("float.tif", np.tile(np.float32([0.2, 0.3, 0.4]), (8, 9, 1)), photometric="rgb")
    picture = Image.new("P", (9, 8), 1)
    picture.putpalette([0, 0, 0, 200, 200, 200])
    picture.save("palette.tif")
    imagecodecs.imwrite("deep.png", np.full((8, 9, 3), 40000, np.uint16))
    records = np.full((8, 9, 1), np.array((10, 20, 30), [(colour, "u1") for colour in "RGB"]))
    nibabel.save(nibabel.Nifti1Image(records, np.eye(4)), "rgb.nii")
    for file, value in ("float.tif", 0.2815), ("palette.tif", 200), ("deep.png", 40000), ("rgb.nii", 18):
        assert as_image(file).values == pytest.approx(value)
    # In ImageJ a palette is only a way to show the numbers.
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite("lut.tif", np.uint8(STACK[0]), imagej=True, colormap=green)
    assert np.array_equal(as_image("lut.tif").values, STACK[0].T)


def test_the_limit_on_a_png_is_ours_and_not_pillows(monkeypatch):
    Image.new("1", (100, 100)).save("a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert as_image("a.png").values.shape == (100, 100)


def test_a_nifti_with_no_codes_starts_at_the_origin():
    file = nibabel.Nifti1Image(STACK, None)
    file.header.set_zooms((0.5, 0.5, 2))
    nibabel.save(file, "a.nii")
    assert as_image("a.nii").points(np.ones(3)).tolist() == [0.5, 0.5, 2]


def test_the_positions_in_nrrd_mgz_and_mrc():
    axes, origin = np.array([[0, 2.0, 0], [-1, 0, 0], [0, 0, 3]]), np.array([5.0, 6, 7])
    header = {"space": "left-posterior-superior", "space directions": axes.T, "space origin": origin}
    nrrd.write("a.nrrd", STACK, header | {"space units": ["um"] * 3})
    nibabel.save(nibabel.MGHImage(np.int32(STACK), nibabel.affines.from_matvec(axes, origin)), "a.mgz")
    with mrcfile.new("a.mrc", STACK.T) as file:
        file.header.mapc, file.header.mapr = 2, 1
        file.voxel_size, file.header.origin = (2, -1, 3), tuple(origin)
    for file, unit in ("a.nrrd", "µm"), ("a.mgz", "mm"), ("a.mrc", "Å"):
        image = as_image(file)
        assert np.array_equal(image.values, STACK) and image.unit == unit
        assert image.points(np.array([1, 2, 3])) == pytest.approx([9, 5, 16])
    with mrcfile.new("start.map", STACK.T) as file:
        file.voxel_size, file.nstart = 2, (1, 2, -3)
    assert as_image("start.map").origin.tolist() == [2, 4, -6]
    nrrd.write("plain.nrrd", STACK, {"spacings": [1, 2, 3], "axis mins": [0, 0, 10]})
    assert as_image("plain.nrrd").points(np.ones(3)).tolist() == [1.5, 3, 14.5]


def test_imod_has_unsigned_bytes_and_the_opposite_origin(tmp_path):
    with mrcfile.new("a.rec", np.full((3, 4, 5), 200, np.uint8).view(np.int8)) as file:
        file.voxel_size, file.header.origin = 2, (10, 0, 0)
    data = (tmp_path / "a.rec").read_bytes()
    for flags, value, x in (0, 200, -10), (5, -56, 10):
        stamp = np.array([1146047817, flags], "<i4").tobytes()
        (path := tmp_path / f"{flags}.rec").write_bytes(data[:152] + stamp + data[160:])
        assert (as_image(path).values.max(), as_image(path).origin[0]) == (value, x)


def test_truncated_volumes_are_refused(tmp_path):
    values = np.float32(np.random.default_rng(0).random((12, 13, 14)))
    nrrd.write("a.nrrd", values)
    nrrd.write("raw.nrrd", values, {"encoding": "raw"})
    mrcfile.write("a.mrc", values)
    nibabel.save(nibabel.MGHImage(values, np.eye(4)), "a.mgz")
    for path in list(tmp_path.iterdir()):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        refused("truncated or damaged", path)
