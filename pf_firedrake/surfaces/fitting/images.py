"""Fits a level set to a mask, a label or a grey level of an image, or to a level set's values on a grid."""

from dataclasses import replace
from functools import partial
from itertools import permutations, product
from numbers import Real
from typing import Any

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.readers.objects import Cleaning, border, mask_of
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.edges import abruptness, blur
from pf_firedrake.surfaces.fitting.fitted import (
    MAX_GRID_POINTS,
    FitData,
    Fitted,
    checked_smoothing,
    default_smoothing,
    measured_fit,
    nothing_left,
    sharply_smoothed,
    signed_distances,
    smoothed,
)
from pf_firedrake.surfaces.fitting.pulling import Pull
from pf_firedrake.surfaces.fitting.slices import slices_through

# The least default smoothing, in voxels: for a mask, whose staircase must be removed, and for grey values.
_OF_MASK, _OF_GREY = 2.0, 1.0
# A mask's staircase is smoothed by this many voxels before the distance to it is computed.
_OF_STEPS = 0.75
# A thin mask gets this many times its volume ÷ area, if that is less, so that it does not vanish.
_OF_THICKNESS = 1.5
# The width of a default fit's pull, as a share of its smoothing.
_OF_PULL = 0.75
# A rival's smoothing and its pull, as shares of the fit's; and about the most points that its grid has.
_OF_RIVAL = 0.6
_RIVAL_POINTS = 2**20
# A grey image's second smoothing, as a share of its first, and the most that it leaves of a thin object.
_OF_SECOND, _LEFT_OF_THIN = 1.3, 0.7


def fit_image(
    image: Image,
    label: float | None,
    level: float | None,
    smoothing: float | None,
    is_open: bool,
    cleaning: Cleaning,
) -> Fitted:
    """Fit a level set to one object of an image: a `label`, the contour at a grey `level`, or else a mask."""
    if label is not None and level is not None:
        raise PhaseFieldError("give a label or a level, and not both")
    if not all(isinstance(value, Real | None) for value in (label, level)):
        raise PhaseFieldError("a label or a level is one number")
    smoothing = checked_smoothing(smoothing)
    if level is None:
        fitted = _fit_object(
            replace(image, values=cleaning.of_mask(mask_of(image, label))), smoothing, is_open
        )
    else:
        grey = _signed(image, level, keeps_sign=is_open)
        grey = replace(grey, values=cleaning.of_signed(grey.values))
        is_whole = is_open or (border(grey.values) > 0).all()
        # Values that were cleaned come near zero where a surface was removed, so they are no distance.
        fitted = (
            fit_values(grey, smoothing)
            if is_whole and not cleaning
            else _fit_object(grey, smoothing, is_open)
        )
    assert fitted.data is not None
    return replace(
        fitted,
        facts=fitted.facts
        | {"voxel_size": image.steps.tolist() if image.is_placed else None, "unit": image.unit},
        image=replace(image, values=np.broadcast_to(0, image.values.shape), labels=None),
        slices=slices_through(image, fitted.data.contour),
    )


def fit_values(image: Image, smoothing: float | None) -> Fitted:
    """Fit a level set to the zero level of the image's values.

    Values that grow like a distance are smoothed directly, which leaves a cubic polynomial unchanged. Any
    others are first replaced by the signed distance to their zero level.
    """
    if not image.values.min() < 0 < image.values.max():
        raise PhaseFieldError(
            f"there is no surface in {image.name}: it goes from {image.values.min():.3g} to "
            f"{image.values.max():.3g} and has no zero"
        )
    is_open = bool(border(image.values).min() < 0 < border(image.values).max())
    if not is_open and border(image.values).max() < 0:
        image = replace(image, values=-image.values)
    if image.values.size > MAX_GRID_POINTS // 4 or not _grows_like_a_distance(
        image, data := Contour.of(image)
    ):
        return _fit_object(image, smoothing, is_open)
    smoothing = smoothing or _OF_GREY * float(image.steps.max())
    if smoothing > np.ptp(data.vertices, axis=0).max() / 2:
        raise nothing_left(smoothing)
    margins = np.ceil(6 * smoothing / image.steps).astype(int) + 3
    values = np.pad(image.values.astype(float), np.column_stack([margins] * 2), "reflect", reflect_type="odd")
    padded = replace(image, values=values, origin=image.points(-margins))
    source = FitData(data, [partial(smoothed, padded, _OF_RIVAL * smoothing)], image.axes, 0)
    return measured_fit(smoothed(padded, smoothing), source, smoothing, image.bounds())


