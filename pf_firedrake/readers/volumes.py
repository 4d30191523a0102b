"""The volumes of medical imaging and electron microscopy: NIfTI, MGZ, NRRD and MRC."""

from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.selection import Selection
from pf_firedrake.readers.space import Space, in_first_unit, unit_named
from pf_firedrake.readers.voxels import (
    MAX_BYTES,
    Image,
    bare_image,
    image_with_steps,
    placed_image,
    require_shape,
)
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

# By the low three bits of the header's `xyzt_units`.
_NIFTI_UNITS = {1: "m", 2: "mm", 3: "µm"}
_NRRD_SPACES = {
    **dict.fromkeys(("right-anterior-superior", "ras"), "RAS"),
    **dict.fromkeys(("left-anterior-superior", "las"), "LAS"),
    **dict.fromkeys(("left-posterior-superior", "lps"), "LPS"),
}
# IMOD marks its files with this number, and then says by two flags whether it followed the standard.
_IMOD_STAMP, _IMOD_SIGNED_BYTES, _IMOD_STANDARD_ORIGIN = 1146047817, 1, 4


def read_nifti(path: Path, selection: Selection) -> Image:
    file = library("nibabel").load(path, mmap=False)
    if not hasattr(file, "affine"):
        raise PhaseFieldError(f"{path} is a CIFTI file, not a volume; separate it into GIFTI and NIfTI files")
    header, values = file.header, _volume(file, selection, path)
    unit = _NIFTI_UNITS.get(int(header["xyzt_units"]) & 7)
    if header["qform_code"] > 0 or header["sform_code"] > 0:
        image = _by_affine(values, path, file.affine, unit)
    else:
        # The standard then gives each voxel its index times its size. nibabel would centre and mirror that.
        image = image_with_steps(values, path, np.abs(header["pixdim"][1:4]), [0, 0, 0], unit)
    is_scaled = file.get_data_dtype().kind in "iu" and values.dtype.kind == "f"
    return replace(image, quantum=abs(float(file.dataobj.slope)) * is_scaled)


def read_mgz(path: Path, selection: Selection) -> Image:
    file = library("nibabel").load(path, mmap=False)
    return _by_affine(_volume(file, selection, path), path, file.affine, "mm")


def _volume(file: Any, selection: Selection, path: Path) -> Array:
    """One volume of a file that nibabel has opened. The fourth axis is time, and the fifth the channels."""
    shape = file.shape
    if prod(shape[5:]) > 1:
        require_shape(shape, path)
    further = ("TC" if prod(shape[4:]) > 1 else selection.of_unnamed()) + "1" * len(shape)
    axes = ("XYZ" + further)[: len(shape)]
    if file.get_data_dtype().names:
        # The colours of a voxel are the fields of one record.
        records = file.dataobj[Selection(frame=selection.frame).index(path, axes, shape)]
        colours = np.stack([records[name] for name in records.dtype.names], axis=-1)
        return Selection(selection.channel).taken(path, axes[:3] + "S", colours)
    return selection.taken(path, axes, file.dataobj)


def _by_affine(values: Array, path: Path, affine: Array, unit: str | None) -> Image:
    affine = np.asarray(affine, float)
    return placed_image(values, path, affine[:3, :3], affine[:3, 3], Space.anatomical("RAS", unit))


