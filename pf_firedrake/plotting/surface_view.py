"""A closed triangulated surface as a camera sees it: flat, lit triangles, from back to front."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

AZIMUTH, ELEVATION = np.radians(24), np.radians(32)
_RIGHT = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0])
_EYE = np.array([np.cos(AZIMUTH) * np.cos(ELEVATION), np.sin(AZIMUTH) * np.cos(ELEVATION), np.sin(ELEVATION)])
# Its rows point to the right, up, and at the viewer.
CAMERA = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
LIGHT = np.array([-2, 3, 6]) / 7
FEWEST_TRIANGLES = 30_000


@dataclass(frozen=True)
class View:
    """What is left to draw of a surface."""

    points: np.ndarray  # in the picture's plane, within [-1/2, 1/2]²
    triangles: np.ndarray  # those that face the viewer, the farthest first
    values: np.ndarray
    brightness: np.ndarray  # from 0 to 1, at each point


def view_of(points: np.ndarray, triangles: np.ndarray, values: np.ndarray, resolution: int) -> View:
    """Project the surface, merging vertices that lie within 1/`resolution` of its width."""
    seen = _fitted(_fitted(points) @ CAMERA.T)
    group = _groups(seen, resolution)
    # Normals come from the unmerged triangles, as the merged ones are too ragged to light.
    area_vectors = _area_vectors(seen, triangles)
    triangles = group[triangles]
    normals = sum(_sums(corner, area_vectors, group.max() + 1) for corner in triangles.T)
    totals = _sums(group, np.column_stack([seen, values, np.ones(len(seen))]), group.max() + 1)
    seen, values = totals[:, :3] / totals[:, 4:], totals[:, 3] / totals[:, 4]

    a, b, c = triangles.T
    triangles = triangles[(a != b) & (b != c) & (c != a)]
    normals = _smoothed(np.asarray(normals), triangles)
    triangles = triangles[_area_vectors(seen, triangles)[:, 2] > 0]
    fields = np.column_stack([seen, values, _brightness(normals, seen[:, 2])])
    # Blending colours across a large triangle would give some that are not on the colour bar.
    while 0 < len(triangles) < FEWEST_TRIANGLES:
        fields, triangles = _quartered(fields, triangles)
    farthest_first = np.argsort(fields[triangles, 2].sum(axis=1), kind="stable")
    return View(fields[:, :2], triangles[farthest_first], fields[:, 3], fields[:, 4])


def _fitted(points: np.ndarray) -> np.ndarray:
    low, high = points.min(axis=0), points.max(axis=0)
    return (points - (low + high) / 2) / ((high - low).max() or 1)


def _groups(points: np.ndarray, resolution: int) -> np.ndarray:
    voxels = np.rint((points + 0.5) * resolution).astype(np.int64)
    keys = np.ravel_multi_index(tuple(voxels.T), (resolution + 1,) * 3)
    return np.unique(keys, return_inverse=True)[1].astype(np.int32)


def _area_vectors(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    a, b, c = (np.take(points.astype(np.float32), corner, axis=0) for corner in triangles.T)
    return np.cross(b - a, c - a)


def _sums(group: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    group = group.astype(np.intp)
    return np.column_stack([np.bincount(group, column, count) for column in rows.T])


def _smoothed(normals: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Average over neighbours, since a surface cut from a lattice is faceted at the lattice's scale."""
    start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    neighbours = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(normals),) * 2)
    for _ in range(3 if len(triangles) > FEWEST_TRIANGLES else 1):
        normals = normals + neighbours @ normals
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)


def _brightness(normals: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    lit = 0.5 + 0.5 * np.clip(normals @ LIGHT, 0, 1)
    # Far parts are a little darker, which parts them from near ones of the same colour.
    return lit * np.interp(nearness, [nearness.min(), nearness.max()], [0.8, 1])


def _quartered(fields: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    midpoints = (fields[triangles] + fields[np.roll(triangles, -1, axis=1)]) / 2
    a, b, c = triangles.T
    ab, bc, ca = len(fields) + np.arange(triangles.size).reshape(-1, 3).T
    quarters = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
    return np.vstack([fields, midpoints.reshape(-1, fields.shape[1])]), quarters
