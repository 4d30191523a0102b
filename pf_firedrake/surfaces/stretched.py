"""The stretched copy of a surface, around which the cells of a stretched band lie."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pf_firedrake.expressions.fields import Field, SampledField
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.scan import Crossings
from pf_firedrake.surfaces.stretch import Stretch
from pf_firedrake.surfaces.surface import Surface

# The stretched box is wider than the known points by these shares of their extent, on each side. The first
# scan may miss the tips of a thin shape, so the wider boxes are tried if the first cuts it.
_MARGINS = (0.1, 0.4, 1.5)


class StretchedField:
    """A field as a function of the stretched position."""

    def __init__(self, field: Field, stretch: Stretch) -> None:
        self._field, self._stretch = field, stretch

    def values(self, points: Array) -> Array:
        return self._field.values(self._stretch.undo(points))

    def gradients(self, points: Array) -> Array:
        return self.values_and_gradients(points)[1]

    def values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        undoing = self._stretch.undone_at(points)
        values, gradients = self._field.values_and_gradients(undoing.points)
        return values, undoing.stretched_gradients(gradients)

    def hessians(self, points: Array) -> Array:
        undoing = self._stretch.undone_at(points)
        return undoing.stretched_hessians(
            self._field.hessians(undoing.points), self._field.gradients(undoing.points)
        )

    def on_grid(self, axes: Sequence[Array]) -> Array:
        if self._stretch.is_along_axes:
            return self._field.on_grid(list(self._stretch.undo(np.column_stack(axes)).T))
        return SampledField(self.values, 1).on_grid(axes)


class StretchedSurface(Surface):
    """The image of the `original` surface under the `stretch`, surveyed afresh.

    Raises:
        PhaseFieldError: If the `box` holds less or more than that image.
    """

    def __init__(self, original: Surface, stretch: Stretch, box: Array) -> None:
        self._original, self.stretch, self.box = original, stretch, box
        self.dim, self.is_open, self.parameters = original.dim, original.boundary is not None, {}
        self.mesh = self.fitted = self.fit = self.formula = None
        self._survey(StretchedField(original.level_set, stretch))
        frame = Boundary(original.box, ())
        ends_alike = all(
            frame.lie_in(stretch.undo(face.samples))[:, face.number].all()
            for face in (self.boundary.faces if self.boundary else ())
        )
        if not (ends_alike and frame.holds(stretch.undo(self.samples), -1e3).all()):
            raise PhaseFieldError("the stretched box does not hold the same surface as the true one")

    @property
    def original(self) -> Surface:
        return self._original

    def _zeros_between_grid_points(self, field: Field, crossings: Crossings) -> Array:
        """Those that the original's survey found too, so that no small component is lost."""
        known = self.stretch.apply(self._original.samples)
        is_unseen = point_tree(crossings.midpoints).query(known)[0] > 3 * self.resolution
        return np.concatenate([super()._zeros_between_grid_points(field, crossings), known[is_unseen]])


def stretched_by(surface: Surface, stretch: Stretch) -> StretchedSurface | None:
    """The stretched surface in a box that fits it closely, or None if no box holds it alone.

    A stretch that is not along the axes turns the box, and its corners may then meet other zeros of φ.
    """
    points = stretch.apply(surface.clipped(surface.seeds))
    bounds = np.column_stack([points.min(axis=0), points.max(axis=0)])
    image = stretch.apply(surface.box.T).T
    cut = [face.number for face in surface.boundary.faces] if surface.boundary else []
    kept_axes = np.isin(np.arange(surface.dim), np.array(cut) // 2) | stretch.is_along_axes
    for margin in _MARGINS:
        box = bounds + margin * np.ptp(bounds, axis=1).max() * np.array([-1, 1])
        box[kept_axes] = np.clip(box, image[:, :1], image[:, 1:])[kept_axes]
        box.flat[cut] = image.flat[cut]
        with suppress(PhaseFieldError):
            return StretchedSurface(surface, stretch, box)
    return None
