"""Which voxels belong to an object: by a mask, a label or a level, and after `fill` and `keep`."""

import reprlib
from dataclasses import dataclass

import numpy as np

from pf_firedrake.readers.voxels import Image
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


def border(values: Array) -> Array:
    """The values of the voxels on the image's edge."""
    return np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)])


def mask_of(image: Image, label: float | None) -> Array:
    """The voxels that have the label. With no label, the image must have just two values."""
    values = image.values if image.labels is None else image.labels
    values = np.nan_to_num(values) if values.dtype.kind == "f" else values
    least, most = values.min(), values.max()
    if label is not None:
        # Labels that were stored scaled come back off by up to half the scale, and rounding adds a little.
        slack = 1e-3 + image.quantum / 2 * (image.quantum < 1)
        mask = np.abs(values - label) < slack if values.dtype.kind == "f" else values == label
        if not mask.any():
            raise PhaseFieldError(f"{image.name} has no voxel with the label {label:g}; {_contents(values)}")
    elif least == most:
        raise PhaseFieldError(f"the mask in {image.name} is empty: all its voxels are {float(least):g}")
    elif ((values != least) & (values != most)).any():
        raise PhaseFieldError(
            f"{image.name} is no mask; {_contents(values)}. Give the `label` of one object, or a grey `level`"
        )
    else:
        mask = values != (0 if 0 in (least, most) else least)
        # If the whole border is marked, the image shows a dark object on a light ground, so invert it.
        mask ^= border(mask).all()
    return np.asarray(mask)


def object_of(image: Image, label: float | None, level: float | None) -> Array:
    """A mask of the object that these keys choose."""
    return mask_of(image, label) if level is None else _inside(image.values - float(level))


def _inside(signed: Array) -> Array:
    """The object has the sign that is rarer on the image's edge."""
    return np.asarray(_outer_sign(signed) * signed < 0)


def _outer_sign(signed: Array) -> int:
    return -1 if (border(signed) < 0).sum() > (border(signed) > 0).sum() else 1


def rim_of(mask: Array, is_open: bool) -> Array:
    """The object's voxels that share a face with the background. An open object goes on beyond the image."""
    from scipy.ndimage import binary_erosion

    return np.asarray(mask & ~binary_erosion(mask, border_value=is_open))


def _contents(values: Array) -> str:
    distinct = np.unique(values).astype(float)
    if len(distinct) > 12:
        return f"it has {len(distinct):,} values, from {distinct[0]:g} to {distinct[-1]:g}"
    return f"its values are {', '.join(f'{value:g}' for value in distinct)}"


@dataclass(frozen=True)
class Cleaning:
    """The user's `fill` and `keep`. It is false if it changes nothing."""

    fill: bool = False
    keep: str = "all"

    def __post_init__(self) -> None:
        if not isinstance(self.fill, bool | np.bool_):
            raise PhaseFieldError(f"fill is true or false, and not {reprlib.repr(self.fill)}")
        if not (isinstance(self.keep, str) and self.keep in ("all", "largest")):
            raise PhaseFieldError(f"keep is 'largest' or 'all', and not {reprlib.repr(self.keep)}")

    def __bool__(self) -> bool:
        return bool(self.fill) or self.keep != "all"

    def of_mask(self, mask: Array) -> Array:
        """Fill first, so that a hollow cell counts with all its volume. Voxels are joined by their faces."""
        from scipy.ndimage import label

        if self.fill:
            regions, count = label(~mask)
            is_inside = np.ones(count + 1, bool)
            is_inside[border(regions)] = False
            mask = mask | is_inside[regions]
        if self.keep == "largest" and mask.any():
            objects = label(mask)[0]
            mask = objects == np.bincount(objects[mask]).argmax()
        return mask

    def of_signed(self, values: Array) -> Array:
        """For values that are zero on the surface.

        Only the voxels that change sides get other values, so the rest of the surface stays where it was.
        """
        if not self:
            return values
        sign, inside = _outer_sign(values), self.of_mask(_inside(values))
        # A voxel that lies just at the level would leave a speck of surface.
        sizes = np.maximum(np.abs(values), 1e-6 * np.abs(values).max())
        return np.asarray(sign * np.where(inside, -sizes, sizes))
