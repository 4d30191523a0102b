"""Reads an image from a file of any known format, or from an array."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pf_firedrake.readers.libraries import reading, require_file
from pf_firedrake.readers.png import read_png
from pf_firedrake.readers.selection import Selection
from pf_firedrake.readers.tiff import read_tiff
from pf_firedrake.readers.volumes import read_mgz, read_mrc, read_nifti, read_nrrd
from pf_firedrake.readers.voxels import MAX_BYTES, Image, bare_image
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

VoxelSize = float | Sequence[float] | None


def as_image(
    given: str | Path | Array | Image,
    voxel_size: VoxelSize = None,
    channel: int | str | None = None,
    frame: int | None = None,
) -> Image:
    """Read one channel and frame of an image, and require that the size of its voxels is known.

    `voxel_size` replaces the lengths of the voxels, and keeps their directions.
    """
    return with_voxel_size(as_stored(given, channel, frame), voxel_size)


def as_stored(
    given: str | Path | Array | Image, channel: int | str | None = None, frame: int | None = None
) -> Image:
    """The image with the positions that its file gives, even if they are incomplete."""
    selection = Selection(channel, frame)
    if isinstance(given, str | Path):
        require_file(Path(given), MAX_BYTES)
        status = Path(given).stat()
        return _read(Path(given), selection, Path(given).absolute(), status.st_mtime_ns, status.st_size)
    return given if isinstance(given, Image) else _of_array(np.asarray(given), selection, "the array")


def with_voxel_size(image: Image, voxel_size: VoxelSize) -> Image:
    if voxel_size is None:
        if image.unknown_step:
            raise PhaseFieldError(
                f"{image.name} has no voxel size along {image.unknown_step}, or one in an unknown unit; "
                "give the voxel_size"
            )
        return image
    try:
        sizes = np.broadcast_to(np.array(voxel_size, float), image.dim)
    except (TypeError, ValueError):
        sizes = np.zeros(1)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise PhaseFieldError(
            f"voxel_size must be one positive length, or {image.dim} of them for a {image.dim}D image"
        )
    # A size that repeats the file's along x is in the file's unit. Of any other, the unit is not known.
    repeats = np.isclose(sizes[0], image.steps[0], rtol=1e-2, atol=0)
    return replace(
        image,
        axes=image.axes * (sizes / image.steps),
        is_placed=True,
        unknown_step=None,
        space=image.space if repeats else replace(image.space, unit=None),
        stated_axes=image.axes,
    )


def format_of(path: Path) -> str | None:
    """The name of the image format that a file's name stands for, if any."""
    return next((kind for kind, (ends, _) in _FORMATS.items() if path.name.lower().endswith(ends)), None)


@lru_cache(2)
def _read(path: Path, selection: Selection, absolute: Path, *_version: object) -> Image:
    """Read a file. `_version` is only part of the cache's key, so that a changed file is read again."""
    if (kind := format_of(path)) is None:
        raise PhaseFieldError(
            f"{path} is not named as an image; it must end in "
            f"{', '.join(end for ends, _ in _FORMATS.values() for end in ends)}"
        )
    with reading(path, kind):
        return replace(_FORMATS[kind][1](path, selection), path=absolute, frame=selection.frame)


def _read_npy(path: Path, selection: Selection) -> Image:
    return _of_array(np.lib.format.open_memmap(path, "r"), selection, path)


def _of_array(values: Array, selection: Selection, name: object) -> Image:
    """An array names no axes. If a frame or a channel is chosen, they are its last ones, in that order."""
    further = "T" * (selection.frame is not None) + "C" * (selection.channel is not None)
    if further and values.ndim >= 2 + len(further):
        values = selection.taken(name, further.rjust(values.ndim, "X"), values)
    elif further:
        values = selection.taken(name, "X" * values.ndim, values)
    return bare_image(values, name)


_FORMATS = {
    "NIfTI": ((".nii", ".nii.gz"), read_nifti),
    "TIFF": ((".tif", ".tiff"), read_tiff),
    "PNG": ((".png",), read_png),
    "NRRD": ((".nrrd",), read_nrrd),
    "MRC": ((".mrc", ".mrc.gz", ".map", ".map.gz", ".rec"), read_mrc),
    "MGZ": ((".mgz", ".mgh"), read_mgz),
    "NumPy": ((".npy",), _read_npy),
}
