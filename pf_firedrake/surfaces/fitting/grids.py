"""Level sets on a grid or a mesh: arrays, SciPy's interpolators and Firedrake's functions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pf_firedrake.expressions.fields import SampledField
from pf_firedrake.expressions.piecewise import is_function, without_functions
from pf_firedrake.readers.images import Image, as_image
from pf_firedrake.readers.objects import Cleaning
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.fitting.fitted import Fitted, checked_smoothing
from pf_firedrake.surfaces.fitting.images import fit_image, fit_values

_MOST_SAMPLES = 2**22


def fitted_level_set(given: Any, box: Array | None, smoothing: float | None) -> Fitted | None:
    """Fit a smooth level set to an array, an interpolator or a `Function`.

    A formula or a Python function is used as it is, and gives None.
    """
    smoothing = checked_smoothing(smoothing)
    if isinstance(given, Fitted):
        return given
    if isinstance(given, np.ndarray) and given.ndim > 1:
        image = as_image(given)
        if box is None or len(box) != image.dim:
            raise PhaseFieldError(
                f"give the {image.dim}D box that the array's points span, or use Surface.from_image"
            )
        image = _spanning(image.values, box, "the array")
    elif hasattr(given, "grid") and callable(given):
        bounds = np.array([[min(axis), max(axis)] for axis in given.grid], float)
        steps = np.array([np.median(np.abs(np.diff(axis))) for axis in given.grid])
        image = _sampled(given, bounds, steps, "the interpolator")
    elif is_function(given) and not given.ufl_shape:
        function = without_functions(given, "level_set")
        image = _sampled(function.values, function.bounds, function.node_spacing, "the Function")
    elif smoothing is not None:
        raise PhaseFieldError(
            "smoothing is for a level set on a grid; a formula or a function is taken as it is"
        )
    else:
        return None
    # Values that are all 0 or one positive number are a mask, and not a level set.
    if image.values.min() >= 0 and ((image.values == 0) | (image.values == image.values.max())).all():
        return replace(fit_image(image, None, None, smoothing, False, Cleaning()), image=None, slices=())
    return fit_values(image, smoothing)


def _sampled(function: Callable[[Array], Array], bounds: Array, steps: Array | float, name: str) -> Image:
    if len(bounds) not in (2, 3):
        raise PhaseFieldError(f"{name} is in {len(bounds)}D, and must be in 2D or 3D")
    counts = np.ptp(bounds, axis=1) / steps
    counts = np.rint(counts / max(counts.prod() / _MOST_SAMPLES, 1) ** (1 / len(bounds))).astype(int) + 1
    axes = [np.linspace(low, high, count) for (low, high), count in zip(bounds, counts, strict=True)]
    return _spanning(SampledField(function, 1).on_grid(axes), bounds, name)


def _spanning(values: Array, box: Array, name: str) -> Image:
    """The image whose voxels' centres span the box.

    Undefined values, as outside a round mesh, are replaced by the nearest defined ones.
    """
    if not (defined := np.isfinite(values)).all():
        from scipy.ndimage import distance_transform_edt

        if not defined.any():
            raise PhaseFieldError(f"{name} is NaN or infinite everywhere")
        values = values[tuple(distance_transform_edt(~defined, return_distances=False, return_indices=True))]
    return Image(
        values.astype(float), np.diag(np.ptp(box, axis=1) / (np.array(values.shape) - 1)), box[:, 0], name
    )
