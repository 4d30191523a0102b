"""Arrays of points and vectors, which have the shape (n, dim)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def place(point: Array, length: float = 0) -> str:
    """A point, as messages print it. What is tiny beside the point or the length is shown as 0."""
    size = max(*abs(point), 1e3 * length)
    return "(" + ", ".join(f"{0.0 if abs(x) < 1e-9 * size else x:.7g}" for x in point) + ")"


def dot(a: Array, b: Array) -> Array:
    """The dot products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Array) -> Array:
    """The Euclidean lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def tangential(vectors: Array, normals: Array) -> Array:
    """Each vector without its component along the unit normal."""
    return vectors - dot(vectors, normals)[:, None] * normals


def tangent_projectors(normals: Array) -> Array:
    """The matrices I − ν νᵀ for the unit normals ν."""
    return np.eye(normals.shape[1]) - normals[:, :, None] * normals[:, None, :]


def tangential_part(matrices: Array, normals: Array) -> Array:
    """P M P for the tangent projectors P. NumPy's products of many small matrices are far slower."""
    M, n = np.moveaxis(matrices, 0, -1), np.ascontiguousarray(normals.T)
    M = M - np.einsum("ijn,jn->in", M, n)[:, None] * n
    return np.moveaxis(M - n[:, None] * np.einsum("in,ijn->jn", n, M), -1, 0)


def tangent_bases(normals: Array) -> Array:
    """Orthonormal tangents, of the shape (n, dim − 1, dim)."""
    if normals.shape[1] == 2:
        return normals[:, None, ::-1] * np.array([-1, 1])
    first = np.cross(normals, np.eye(3)[np.abs(normals).round(6).argmin(axis=1)])
    first /= norm(first)[:, None]
    return np.stack([first, np.cross(normals, first)], axis=1)


def rows_where(marks: Array, points: Array) -> Array:
    """`points[marks]`, but with each coordinate contiguous, on which NumPy works several times as fast."""
    return np.compress(marks, points.T, axis=1).T


def corner_means(at_vertices: Array, cells: Array) -> Array:
    """For each cell, the mean of the values at its vertices. For coordinates, that is its centroid."""
    return np.asarray(sum(at_vertices.T.take(corner, axis=-1) for corner in cells.T)).T / cells.shape[1]


def applied(values: Array, vectors: Array) -> Array:
    """A matrix or a scalar at each point, times the vector there."""
    return np.asarray(
        np.einsum("nij,nj->ni", values, vectors) if values.ndim > 1 else values[:, None] * vectors
    )


def mean_eigenvalues(values: Array) -> Array:
    """The mean eigenvalue of the matrix at each point. Scalars are returned as they are."""
    return values if values.ndim == 1 else np.asarray(np.trace(values, axis1=1, axis2=2) / values.shape[1])


def least_eigenvalues(values: Array) -> Array:
    """The least eigenvalue of the diffusion at each point. Scalars are returned as they are.

    The closed formula holds only for symmetric matrices whose eigenvalue along the normal is the mean of the
    tangential ones, as `Equation.diffusion_at` makes them.
    """
    if values.ndim == 1:
        return values
    means, deviators = mean_eigenvalues(values), values.copy("K")
    for axis in range(values.shape[1]):
        deviators[:, axis, axis] -= means
    # Squares of tiny or huge entries would leave the range of floats.
    sizes = np.maximum(np.abs(deviators).max(axis=(1, 2)), np.finfo(float).tiny)
    deviators /= sizes[:, None, None]
    return np.asarray(means - sizes * np.sqrt(np.einsum("nij,nij->n", deviators, deviators) / 2))
