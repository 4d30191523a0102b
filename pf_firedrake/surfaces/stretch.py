"""A smooth map of space that makes a thin shape round, or a shallow cut steep. docs/stretched.md explains it.

A true point x goes to the *stretched* point y = S L(x). L stretches a layer beside some faces of the box, and
S is a matrix.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pf_firedrake.support.arrays import Array, norm


class Layer(NamedTuple):
    """Stretches the depth d below a face of the box to e, where exp(e/w) − 1 = factor · (exp(d/w) − 1).

    So lengths across the face grow by the factor on it, and stay as they are far below the width w. The face
    stays in its place, and the inverse is the layer with the reciprocal factor.
    """

    # Its index in `FACES`.
    face: int
    plane: float
    factor: float
    width: float

    @property
    def inverse(self) -> "Layer":
        return self._replace(factor=1 / self.factor)

    @np.errstate(all="ignore")
    def moved(self, coordinates: Array) -> Array:
        length = self.width * (-1) ** self.face
        return coordinates + length * np.log1p(
            (1 - self.factor) * np.expm1((self.plane - coordinates) / length)
        )

    @np.errstate(all="ignore")
    def derivatives(self, coordinates: Array) -> tuple[Array, Array]:
        """The first and the second of `moved`."""
        length = self.width * (-1) ** self.face
        slopes = 1 / (1 + (1 / self.factor - 1) * np.exp((self.plane - coordinates) / length))
        return slopes, slopes * (1 - slopes) / length


@dataclass(frozen=True, eq=False)
class Stretch:
    """With no `matrix` it is the identity, which is false as a condition.

    The `matrix` is the inverse of S, so it takes stretched lengths to true ones.
    """

    matrix: Array | None = None
    layers: tuple[Layer, ...] = ()

    def __bool__(self) -> bool:
        return self.matrix is not None

    @property
    def is_along_axes(self) -> bool:
        """Whether each coordinate is stretched by itself, so that a box stays a box."""
        return self.matrix is None or not (self.matrix - np.diag(self.matrix.diagonal())).any()

    def with_layer(self, face: int, plane: float, factor: float, width: float) -> "Stretch":
        """With one more layer, at the face whose true coordinate is `plane`."""
        for layer in self.layers:
            if layer.face // 2 == face // 2:
                plane = float(layer.moved(np.array(plane)))
        return replace(self, layers=(*self.layers, Layer(face, plane, factor, width)))

    def apply(self, points: Array) -> Array:
        """The stretched points of true ones. These must not lie beyond a face that has a layer."""
        if self.matrix is None:
            return points
        points = np.array(points, float, order="F")
        for layer in self.layers:
            points[:, layer.face // 2] = layer.moved(points[:, layer.face // 2])
        return np.asarray((self._inverse @ points.T).T)

    def undo(self, points: Array) -> Array:
        """The true points of stretched ones."""
        if self.matrix is None:
            return points
        points = (self.matrix @ points.T).T
        for layer in reversed(self.layers):
            points[:, layer.face // 2] = layer.inverse.moved(points[:, layer.face // 2])
        return points

    def undone_at(self, points: Array) -> "Undoing":
        """`undo` at these stretched points, with its derivatives."""
        assert self.matrix is not None
        points = (self.matrix @ points.T).T
        slopes, bends = np.ones_like(points), np.zeros_like(points)
        for layer in reversed(self.layers):
            axis = layer.face // 2
            first, second = layer.inverse.derivatives(points[:, axis])
            points[:, axis] = layer.inverse.moved(points[:, axis])
            bends[:, axis] = second * slopes[:, axis] ** 2 + first * bends[:, axis]
            slopes[:, axis] *= first
        return Undoing(points, self.matrix, slopes, bends)

    def as_mapping(self) -> dict[str, Any]:
        """As plain lists and numbers, for a file."""
        assert self.matrix is not None
        return {"matrix": self.matrix.tolist(), "layers": [layer._asdict() for layer in self.layers]}

    @classmethod
    def from_mapping(cls, mapping: dict[str, Any], dim: int) -> "Stretch":
        """The inverse of `as_mapping`. It raises `ValueError` if the numbers give no invertible map."""
        matrix = np.array(mapping["matrix"], float).reshape(dim, dim)
        layers = tuple(Layer(**each) for each in mapping["layers"])
        if not np.isfinite([*matrix.flat, *(number for layer in layers for number in layer)]).all() or not (
            np.linalg.det(matrix) > 0
            and all(each.face in range(2 * dim) and each.factor >= 1 and each.width > 0 for each in layers)
        ):
            raise ValueError("not a stretch")
        return cls(matrix, tuple(layer._replace(face=int(layer.face)) for layer in layers))

    @cached_property
    def _inverse(self) -> Array:
        assert self.matrix is not None
        return np.linalg.inv(self.matrix)


class Undoing(NamedTuple):
    """The map from the stretched space to the true one, at some points.

    Its derivative is diag(slopes) · matrix.
    """

    # The true points.
    points: Array
    matrix: Array
    # The first and the second derivative of the layers, along each axis.
    slopes: Array
    bends: Array

    def true_vectors(self, vectors: Array) -> Array:
        return np.asarray(self.slopes * (vectors @ self.matrix.T))

    def true_gradients(self, gradients: Array) -> Array:
        return np.asarray(gradients @ np.linalg.inv(self.matrix) / self.slopes)

    def stretched_gradients(self, gradients: Array) -> Array:
        return np.asarray((self.matrix.T @ (self.slopes * gradients).T).T)

    def stretched_hessians(self, hessians: Array, gradients: Array) -> Array:
        dim = len(self.matrix)
        scaled = (self.slopes[:, :, None] * self.slopes[:, None, :] * hessians).reshape(-1, dim**2)
        scaled[:, :: dim + 1] += self.bends * gradients
        return np.asarray(scaled @ np.kron(self.matrix, self.matrix)).reshape(-1, dim, dim)

    def true_normals(self, normals: Array) -> tuple[Array, Array]:
        """From the stretched unit normals: the true ones, and the true area over the stretched area."""
        vectors = self.true_gradients(normals)
        lengths = norm(vectors)
        return vectors / lengths[:, None], lengths * self.slopes.prod(axis=1) * np.linalg.det(self.matrix)

    def true_lengths(self, normals: Array) -> tuple[Array, Array]:
        """The least and the greatest true length of the unit tangents across these stretched normals."""
        areas = self.true_normals(normals)[1]
        if len(self.matrix) == 2:
            return areas, areas
        # The two lengths have the area for their product, and this for the sum of their squares.
        squares = self.slopes**2 @ (self.matrix**2).sum(axis=1) - norm(self.true_vectors(normals)) ** 2
        greatest = np.sqrt(squares / 2 + np.sqrt(np.maximum(squares**2 / 4 - areas**2, 0)))
        return areas / greatest, greatest
