"""An image in 2D or 3D, with the physical position of each voxel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from pathlib import Path

import numpy as np

from pf_firedrake.readers.space import Space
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
    space: Space = field(default_factory=Space)
    # The gap between the values that the file can hold, if it stores them as scaled whole numbers.
    quantum: float = 0
    # The file and the frame that it came from.
    path: Path | None = None
    frame: int | None = None
    # The file's own `axes`, if the user's voxel size has replaced them.
    stated_axes: Array | None = None

    @property
    def dim(self) -> int:
        """The number of axes: 2 or 3."""
        return self.values.ndim

    @property
    def steps(self) -> Array:
        """The voxels' length along each of the image's axes."""
        return norm(self.axes.T)

    @property
    def unit(self) -> str | None:
        """The unit of the positions, such as "µm", if it is known."""
        return self.space.unit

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


def require_shape(shape: Sequence[int], name: object) -> None:
    """Refuse an image that is not 2D or 3D, or is too large, before its values are read."""
    if (dim := sum(length != 1 for length in shape)) not in (2, 3) or 0 in shape:
        advice = "; save one of its volumes or channels alone" * (dim > 3)
        raise PhaseFieldError(
            f"{name} is a {dim}D image, of the shape {tuple(map(int, shape))}, and must be 2D or 3D{advice}"
        )
    if (count := prod(map(int, shape))) > MAX_VOXELS:
        raise PhaseFieldError(f"{name} has {count:,} voxels, and the limit is {MAX_VOXELS:,}; crop or bin it")


def bare_image(values: Array, name: object) -> Image:
    """An image of the values alone, without their axes of length 1. A voxel has the side 1."""
    require_shape(values.shape, name)
    if values.dtype.kind not in "biuf":
        raise PhaseFieldError(f"{name} must hold real numbers, not {values.dtype}")
    values = values.squeeze().astype(values.dtype.newbyteorder("="), copy=False)
    return Image(values, np.eye(values.ndim), np.zeros(values.ndim), str(name), is_placed=False)


def placed_image(values: Array, name: object, axes: Array, origin: Array, space: Space) -> Image:
    """An image whose `axes` have a column for each axis of the values, also for those of length 1."""
    image, axes = bare_image(values, name), axes[:, np.flatnonzero(np.array(values.shape) > 1)]
    if is_sound := np.isfinite(axes).all() and np.isfinite(origin).all() and len(axes) >= image.dim:
        if len(axes) > image.dim:
            # A slice keeps the two coordinates that vary in it. An oblique one has only its own.
            varying = np.abs(axes).max(axis=1) > 1e-6 * np.abs(axes).max()
            if varying.sum() == 2:
                kept = np.ix_(*[np.append(varying, True)] * 2)
                axes, origin = axes[varying], origin[varying]
                space = Space(space.unit, None if space.to_ras is None else space.to_ras[kept])
            else:
                axes, origin, space = np.diag(norm(axes.T)), np.zeros(2), Space(space.unit)
        is_sound = abs(np.linalg.det(axes)) > 1e-6 * norm(axes.T).prod()
    if not is_sound:
        raise PhaseFieldError(f"the affine of {name} is singular or not finite; mend its header")
    return replace(image, axes=axes, origin=origin, is_placed=True, space=space)


def image_with_steps(
    values: Array, name: object, steps: Sequence[float], origin: Sequence[float], unit: str | None
) -> Image:
    """An image whose axes are x, y and z. Along an axis whose step is 0 or NaN, the user must give one."""
    image, kept = bare_image(values, name), np.flatnonzero(np.array(values.shape) > 1)
    lengths = np.array(steps, float)[kept]
    known = np.isfinite(lengths) & (lengths != 0)
    return replace(
        image,
        axes=np.diag(np.where(known, lengths, 1)),
        origin=np.nan_to_num(np.array(origin, float)[kept]),
        is_placed=True,
        unknown_step=None if known.all() else "xyz"[kept[known.argmin()]],
        space=Space(unit),
    )
