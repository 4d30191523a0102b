"""Writes values at some voxels of an image, in that image's own format and position."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.readers.images import MAX_BYTES, Image, format_of
from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.volumes import mrc_origin, nrrd_axes
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

_SUFFIXES = {
    "NIfTI": (".nii.gz", ".nii"),
    "MGZ": (".mgz", ".mgh"),
    "NRRD": (".nrrd",),
    "MRC": (".mrc",),
    "TIFF": (".tif", ".ome.tif"),
    # A PNG holds only whole numbers.
    "PNG": (".tif",),
    "NumPy": (".npy",),
}
FILE_NAMES = tuple(f"values{suffix}" for suffixes in _SUFFIXES.values() for suffix in suffixes)


def name_like(image: Image) -> str:
    assert image.path is not None
    usual, *others = _SUFFIXES[format_of(image.path) or ""]
    return "values" + next((each for each in others if image.path.name.lower().endswith(each)), usual)


def require_room(image: Image, count: int) -> None:
    if (size := 4 * count * image.values.size) > MAX_BYTES:
        raise PhaseFieldError(
            f"{count} images of the shape of {image.name} take {size / 2**30:.1f} GiB, and the limit is "
            f"{MAX_BYTES / 2**30:g} GiB; crop it, or ask for fewer"
        )


def write_like(image: Image, voxels: Array, path: Path, columns: Mapping[str, Array]) -> None:
    """`voxels` marks those that have values, and all others are NaN. Several columns become frames."""
    assert image.path is not None
    values = np.full((*voxels.shape, len(columns)), np.nan, np.float32)
    values[voxels] = np.column_stack(list(columns.values()))
    kind = format_of(image.path)
    if kind in ("NIfTI", "MGZ"):
        _by_nibabel(path, values, image.path, kind)
    elif kind == "NRRD":
        _nrrd(path, values, image.path)
    elif kind == "MRC":
        _mrc(path, values, image.path)
    elif kind == "NumPy":
        np.save(path, _framed(values, voxels.shape))
    else:
        _tiff(path, values, image)


def _framed(values: Array, shape: Any) -> Array:
    """In the file's own shape, which may have axes of length 1, and with a last axis if there are frames."""
    return values.reshape(*shape, *values.shape[-1:] * (values.shape[-1] > 1))


def _by_nibabel(path: Path, values: Array, original: Path, kind: str) -> None:
    nibabel = library("nibabel")
    file = nibabel.load(original)
    shape = (*file.shape, 1)[:3] if values.shape[-1] > 1 else file.shape[:3]
    if kind == "MGZ":
        nibabel.save(nibabel.MGHImage(_framed(values, shape), file.affine), path)
        return
    # Only the geometry is copied, since the scaling, the intent and the rest describe the mask's values.
    header = file.header_class()
    geometry = ("pixdim", "qform_code", "sform_code", *(f"quatern_{each}" for each in "bcd"))
    for key in (*geometry, *(f"{row}_{axis}" for row in ("qoffset", "srow") for axis in "xyz")):
        header[key] = file.header[key]
    header["pixdim"][4:], header["xyzt_units"] = 1, file.header["xyzt_units"] & 7
    nibabel.save(type(file)(_framed(values, shape), None, header, dtype=np.float32), path)


def _nrrd(path: Path, values: Array, original: Path) -> None:
    nrrd = library("nrrd")
    given, further = nrrd.read_header(str(original)), int(values.shape[-1] > 1)
    spatial = [n for n, axis in enumerate(nrrd_axes(given)) if axis == "X"]
    header = {
        key: given[key] for key in ("space", "space dimension", "space origin", "space units") if key in given
    }
    header["kinds"] = ["domain"] * len(spatial) + ["list"] * further
    for key, none in {"spacings": np.nan, "axis mins": np.nan, "units": "", "centerings": "none"}.items():
        if key in given:
            header[key] = [given[key][n] for n in spatial] + [none] * further
    if "space directions" in given:
        vectors = [given["space directions"][n] for n in spatial]
        header["space directions"] = np.array(vectors + [np.nan * vectors[0]] * further)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        nrrd.write(str(path), _framed(values, given["sizes"][spatial]), header, compression_level=1)


def _mrc(path: Path, values: Array, original: Path) -> None:
    mrcfile = library("mrcfile")
    with mrcfile.open(original, header_only=True, permissive=True) as file:
        given, voxel_size = file.header, file.voxel_size.item()
    shape = (given.nx, given.ny, -1)[: max(values.ndim - 1, 2 + (1 in (given.nx, given.ny)))]
    # The header holds the least, the greatest and the mean value, which a NaN would spoil.
    with mrcfile.new(path, np.ascontiguousarray(_framed(np.nan_to_num(values), shape).T)) as file:
        if len(shape) == 2 and values.shape[-1] > 1:
            file.set_image_stack()
        file.voxel_size, file.header.origin = voxel_size, tuple(mrc_origin(given))
        for key in "mapc", "mapr", "maps", "nxstart", "nystart", "nzstart":
            file.header[key] = given[key]


def _tiff(path: Path, values: Array, image: Image) -> None:
    """With the calibration that the image's file states."""
    steps, unit = np.diag(image.axes), image.unit or "pixel"
    known = "xyz"[: image.dim].partition(image.unknown_step or " ")[0] if image.is_placed else ""
    metadata: dict[str, Any] = {"axes": "T" + "ZYX"[-image.dim :]}
    if path.name.endswith(".ome.tif"):
        for axis, step in zip(known.upper(), steps, strict=False):
            metadata |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": unit.replace("inch", "in")}
        library("tifffile").imwrite(
            path, values.T, photometric="minisblack", compression="zlib", metadata=metadata
        )
        return
    voxel = -image.origin / steps
    metadata |= {f"{axis}origin": n for axis, n in zip("xyz", voxel.tolist(), strict=False) if n}
    metadata |= {"spacing": float(steps[2])} if "z" in known else {}
    metadata |= {"inverty": True} if steps[1] < 0 else {}
    metadata |= {"unit": {"µm": "micron", "Å": "angstrom"}.get(unit, unit)} if known else {}
    resolution = tuple(1 / np.abs(steps[:2]))
    library("tifffile").imwrite(path, values.T, imagej=True, resolution=resolution, metadata=metadata)
