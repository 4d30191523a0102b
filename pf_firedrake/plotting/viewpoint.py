"""Where the one camera of a movie stands, and where a body is cut, so as to show the most contrast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.plotting.frame import Patch
from pf_firedrake.plotting.surface_view import EYE
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.surfaces.zero_level import ZeroLevel, facet_measures, facet_normals, is_cut, zero_level

# The usual view stays unless another shows this many times as much.
_CLEAR_GAIN = 1.25
# A plain area counts as if its values varied by this share of their range.
_PLAIN = 0.02
_SAMPLED_FACETS = 3000
# From these sides, the other two axes point to the right and upward.
_AXES = np.diag([1.0, -1.0, 1.0])


def _candidates() -> Array:
    azimuth, elevation = np.meshgrid(np.radians(np.arange(24, 384, 30)), np.radians([10, 32, 65, -25, -65]))
    eyes = np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    return np.vstack([EYE, np.reshape(eyes, (3, -1)).T])


class EyeChoice:
    """Sums over the frames how much area, and how much variance of each species, each direction shows."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._eyes = names, _candidates()
        self._areas, self._variances = np.zeros(len(self._eyes)), np.zeros((len(names), len(self._eyes)))

    def add(self, surface: Patch) -> None:
        facets = surface.cells
        if len(facets) > _SAMPLED_FACETS:
            facets = facets[np.random.default_rng(0).integers(len(facets), size=_SAMPLED_FACETS)]
        normals = facet_normals(surface.points, facets)
        normals /= norm(normals).sum() or 1
        facing = normals @ self._eyes.T
        # The normals of a closed surface cancel. A sheet can be seen from both sides.
        shown = np.abs(facing) if norm(normals.sum(axis=0)) > 0.2 else facing.clip(0)
        self._areas += shown.sum(axis=0)
        for row, name in zip(self._variances, self._names, strict=True):
            row += _spread(surface.values[name][facets[:, 0]], shown)

    def best(self, widths: Sequence[float]) -> Array:
        """`widths` are those of the species' ranges."""
        column = np.array(widths)[:, None]
        scores = _PLAIN**2 * self._areas + (self._variances / column / column).sum(axis=0)
        scores[0] *= _CLEAR_GAIN
        return np.asarray(self._eyes[np.nan_to_num(scores).argmax()])


def _spread(values: Array, areas: Array) -> Array:
    """The integral of the squared distance of the values from their mean, for each column of `areas`."""
    values = (values - values.mean()).clip(-1e100, 1e100)
    return np.asarray(values**2 @ areas - (values @ areas) ** 2 / np.maximum(areas.sum(axis=0), 1e-300))


class Plane(NamedTuple):
    point: Array
    normal: Array

    def through(self, body: Patch) -> ZeroLevel:
        return zero_level(body.points, body.cells, (body.points - self.point) @ self.normal)


def best_plane(body: Patch, eye: Array, may_turn: bool) -> Plane:
    """A plane through the middle of the body. It faces the camera, or else an axis if it `may_turn`."""
    middle = (body.points.min(axis=0) + body.points.max(axis=0)) / 2
    planes = []
    for normal in [eye, *(_AXES if may_turn else ())]:
        # The middle of several bodies may lie between them.
        is_hit = is_cut((body.points - middle) @ normal, body.cells).any()
        planes.append(Plane(middle if is_hit else _in_a_body(body, normal), normal))
    scores = np.array([_contrast(body, plane) for plane in planes])
    scores[0] *= _CLEAR_GAIN
    return planes[int(scores.argmax())]


def _in_a_body(body: Patch, normal: Array) -> Array:
    centres = body.points[body.cells].mean(axis=1)
    return np.asarray(centres[np.argsort(centres @ normal)[len(centres) // 4]])


def _contrast(body: Patch, plane: Plane) -> float:
    level = plane.through(body)
    areas = facet_measures(level.interpolate(body.points), level.facets)
    shares = (level.interpolate(values) / (np.ptp(values) or 1) for values in body.values.values())
    return float(_PLAIN**2 * areas.sum() + sum(_spread(each[level.facets[:, 0]], areas) for each in shares))
