"""Scalar functions of position: level sets, and the data of a problem."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


class Field(Protocol):
    """A scalar function of position. Where it is undefined, it gives NaN and does not raise.

    Points have the shape (n, dim). Values then have the shape (n,), gradients (n, dim) and Hessians (n, dim,
    dim). `on_grid` gives the values on the tensor product of one array of coordinates for each axis.
    """

    def values(self, points: Array) -> Array: ...

    def gradients(self, points: Array) -> Array: ...

    def values_and_gradients(self, points: Array) -> tuple[Array, Array]: ...

    def hessians(self, points: Array) -> Array: ...

    def on_grid(self, axes: Sequence[Array]) -> Array: ...


class SampledField:
    """A field that is given by a function of points. Derivatives that are not given are finite differences.

    `length` is the size of the region of interest, which sets the step of the differences.
    """

    def __init__(
        self,
        values: Callable[[Array], Array],
        length: float,
        gradients: Callable[[Array], Array] | None = None,
    ) -> None:
        self._values = values
        self._gradients = gradients
        # The step is a power of two, so that adding it to a coordinate causes no rounding.
        self._step = 2.0 ** np.round(np.log2(2e-4 * length))

    def values(self, points: Array) -> Array:
        return _evaluate(self._values, points, (len(points),))

    def gradients(self, points: Array) -> Array:
        if self._gradients is None:
            return self._differences(self.values, points)
        return _evaluate(self._gradients, points, points.shape)

    def values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        return self.values(points), self.gradients(points)

    def hessians(self, points: Array) -> Array:
        return self._differences(self.gradients, points)

    def on_grid(self, axes: Sequence[Array]) -> Array:
        slices = np.array_split(axes[0], 16)
        grids = (np.array(np.meshgrid(part, *axes[1:], indexing="ij")) for part in slices)
        values = [self.values(grid.reshape(len(axes), -1).T) for grid in grids]
        return np.concatenate(values).reshape([len(axis) for axis in axes])

    @np.errstate(all="ignore")
    def _differences(self, function: Callable[[Array], Array], points: Array) -> Array:
        """The derivative of the function along each axis, by central differences of fourth order."""

        def along(step: Array) -> Array:
            near = function(points + step) - function(points - step)
            far = function(points + 2 * step) - function(points - 2 * step)
            return (8 * near - far) / (12 * self._step)

        return np.stack([along(step) for step in self._step * np.eye(points.shape[1])], axis=-1)


class DataField(SampledField):
    """Measured data, which may be noisy. It has no detail finer than a `voxel`, or an edge of its mesh."""

    def __init__(
        self, values: Callable[[Array], Array], voxel: float, gradients: Callable[[Array], Array]
    ) -> None:
        super().__init__(values, 100 * voxel, gradients)
        self.voxel = voxel


@np.errstate(all="ignore")
def _evaluate(function: Callable[[Array], Array], points: Array, shape: tuple[int, ...]) -> Array:
    if not np.isfinite(points).all() or not len(points):
        # A failed projection leaves NaN, and a rank may have no points. A user's function should see neither.
        finite, result = np.isfinite(points).all(axis=1), np.full(shape, np.nan)
        if finite.any():
            result[finite] = _evaluate(function, points[finite], (int(finite.sum()), *shape[1:]))
        return result
    result = np.asarray(function(points))
    if result.dtype.kind not in "fiub" or result.shape not in (shape, ()):
        raise PhaseFieldError(
            f"a function was asked for real numbers of shape {shape}, one for each point, "
            f"and gave {result.dtype} of shape {result.shape}"
        )
    return result.astype(float, copy=False) if result.shape else np.full(shape, result, float)


class Negated:
    """A field with its sign changed."""

    def __init__(self, field: Field) -> None:
        self._field = field

    def values(self, points: Array) -> Array:
        return -self._field.values(points)

    def gradients(self, points: Array) -> Array:
        return -self._field.gradients(points)

    def values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        values, gradients = self._field.values_and_gradients(points)
        return -values, -gradients

    def hessians(self, points: Array) -> Array:
        return -self._field.hessians(points)

    def on_grid(self, axes: Sequence[Array]) -> Array:
        return -self._field.on_grid(axes)
