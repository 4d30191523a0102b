"""Arrays of points and vectors, which have the shape (n, dim)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def place(point: Array) -> str:
    """A point, as messages print it."""
    size = max(abs(point))
    return "(" + ", ".join(f"{0.0 if abs(x) < 1e-9 * size else x:.7g}" for x in point) + ")"


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def tangential(vectors: Array, normals: Array) -> Array:
    return vectors - dot(vectors, normals)[:, None] * normals


def tangent_projectors(normals: Array) -> Array:
    return np.eye(normals.shape[1]) - normals[:, :, None] * normals[:, None, :]