def _signed(image: Image, level: float, keeps_sign: bool) -> Image:
    """The values minus the level, with NaN and infinity replaced by a positive value.

    Unless it `keeps_sign`, the sign is chosen so that most of the image's border is positive.
    """
    values = image.values.astype(np.float32 if image.values.size > 2**24 else float) - level
    finite = np.isfinite(values)
    least, most = values.min(where=finite, initial=np.inf), values.max(where=finite, initial=-np.inf)
    if not least < 0 < most:
        raise PhaseFieldError(
            f"{image.name} goes from {least + level:g} to {most + level:g}, "
            f"and does not cross the level {level:g}"
        )
    if not keeps_sign and (border(values) < 0).sum() > (border(values) > 0).sum():
        values, most = -values, -least
    return replace(image, values=np.where(finite, values, most))


def _grows_like_a_distance(image: Image, data: Contour) -> bool:
    """Whether the values are roughly linear along the normal, four voxels to each side of the zero level."""
    spline, points = Spline(image), data.sampled(2000)
    gradients = spline.gradients(points)
    for distance in np.array([-4, 4]) * image.steps.max():
        ratios = spline.values(points + distance * gradients / norm(gradients)[:, None]) / (
            distance * norm(gradients)
        )
        ratios = ratios[np.isfinite(ratios)]
        if len(ratios) and not (np.quantile(ratios, 0.25) > 0.6 and np.quantile(ratios, 0.75) < 1.7):
            return False
    return bool(np.isfinite(gradients).any())


