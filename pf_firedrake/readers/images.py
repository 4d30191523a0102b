"""Images in 2D and 3D, with the physical position of each voxel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import inf, prod
from pathlib import Path

import numpy as np

from pf_firedrake.readers.libraries import library, reading, require_file
from pf_firedrake.readers.tiff_voxels import voxel_steps
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError

MAX_VOXELS, MAX_BYTES = 2**28, 2**32


@dataclass(frozen=True, eq=False)
class Image:
    """Voxel i has its centre at `origin + axes @ i`."""

    values: Array
    axes: Array
    origin: Array
    name: str
    # Whether the file gave the positions, or they are just the indices.
    is_placed: bool = True
    # An axis along which the file gives no usable length, though it does along another.
    unknown_step: str | None = None
    # With a palette of colours, the values are the brightness, and these the numbers in the palette.
    labels: Array | None = None

    @property
    def dim(self) -> int:
        """The number of axes: 2 or 3."""
        return self.values.ndim

    @property
    def steps(self) -> Array:
        """The voxels' length along each of the image's axes."""
        return norm(self.axes.T)

    def points(self, indices: Array) -> Array:
        """The positions of the voxels with these indices, which may be fractional."""
        return np.asarray(indices @ self.axes.T + self.origin)

    def indices(self, points: Array) -> Array:
        """The fractional indices of these positions."""
        return np.asarray((points - self.origin) @ np.linalg.inv(self.axes).T)

    def bounds(self, margin: float = 0) -> Array:
        """The box around the voxels' centres, and so many voxels more."""
        corners = self.points(
            np.array(list(product(*((-margin, n - 1 + margin) for n in self.values.shape))))
        )
        return np.column_stack([corners.min(axis=0), corners.max(axis=0)])


def as_image(given: str | Path | Array | Image, voxel_size: float | Sequence[float] | None = None) -> Image:
    """Read an image from a file, or wrap an array as one.

    `voxel_size` replaces the lengths of the voxels, and keeps their directions.
    """
    if isinstance(given, str | Path):
        require_file(Path(given), MAX_BYTES)
        status = Path(given).stat()
        given = _read(Path(given), Path(given).absolute(), status.st_mtime_ns, status.st_size)
    image = given if isinstance(given, Image) else _bare(np.asarray(given), "the array")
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
    return replace(image, axes=image.axes * (sizes / image.steps), is_placed=True, unknown_step=None)


@lru_cache(2)
def _read(path: Path, *_version: object) -> Image:
    """Read a file. `_version` is only part of the cache's key, so that a changed file is read again."""
    for kind, suffixes, read in _FORMATS:
        if path.name.lower().endswith(suffixes):
            with reading(path, kind):
                return read(path)
    raise PhaseFieldError(
        f"{path} is not named as an image; it must end in "
        f"{', '.join(s for _, each, _ in _FORMATS for s in each)}"
    )


def _require_shape(shape: Sequence[int], name: object) -> None:
    if (dim := sum(length != 1 for length in shape)) not in (2, 3) or 0 in shape:
        advice = "; save one of its volumes or channels alone" * (dim > 3)
        raise PhaseFieldError(
            f"{name} is a {dim}D image, of the shape {tuple(shape)}, and must be 2D or 3D{advice}"
        )
    if prod(shape) > MAX_VOXELS:
        raise PhaseFieldError(
            f"{name} has {prod(shape):,} voxels, and the limit is {MAX_VOXELS:,}; crop or bin it"
        )


def _bare(values: Array, name: object, steps: Sequence[float] | None = None) -> Image:
    """An image of the values alone, without their axes of length 1.

    With no `steps`, a voxel has the side 1.
    """
    _require_shape(values.shape, name)
    if values.dtype.kind not in "biuf":
        raise PhaseFieldError(f"{name} must hold real numbers, not {values.dtype}")
    kept = np.array([1.0] * values.ndim if steps is None else steps)[np.array(values.shape) > 1]
    return Image(values.squeeze(), np.diag(kept), np.zeros(len(kept)), str(name), steps is not None)


def _npy(path: Path) -> Image:
    return _bare(np.lib.format.open_memmap(path, "r"), path)


def _nifti(path: Path) -> Image:
    file = library("nibabel").load(path, mmap=False)
    if prod(file.shape[3:]) > 1:
        raise PhaseFieldError(
            f"{path} is a 4D image, of the shape {file.shape}; save one of its volumes alone"
        )
    _require_shape(file.shape, path)
    image, affine = _bare(np.asanyarray(file.dataobj), path), np.asarray(file.affine, float)
    axes, origin = affine[:3, :3][:, np.array([*file.shape, 1][:3]) > 1], affine[:3, 3]
    if image.dim == 2:
        # A slice keeps the two coordinates that vary in it. An oblique one has only its own.
        varying = np.abs(axes).max(axis=1) > 1e-6 * np.abs(axes).max()
        axes, origin = (
            (axes[varying], origin[varying]) if varying.sum() == 2 else (np.diag(norm(axes.T)), np.zeros(2))
        )
    if not (np.isfinite(affine).all() and abs(np.linalg.det(axes)) > 1e-6 * norm(axes.T).prod()):
        raise PhaseFieldError(f"the affine of {path} is singular or not finite; mend its header")
    return replace(image, axes=axes, origin=origin, is_placed=True)


def _png(path: Path) -> Image:
    with library("PIL.Image").open(path) as file:
        _require_shape(file.size, path)
        # Programs that shrink a PNG give it a palette in any order, so use the colours and not their numbers.
        shown = np.asarray(file.convert("RGBA") if file.mode == "P" else file)
        has_labels = file.mode == "P" and np.ptp(shown[..., :3], axis=2).any()
        image = _bare((_grey(shown) if shown.ndim > 2 else shown).T, path)
        return replace(image, labels=np.asarray(file).T) if has_labels else image


def _grey(colours: Array) -> Array:
    """One value for each pixel: its brightness on a black ground, or its opacity if only that varies."""
    if colours.shape[-1] in (2, 4):
        colours, opacity = colours[..., :-1], colours[..., -1]
        if opacity.min() < opacity.max():
            shown = colours[opacity > 0]
            return opacity if (shown == shown[0]).all() else _grey(colours) * (opacity / opacity.max())
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    return np.asarray(np.rint(colours @ np.array([0.299, 0.587, 0.114])))


def _tiff(path: Path) -> Image:
    with library("tifffile").TiffFile(path) as file:
        series = file.series[0]
        # Some programs write each slice as a series of its own.
        slices = (
            file.series
            if all(each.shape == series.shape and each.axes in ("YX", "YXS") for each in file.series)
            else [series]
        )
        colour = series.axes.find("S") if series.axes.endswith("S") else -1
        _require_shape([len(slices), *(n for axis, n in enumerate(series.shape) if axis != colour)], path)
        if "C" in series.axes and series.shape[series.axes.index("C")] > 1:
            raise PhaseFieldError(f"{path} has several channels; save one of them alone")
        values = np.array([each.asarray() for each in slices])
        values = (_grey(values) if colour >= 0 else values).squeeze().T
        steps = voxel_steps(file)
        steps = steps and steps[: values.ndim]
        if unknown := [axis for axis, step in zip("xyz", steps or (), strict=False) if not 0 < step < inf]:
            return replace(_bare(values, path), unknown_step=unknown[0])
        return _bare(values, path, steps)


_FORMATS = (
    ("NIfTI", (".nii", ".nii.gz"), _nifti),
    ("TIFF", (".tif", ".tiff"), _tiff),
    ("PNG", (".png",), _png),
    ("NumPy", (".npy",), _npy),
)
