"""The fitted surface and its rivals, as facets that linear elements can run on."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.splitting import clipped, refined
from pf_firedrake.surfaces.projection import along_gradient, largest_curvatures
from pf_firedrake.surfaces.surface import Surface

# By dimension: about the least number of vertices. There are more if the smoothing leaves finer detail.
_VERTICES = {2: 2000, 3: 4000}
_MOST_VERTICES = 300_000
# A component of the rival with less than this share of the area is a speck, if the fit has dropped it.
_SPECK = 0.01
# In radians.
_TURN = 0.3


class Contours(NamedTuple):
    fit: Contour
    rivals: list[Contour]
    # The length of their edges, roughly.
    step: float
    # The share of the data's area that lies far from all rivals too, so that no comparison sees it.
    unseen: float


_made: WeakKeyDictionary[Surface, Contours] = WeakKeyDictionary()


def contours_of(surface: Surface) -> Contours:
    """They are made once for each surface, which must have its data."""
    if surface not in _made:
        _made[surface] = _contours(surface)
    return _made[surface]


def _contours(surface: Surface) -> Contours:
    assert surface.fitted is not None and surface.fitted.data is not None
    spline, data, smoothing = surface.fitted.spline, surface.fitted.data, surface.fitted.facts["smoothing"]
    detail = max(smoothing, spline.coefficients.steps.min())
    step = min((1.5 * surface.estimated_area / _VERTICES[surface.dim]) ** (1 / (surface.dim - 1)), detail)
    step = max(step, (1.5 * surface.estimated_area / _MOST_VERTICES) ** (1 / (surface.dim - 1)), detail / 4)
    fit, made = _in_box(_sampled(spline, surface, step), surface), [make() for make in data.rivals]
    if isinstance(made[0], Contour):
        # A mesh's facets are not the fit's, so the errors of the two do not cancel.
        fit = _following_bends(fit, surface, step)
    rivals = [_without_specks(_as_facets(each, surface, step), fit.labels.max() + 1) for each in made]
    reach = detail + (0 if data.voxel_axes is None else norm(data.voxel_axes.T).max())
    near = data.contour.components_near(fit, reach)
    points = (near if len(near.facets) else data.contour).sampled(5000)
    if surface.boundary is not None:
        points = points[surface.boundary.holds(points, 0)]
    gaps = np.min([rival.distances(points) for rival in rivals], axis=0)
    return Contours(fit, rivals, step, float(np.sum(gaps > reach) / max(len(points), 1)))


def _as_facets(rival: Image | Contour, surface: Surface, step: float) -> Contour:
    if isinstance(rival, Image):
        return _in_box(_sampled(Spline.through(rival), surface, step), surface)
    return refined(_in_box(rival, surface), lambda _: 1.5 * step, _MOST_VERTICES)


def _without_specks(rival: Contour, components_of_fit: int) -> Contour:
    areas = np.bincount(rival.labels, rival.vertex_measures)
    is_kept = areas > _SPECK * areas.sum()
    is_kept[np.argsort(-areas)[:components_of_fit]] = True
    return rival.part(is_kept[rival.labels[rival.facets[:, 0]]])


def _sampled(spline: Spline, surface: Surface, step: float) -> Contour:
    """Marching cubes, with the vertices moved onto the spline.

    The grid depends on the surface alone. So where two splines agree their facets do, and the errors of the
    elements cancel.
    """
    assert surface.fitted is not None
    grid = spline.coefficients
    # The grid runs along the spline's own, where it is quick to evaluate.
    turn = grid.axes / grid.steps
    along = Spline(replace(grid, axes=np.diag(grid.steps), origin=np.linalg.solve(turn, grid.origin)))
    seeds = np.linalg.solve(turn, surface.seeds.T)
    margin = 3 * step + surface.resolution + min(surface.fitted.facts["largest_distance"], surface.radius)
    axes = [np.arange(row.min() - margin, row.max() + margin + step, step) for row in seeds]
    values = np.nan_to_num(along.on_grid(axes), nan=step)
    # A value near zero would give facets with almost no area.
    least = 0.02 * step * np.median(norm(spline.gradients(surface.samples)))
    values = np.copysign(np.maximum(np.abs(values), least), values)
    if not values.min() < 0 < values.max():
        raise PhaseFieldError("nothing is left of the surface with another smoothing")
    contour = Contour.of(Image(values, step * turn, turn @ [axis[0] for axis in axes], grid.name))
    return _moved_to(contour, along_gradient(spline, contour.vertices, step), step)


def _following_bends(fit: Contour, surface: Surface, step: float) -> Contour:
    """With smaller facets where the surface turns by much along an edge."""

    def longest(points: Array) -> Array:
        return np.maximum(_TURN / np.maximum(largest_curvatures(surface.level_set, points), 1e-300), step / 4)

    fine = refined(fit, longest, 3 * len(fit.vertices))
    feet = along_gradient(surface.level_set, fine.vertices, step, surface.boundary)
    return _moved_to(fine, surface.clipped(feet), step)


def _moved_to(contour: Contour, feet: Array, step: float) -> Contour:
    """A vertex stays where its foot is NaN, or on another sheet."""
    is_near = norm(feet - contour.vertices) < step / 2
    return Contour(np.where(is_near[:, None], feet, contour.vertices), contour.facets)


def _in_box(contour: Contour, surface: Surface) -> Contour:
    """The box cuts an open surface. Of a closed one it may leave out whole components."""
    if surface.boundary is not None:
        contour = clipped(contour, surface.box)
    else:
        is_held = Boundary(surface.box, ()).holds(contour.vertices, 0)
        shares = np.bincount(contour.labels, is_held) / np.bincount(contour.labels)
        contour = contour.part(shares[contour.labels[contour.facets[:, 0]]] > 0.5)
    if not len(contour.facets):
        raise PhaseFieldError("with another smoothing the surface leaves the box")
    return contour
