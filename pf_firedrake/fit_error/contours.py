"""The fitted surface and its rival, as facets that linear elements can run on."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image
from pf_firedrake.support.arrays import norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.splitting import clipped, refined
from pf_firedrake.surfaces.projection import along_gradient
from pf_firedrake.surfaces.surface import Surface

# By dimension: about the least number of vertices. There are more if the smoothing leaves finer detail.
_VERTICES = {2: 2000, 3: 4000}
_MOST_VERTICES = 300_000
# A component of the rival with less than this share of the area is a speck, if the fit has dropped it.
_SPECK = 0.01


class Contours(NamedTuple):
    fit: Contour
    rival: Contour
    # The length of their edges, roughly.
    step: float
    # The share of the data's area that lies far from the rival too, so that no comparison sees it.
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
    fit, rival = _in_box(_sampled(spline, surface, step), surface), data.rival()
    if isinstance(rival, Image):
        rival = _in_box(_sampled(Spline.through(rival), surface, step), surface)
    else:
        rival = refined(_in_box(rival, surface), lambda _: 1.5 * step, _MOST_VERTICES)
    if not (len(fit.facets) and len(rival.facets)):
        raise PhaseFieldError("a surface closer to the data leaves the box")
    areas = np.bincount(rival.labels, rival.vertex_measures)
    is_kept = areas > _SPECK * areas.sum()
    is_kept[np.argsort(-areas)[: fit.labels.max() + 1]] = True
    rival = rival.part(is_kept[rival.labels[rival.facets[:, 0]]])
    reach = detail + (0 if data.voxel_axes is None else norm(data.voxel_axes.T).max())
    near = data.contour.components_near(fit, reach)
    points = (near if len(near.facets) else data.contour).sampled(5000)
    if surface.boundary is not None:
        points = points[surface.boundary.holds(points, 0)]
    return Contours(fit, rival, step, float(np.sum(rival.distances(points) > reach) / max(len(points), 1)))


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
    feet = along_gradient(spline, contour.vertices, step)
    is_near = norm(feet - contour.vertices) < step / 2
    return Contour(np.where(is_near[:, None], feet, contour.vertices), contour.facets)


def _in_box(contour: Contour, surface: Surface) -> Contour:
    """The box cuts an open surface. Of a closed one it may leave out whole components."""
    if surface.boundary is not None:
        return clipped(contour, surface.box)
    is_held = Boundary(surface.box, ()).holds(contour.vertices, 0)
    shares = np.bincount(contour.labels, is_held) / np.bincount(contour.labels)
    return contour.part(shares[contour.labels[contour.facets[:, 0]]] > 0.5)
