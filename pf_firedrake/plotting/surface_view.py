"""A triangulated surface as a camera sees it: lit triangles, from back to front."""

from dataclasses import dataclass

import numpy as np

from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.style import Style
from pf_firedrake.support.arrays import Array, norm

_AZIMUTH, _ELEVATION = np.radians(24), np.radians(32)
# The direction from the surface to the usual camera.
EYE = np.array(
    [np.cos(_AZIMUTH) * np.cos(_ELEVATION), np.sin(_AZIMUTH) * np.cos(_ELEVATION), np.sin(_ELEVATION)]
)
LIGHT = np.array([-2, 3, 9]) / 94**0.5
# The brightness of what faces away from the light. The colour bar shows all from this to 1.
DARKEST = 0.62
FEWEST_TRIANGLES = 10_000
# A point counts as shown if its normal is within 60° of the direction to the camera.
_LEAST_FACING = 0.5


@dataclass(frozen=True)
class View:
    """The projected and lit triangles of a surface, ready to be painted in order."""

    points: Array  # in the picture's plane, within [-1/2, 1/2]²
    triangles: Array  # those that may be seen, the farthest first
    values: Array
    brightness: Array  # at each point
    unit: float  # the true length of what is 1 long in the picture's plane


def camera(eye: Array) -> Array:
    """The rotation into the frame of a camera in the unit direction `eye`.

    Its rows point to the right, up, and at the viewer.
    """
    right = np.cross([0, 0, 1] if abs(eye[2]) < 0.999 else [0, 1, 0], eye)
    right /= norm(right)
    return np.array([right, np.cross(eye, right), eye])


def best_eyes(surface: SampledSurface) -> list[Array]:
    """Two directions to look from: opposite ones, unless those hide the greatest or the least value."""
    extremes = [int(surface.values.argmax()), int(surface.values.argmin())]
    scale = surface.scale(Style())
    if scale.high - scale.low > np.ptp(surface.values):
        return [EYE, -EYE]
    # The extreme that stands out more comes first.
    middle = np.median(surface.values)
    first, second = sorted(extremes, key=lambda point: -abs(surface.values[point] - middle))
    front = _eye_for(surface, first, [EYE, -EYE])
    return [front, -front if _shows(surface, second, front) else _eye_for(surface, second, [-front])]


def broadest_eye(surface: SampledSurface) -> Array:
    """The usual direction to look from, unless a flat or long surface shows far more from another."""
    thinnest = np.linalg.eigh(np.cov(surface.points.T))[1][:, 0]
    other = thinnest * np.copysign(1, thinnest @ EYE) + 0.4 * EYE
    eyes = np.array([EYE, other / norm(other)])
    usual, shown = np.abs(np.nan_to_num(surface.normals) @ eyes.T).mean(axis=0)
    return np.asarray(eyes[int(shown > 1.2 * usual)])


def _eye_for(surface: SampledSurface, point: int, preferred: list[Array]) -> Array:
    """A direction from which the point can be seen: a preferred one, or else one near its normal."""
    normal, scattered = np.nan_to_num(surface.normals[point]), np.random.default_rng(0).normal(size=(40, 3))
    trials = np.array([normal + 0.4 * preferred[0], *scattered])
    trials /= norm(trials)[:, None]
    eyes = [*preferred, trials[0], *trials[np.argsort(-trials @ normal)][:15]]
    return next((eye for eye in eyes if _shows(surface, point, eye)), preferred[0])


def _shows(surface: SampledSurface, point: int, eye: Array) -> bool:
    """Whether the point faces the camera, and no triangle hides it."""
    facing = surface.normals[point] @ eye
    if not (facing if surface.is_closed else abs(facing)) > _LEAST_FACING:
        return False
    x, y, nearness = (
        axis[surface.cells] for axis in camera(eye) @ (surface.points - surface.points[point]).T
    )
    turns = x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)
    covers = (turns > 0).all(axis=1) | (turns < 0).all(axis=1)
    return not (nearness[covers].min(axis=1) > 1e-3 * np.ptp(surface.points, axis=0).max()).any()


def view_of(surface: SampledSurface, eye: Array, resolution: int) -> View:
    """Project the surface, merging vertices that lie within 1/`resolution` of its width."""
    turned = _fitted(surface.points) @ camera(eye).T
    seen, unit = _fitted(turned), np.ptp(surface.points, axis=0).max() * np.ptp(turned, axis=0).max()
    group = _groups(seen, resolution)
    normals = np.nan_to_num(surface.normals) @ camera(eye).T
    if not surface.is_closed:
        normals *= np.sign(normals[:, 2:])
    lit = DARKEST + (1 - DARKEST) * np.clip(normals @ LIGHT, 0, 1)
    # Far parts are a little darker, so that they stand apart from near ones of the same colour.
    lit = DARKEST + (lit - DARKEST) * np.interp(seen[:, 2], [seen[:, 2].min(), seen[:, 2].max()], [0.7, 1])
    sums = np.column_stack([np.bincount(group, column) for column in (*seen.T, surface.values, lit)])
    fields = sums / np.bincount(group)[:, None]

    triangles = group[surface.cells]
    a, b, c = (fields[corner, :2] for corner in triangles.T)
    areas = (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]
    triangles = triangles[areas > 0 if surface.is_closed else areas != 0]
    # Blending colours across a large triangle would give some that are not on the colour bar.
    while 0 < len(triangles) < FEWEST_TRIANGLES:
        fields, triangles = _quartered(fields, triangles)
    farthest_first = np.argsort(fields[triangles, 2].sum(axis=1), kind="stable")
    return View(fields[:, :2], triangles[farthest_first], fields[:, 3], fields[:, 4], float(unit))


def _fitted(points: Array) -> Array:
    low, high = points.min(axis=0), points.max(axis=0)
    return np.asarray((points - (low + high) / 2) / ((high - low).max() or 1))


def _groups(points: Array, resolution: int) -> Array:
    voxels = np.rint((points + 0.5) * resolution).astype(np.int64)
    keys = np.ravel_multi_index(tuple(voxels.T), (resolution + 1,) * 3)
    return np.unique(keys, return_inverse=True)[1]


def _quartered(fields: Array, triangles: Array) -> tuple[Array, Array]:
    midpoints = (fields[triangles] + fields[np.roll(triangles, -1, axis=1)]) / 2
    a, b, c = triangles.T
    ab, bc, ca = len(fields) + np.arange(triangles.size).reshape(-1, 3).T
    quarters = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
    return np.vstack([fields, midpoints.reshape(-1, fields.shape[1])]), quarters