def read_nrrd(path: Path, selection: Selection) -> Image:
    nrrd = library("nrrd")
    with path.open("rb") as file:
        header = nrrd.read_header(file)
        if {"data file", "datafile"} & set(header):
            raise PhaseFieldError(f"{path} is a header whose data is in another file; save both as one .nrrd")
        axes, shape = nrrd_axes(header), header["sizes"]
        if "T" not in axes and selection.channel is None and selection.frame is not None:
            # A plain list of volumes may be a series in time.
            axes = axes.replace("C", "T")
        # The library reads all channels and frames at once.
        selection.index(path, axes, shape)
        if prod(map(int, shape)) > MAX_BYTES // 4:
            raise PhaseFieldError(f"{path} is too large to read whole; save one of its volumes alone")
        values = selection.taken(path, axes, nrrd.read_data(header, file))
    spatial = [n for n, axis in enumerate(axes) if axis == "X"]
    if "space directions" in header:
        vectors = np.array([header["space directions"][n] for n in spatial], float).T[:3]
        units = header.get("space units", [""] * 3)[: len(vectors)]
        scales = np.array(in_first_unit([1.0] * len(vectors), units))
        origin = np.asarray(header.get("space origin", np.zeros(3)), float)[: len(vectors)]
        directions = _NRRD_SPACES.get(header.get("space", "").lower().removesuffix("-time").removesuffix("t"))
        unit = unit_named(units[0])
        space = Space.anatomical(directions, unit) if directions else Space(unit)
        return placed_image(values, path, scales[:, None] * vectors, scales * origin, space)
    if "spacings" not in header:
        return bare_image(values, path)

    def along_space(key: str, default: Any) -> list[Any]:
        return [header.get(key, [default] * len(axes))[n] for n in spatial]

    steps, units = np.array(along_space("spacings", np.nan)), along_space("units", "")
    # The least position is that of a voxel's edge, unless the samples are said to be nodes.
    origin = along_space("axis mins", np.nan) + steps / 2 * (
        np.array(along_space("centerings", "")) != "node"
    )
    lengths, start = (in_first_unit(list(each), units) for each in (steps, origin))
    return image_with_steps(values, path, lengths, start, unit_named(units[0]))


def nrrd_axes(header: dict[str, Any]) -> str:
    """The letters of `Selection`, with X for every axis in space."""
    axes, count = "", len(header["sizes"])
    for kind, vector, length in zip(
        header.get("kinds", ["none"] * count),
        header.get("space directions", [[1.0]] * count),
        header["sizes"],
        strict=True,
    ):
        has_direction = vector is not None and np.isfinite(vector).all()
        if kind == "time" or (has_direction and not np.any(vector[:3])):
            axis = "T"
        elif kind.lower() in ("rgb-color", "rgba-color", "3-color"):
            axis = "S"
        else:
            axis = "X" if has_direction and kind in ("domain", "space", "none", "???") else "C"
        # A second axis of channels is left in, and makes the image one of too many dimensions.
        axes += "1" if length == 1 and axis != "X" else "X" if axis in axes else axis
    return axes


def read_mrc(path: Path, selection: Selection) -> Image:
    mrcfile = library("mrcfile")
    opened = mrcfile.open if path.suffix.lower() == ".gz" else mrcfile.mmap
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header = file.header
        shape = mrcfile.utils.data_shape_from_header(header)
    # In the standard, sections with no symmetry and no extent along z are separate images.
    is_stack = len(shape) == 3 and header.ispg == 0 and header.mz == 1
    axes = "TYX" if is_stack else "TZYX"[-len(shape) :]
    selection.index(path, axes, shape)
    with opened(path, permissive=True) as file:
        if file.data is None:
            raise ValueError("it holds less data than its header announces")
        values = np.array(selection.taken(path, axes, file.data).T)
    if header.mode == 0 and _imod_lacks(header, _IMOD_SIGNED_BYTES):
        values = values.view(np.uint8)
    lengths, counts = np.array(header.cella.item()), np.array([header.mx, header.my, header.mz])
    if not lengths.any():
        return bare_image(values, path)
    if any(angle and abs(angle - 90) > 1e-3 for angle in header.cellb.item()):
        raise PhaseFieldError(f"{path} has a skewed unit cell; resample it on a rectangular grid")
    # The columns, the rows and the sections may run along x, y and z in any order.
    steps = np.diag(lengths / np.maximum(counts, 1))[:, np.array([header.mapc, header.mapr, header.maps]) - 1]
    origin = mrc_origin(header)
    if not origin.any():
        origin = steps @ np.array([header.nxstart, header.nystart, header.nzstart])
    return placed_image(values, path, steps, origin, Space("Å"))


def mrc_origin(header: Any) -> Array:
    """The header's origin, with the sign that the standard gives it."""
    return np.array(header.origin.item()) * (-1 if _imod_lacks(header, _IMOD_STANDARD_ORIGIN) else 1)


def _imod_lacks(header: Any, flag: int) -> bool:
    stamp, flags = np.frombuffer(header.tobytes()[152:160], header.nx.dtype)
    return bool(stamp == _IMOD_STAMP and not flags & flag)
