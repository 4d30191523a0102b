"""Turns what a user gives for a function of position into a field."""

import operator
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pf_firedrake.expressions.fields import DataField, Field, SampledField
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.moving import level_set_formula
from pf_firedrake.expressions.spline import Spline
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError, blamed_on

# A formula, a number, a function of the coordinate arrays, or an object with `values` and `gradients`.
# Data may also be {"image": file or array}, or {"values": file or array} at a mesh's vertices.
Scalar = str | float | Callable[..., Any] | Field | Mapping[str, Any]
Evaluate = Callable[[Callable[[Array], Array], Array], Array]
Tensor = Scalar | Sequence[Any] | Array

# More entries than a tensor of rank four has in 3D are values on a grid or a mesh.
_MOST_ENTRIES = 81


def as_field(
    given: Any,
    name: str,
    box: Array,
    parameters: Mapping[str, float] | None = None,
    equation: bool = False,
    fields: Mapping[str, Any] | None = None,
) -> Field:
    """Turn a number, a formula or a function into a `Field` on the box. `name` is for messages.

    With `equation`, a formula is a level set's: it may have the form "left = right", and use t.
    """
    dim, length = len(box), float(np.ptp(box, axis=1).min())
    if isinstance(given, Formula | SampledField | Spline):
        return given
    if isinstance(given, Real):
        if not np.isfinite(float(given)):
            raise PhaseFieldError(f"{name} is {given}")
        given = repr(float(given))
    if isinstance(given, str):
        with blamed_on(f"{name}: "):
            if equation:
                return level_set_formula(given, dim, parameters or {}, fields)
            return Formula(given, dim, parameters=parameters, fields=fields)
    if hasattr(given, "ufl_shape"):
        raise PhaseFieldError(
            f"{name} is a UFL expression; interpolate it into a Function, or write a form with band.dS"
        )
    if hasattr(given, "values") and hasattr(given, "gradients"):
        return SampledField(given.values, length, given.gradients)
    if hasattr(given, "grid") and callable(given):
        # One of SciPy's interpolators. It would raise beyond its grid, so the points are clipped to that.
        low, high = np.array([[min(axis), max(axis)] for axis in given.grid]).T
        return SampledField(lambda points: given(np.clip(points, low, high)), length)
    if callable(given):
        return SampledField(lambda points: _call(given, name, points), length)
    raise PhaseFieldError(
        f"{name} must be a formula, a number or a function of the coordinates, not a {type(given).__name__}"
    )


def sampled_parts(field: Field) -> list[Any]:
    """The functions in a field that are no formulas, and so can only be sampled."""
    return field.data if isinstance(field, Formula) else [field]


def finest_voxel(field: Field) -> float | None:
    """If a field is made of images or values at vertices, and perhaps formulas, their finest detail."""
    parts = sampled_parts(field)
    is_measured = parts and all(isinstance(part, DataField) for part in parts)
    return min(part.voxel for part in parts) if is_measured else None


def _call(function: Callable[..., Any], name: str, points: Array) -> Array:
    try:
        return np.asarray(function(*points.T))
    except (TypeError, ValueError) as error:
        arguments = ", ".join("xyz"[: points.shape[1]])
        raise PhaseFieldError(
            f"{name} must take ({arguments}) as NumPy arrays, but raised: {error}"
        ) from error


class TensorField:
    """A scalar, a vector or a matrix of fields, whose values are checked to be finite."""

    def __init__(
        self,
        given: Tensor,
        name: str,
        box: Array,
        parameters: Mapping[str, float] | None = None,
        evaluate: Evaluate = operator.call,
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        """`evaluate(function, points)` may fill in values that the function leaves undefined."""
        self.name, self._evaluate = name, evaluate
        entries = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
        if entries.size > _MOST_ENTRIES:
            raise PhaseFieldError(
                f"{name} is an array of the shape {entries.shape}; give an image as {{'image': array}}, "
                "and values at a mesh's vertices as {'values': array}"
            )
        entries = entries.astype(object)
        self.shape: tuple[int, ...] = entries.shape
        if any(isinstance(entry, list | tuple) for entry in entries.flat):
            raise PhaseFieldError(f"the rows of {name} differ in length")
        self.fields = [as_field(entry, name, box, parameters, fields=fields) for entry in entries.flat]

    @property
    def constant(self) -> float | None:
        """The value, if this is a scalar number or a constant formula, and otherwise None."""
        field = self.fields[0]
        return field.constant if isinstance(field, Formula) and not self.shape else None

    @property
    def data(self) -> list[DataField]:
        """The images and the values at vertices that it is made of."""
        return [part for each in self.fields for part in sampled_parts(each) if isinstance(part, DataField)]

    def values(self, points: Array) -> Array:
        """The values at the points, of the shape (points, *shape)."""
        values = np.array([self._evaluate(field.values, points) for field in self.fields]).T
        return require_finite(values, self.name, points).reshape(len(points), *self.shape)

    def gradients(self, points: Array) -> Array:
        """The gradients at the points, of the shape (points, *shape, dim)."""
        # Stack with the points last, so that each component is contiguous in memory, as in `values`.
        gradients = np.array([self._evaluate(field.gradients, points).T for field in self.fields])
        gradients = require_finite(np.moveaxis(gradients, -1, 0), f"the gradient of {self.name}", points)
        return gradients.reshape(len(points), *self.shape, points.shape[1])


def require_finite(values: Array, name: str, points: Array) -> Array:
    """Return the values if all are finite. Otherwise the error names the datum and the first bad point."""
    if not np.isfinite(values).all():
        finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        raise PhaseFieldError(
            f"{name} is NaN or infinite at {place(points[~finite][0])} on the surface; "
            "it must be finite on all of it"
        )
    return values
