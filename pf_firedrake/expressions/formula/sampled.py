"""Data from a file as a leaf of a formula's graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Sample(NamedTuple):
    """A field that can only be sampled, or its derivative along one or two `axes`."""

    field: Any
    axes: tuple[int, ...] = ()

    def at(self, *coordinates: Any) -> np.ndarray:
        """At coordinates that broadcast together."""
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        derivative = (self.field.values, self.field.gradients, self.field.hessians)[len(self.axes)]
        values = derivative(points.reshape(-1, len(coordinates)))[(slice(None), *self.axes)]
        return np.asarray(values).reshape(points.shape[:-1])

    def within(self, *box: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        """In interval arithmetic the data counts as constant in each box.

        The bounds guide a search for what the formula itself makes narrow, and noise would mislead that.
        """
        middle = (
            np.nan_to_num(self.at(*((low + high) / 2 for low, high in box)))
            if not self.axes
            else 0 * box[0][0]
        )
        return middle, middle