def _fit_object(image: Image, smoothing: float | None, is_open: bool) -> Fitted:
    """Fit by smoothing the signed distance to an object, which is a mask or the region of negative values."""
    is_mask, open_box = image.values.dtype == bool, image.bounds() if is_open else None
    inside = image.values if is_mask else image.values < 0
    if inside.all() and is_open:
        raise PhaseFieldError(f"the object fills all of {image.name}")
    rows = [
        np.flatnonzero(inside.any(axis=tuple(set(range(image.dim)) - {axis}))) for axis in range(image.dim)
    ]
    # An open object is continued beyond the image's edge, far enough that its end does not affect the fit.
    margin = 8 + is_open * (max(inside.shape) // 4)
    numbers = [np.arange(row[0] - margin, row[-1] + margin + 1) for row in rows]
    clipped = [np.clip(each, 0, length - 1) for each, length in zip(numbers, inside.shape, strict=True)]
    values = image.values[np.ix_(*clipped)].astype(np.float32)
    values = 0.5 - values if is_mask else values
    for axis, (each, clip) in enumerate(zip(numbers, clipped, strict=True)):
        beyond = np.moveaxis(values, axis, 0)
        rim = np.isin(each, each[[0, -1]]) if is_open else each != clip
        beyond[rim] = np.maximum(np.abs(beyond[rim]), 1e-30)
    crop = replace(image, values=values, origin=image.points(np.array([each[0] for each in numbers])))
    data, volume = Contour.of(crop), float((values < 0).sum() * abs(np.linalg.det(image.axes)))
    area, voxel = float(data.measures.sum()), _voxel(image)
    least = np.clip(_OF_THICKNESS * volume / area, voxel, _OF_MASK * voxel) if is_mask else _OF_GREY * voxel
    default = max(default_smoothing(np.ptp(data.vertices, axis=0), volume, area), float(least))
    width = smoothing or default
    if is_mask:
        smooth = _smooth_mask(crop, width)
        if smoothing is None:
            pull = Pull(smooth, replace(crop, values=values < 0))
            smooth = pull.applied(pull.suited_to_noise(_OF_PULL * width))
        # However wide a user's smoothing is, the rival must keep what the default would.
        finer = max(_OF_RIVAL * min(width, default), float(least))
        step = (np.ptp(data.vertices, axis=0).prod() / _RIVAL_POINTS) ** (1 / image.dim)
        rival = partial(_rival_of_mask, crop, finer, max(finer, min(1.5 * step, width)))
        source = FitData(data, [rival], image.axes, 1, _symmetries(values < 0))
    else:
        smooth = _smooth_object(crop, data, width)
        rivals = [partial(_rival_of_grey, smooth, crop, data, width)]
        if width > default:
            # What the first smoothing has removed whole, a second one cannot show.
            rivals.append(partial(_smooth_object, crop, data, max(_OF_RIVAL * width, default), width))
        source = FitData(data, rivals, image.axes, abruptness(crop, data))
    return measured_fit(smooth, source, width, open_box)


def _voxel(image: Image) -> float:
    """One length for a voxel, in which its longest side counts most."""
    return float(np.sqrt(image.steps.max() * image.steps.mean()))


def _rival_of_mask(crop: Image, smoothing: float, grid_smoothing: float) -> Image:
    """A fit that is pulled to the voxels more sharply than the default one."""
    pull = Pull(_smooth_mask(crop, smoothing, grid_smoothing), replace(crop, values=crop.values < 0))
    return pull.applied(_OF_RIVAL * pull.suited_to_noise(_OF_PULL * smoothing))


def _rival_of_grey(fit: Image, crop: Image, data: Contour, smoothing: float) -> Image:
    """The fit, smoothed and blurred a second time. That changes it about as much as the first time did.

    Less smoothing would bring back the noise, and so overstate the error many times. But a thin object may
    not outlast a second smoothing. Its rival has the same change, taken in the other direction.
    """
    from scipy.ndimage import gaussian_filter

    again = smoothed(fit, _OF_SECOND * smoothing).values
    again = gaussian_filter(again, blur(crop, fit, data) / fit.steps, mode="nearest")
    is_thin = np.sum(again < 0) < _LEFT_OF_THIN * np.sum(fit.values < 0)
    return replace(fit, values=2 * fit.values - again if is_thin else again)


def _symmetries(mask: Array) -> int:
    """How many of the grid's reflections and turns take the marked voxels onto themselves."""
    from scipy.ndimage import find_objects

    mask, flips = mask[find_objects(mask.view(np.uint8))[0]], list(product((1, -1), repeat=mask.ndim))
    return sum(
        np.array_equal(mask, mask.transpose(order)[tuple(slice(None, None, each) for each in flip)])
        for order, flip in product(permutations(range(mask.ndim)), flips)
    )


def _smooth_object(
    crop: Image, shape: Contour, smoothing: float, grid_smoothing: float | None = None
) -> Image:
    """The smoothed distance to the shape. A rival's grid is that of a `grid_smoothing`, and holds no band."""
    from scipy.ndimage import map_coordinates

    def is_inside(points: Array) -> Array:
        return np.asarray(map_coordinates(crop.values, crop.indices(points).T, order=1, cval=1) < 0)

    distances = signed_distances(shape, is_inside, grid_smoothing or smoothing, grid_smoothing is None)
    return smoothed(distances, smoothing)


def _smooth_mask(crop: Image, smoothing: float, grid_smoothing: float | None = None) -> Image:
    """As `_smooth_object`, for values that are ±1/2."""
    width = min(smoothing / (_OF_MASK * _voxel(crop)), 1) * _OF_STEPS
    rounded = replace(crop, values=sharply_smoothed(crop.values, width, 2))
    if rounded.values.min() >= 0:
        raise nothing_left(smoothing)
    smooth = _smooth_object(rounded, Contour.of(rounded), smoothing, grid_smoothing)
    return _true_to_mask(smooth, replace(crop, values=crop.values < 0), 2 * smoothing)


def _true_to_mask(smooth: Image, mask: Image, width: float) -> Image:
    """Remove the smoothing's bias: shift the surface until it locally gains as many voxels as it loses.

    The shift varies smoothly over the distance `width`.
    """
    from scipy.ndimage import affine_transform, gaussian_filter

    def resampled(image: Image, like: Image, **options: Any) -> Array:
        matrix = np.linalg.solve(image.axes, like.axes)
        return np.asarray(
            affine_transform(
                image.values, matrix, image.indices(like.origin), like.values.shape, order=1, **options
            )
        )

    voxel = float(mask.steps.mean())
    # Linear interpolation blurs the distance, by up to an eighth of its second derivative. Sharpen it first.
    sharpened = 2 * smooth.values - gaussian_filter(smooth.values, 0.47, mode="nearest")
    distances = resampled(replace(smooth, values=sharpened), mask, mode="nearest").astype(np.float32)
    near = np.maximum(1 - np.abs(distances) / voxel, 0)
    density, shifts = gaussian_filter(near / voxel, width / mask.steps), np.zeros_like(distances)
    for _ in range(3):
        lost = (mask.values.astype(np.float32) - (distances < shifts)) * (near > 0)
        shifts += gaussian_filter(lost, width / mask.steps) / (density + 0.1 * density.max())
    return replace(
        smooth, values=smooth.values - resampled(replace(mask, values=shifts), smooth, mode="nearest")
    )
