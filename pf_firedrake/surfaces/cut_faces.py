"""Finds where the box cuts an open surface, and refuses a face that only grazes it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations, islice

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.boundary import FACES, Boundary, Face
from pf_firedrake.surfaces.extremum import climb
from pf_firedrake.surfaces.projection import along_gradient, distances_and_normals
from pf_firedrake.surfaces.scan import Crossings, bisected

# The smallest angle at which a face may cut the surface. Below it, the two count as touching.
_LEAST_DEGREES = 1
_MOST_OPENINGS = 100


def without_box_edges(level_set: Field, crossings: Crossings, box: Array) -> tuple[Crossings, Array]:
    """Set aside the zeros of φ that lie on an edge of the box. Return the other crossings, and those zeros.

    Such a zero may be the only point that the box holds of some sheet, which is then no part of the surface.
    """
    kept, zeros, frame = np.ones(len(crossings.negative), bool), [], Boundary(box, ())
    for ends in crossings.negative, crossings.positive:
        rows = np.flatnonzero(frame.lie_in(ends).sum(axis=1) > 1)
        rows = rows[np.abs(distances_and_normals(level_set, ends[rows])[0]) <= 10 * frame.rounding]
        kept[rows] = False
        zeros.append(ends[rows])
    others = replace(crossings, negative=crossings.negative[kept], positive=crossings.positive[kept])
    return others, np.unique(np.concatenate(zeros), axis=0)


def find_boundary(
    level_set: Field, crossings: Crossings, box: Array, samples: Array, on_edges: Array, radius: float
) -> Boundary | None:
    """The faces that cut the surface, with points of the boundary in each; or None if no face cuts it.

    `on_edges` are the zeros on the box's edges, and `radius` is `Surface.radius`.
    """
    frame, resolution = Boundary(box, ()), float(crossings.spacing.max())
    within = frame.lie_in(crossings.negative) & frame.lie_in(crossings.positive)
    curves = [crossings.roots(level_set, np.flatnonzero(rows), 50) for rows in within.T]
    for number, points in _edges_in_surface(level_set, frame, on_edges):
        curves[number] = np.concatenate([curves[number], points])
    faces = [
        Face(number, plane, curve)
        for number, (plane, curve) in enumerate(zip(box.ravel(), curves, strict=True))
    ]
    faces = [_with_small_cuts(level_set, face, frame, samples, resolution) for face in faces]
    probes = np.concatenate([samples, on_edges])
    cut = [_with_openings(level_set, face, probes, radius, resolution) for face in faces if len(face.samples)]
    return Boundary(box, cut) if cut else None


def _edges_in_surface(level_set: Field, frame: Boundary, zeros: Array) -> Iterator[tuple[int, Array]]:
    """Yield (face, points) where the boundary runs along an edge of the box, or a curve ends in a corner.

    The points lie in two faces, and are assigned to the one that the surface meets more steeply.
    """
    dim, planes = len(frame.box), frame.lie_in(zeros)
    for pair in combinations(range(2 * dim), 2):
        points = zeros[planes[:, pair].all(axis=1)]
        if len(points) >= (1 if dim == 2 else 20):
            inward = distances_and_normals(level_set, points)[1][:, np.array(pair) // 2] * (-1) ** np.array(
                pair
            )
            if (enters := inward.prod(axis=1) <= 0).any():
                yield pair[np.abs(inward[enters]).max(axis=0).argmin()], points[enters]


def _sines(level_set: Field, face: Face, points: Array) -> Array:
    """The sine of the angle between the surface and the face, at each point."""
    return np.sqrt(np.maximum(1 - distances_and_normals(level_set, points)[1][:, face.axis] ** 2, 0))


def _with_small_cuts(
    level_set: Field, face: Face, frame: Boundary, samples: Array, resolution: float
) -> Face:
    """The face with the cuts that are too small for the scan. One that only grazes is refused."""
    near = samples[face.depths(samples) < 3 * resolution]
    starts, touching = near[np.argsort(_sines(level_set, face, near))[:20]], near[:0]
    if len(starts):
        # A surface that barely reaches the face causes no change of sign in it. So search for the points
        # where the surface is parallel to the face, and see whether they lie in it or just beyond it.
        project = partial(along_gradient, level_set, length=resolution)
        search = climb(
            level_set,
            project,
            lambda x: -np.nan_to_num(_sines(level_set, face, x), nan=1),
            starts,
            4 * resolution,
        )
        level = next(islice(search, 16, None))[0]
        depths, level[:, face.axis] = face.depths(level), face.plane
        is_near = frame.holds(level, -1e-3 * resolution / frame.rounding) & (depths > -0.02 * resolution)
        touching = level[is_near & (np.abs(depths) <= 1e-4 * resolution)]
        for centre in level[is_near & (depths < -1e-4 * resolution)]:
            if not (norm(face.samples - centre) < 2 * resolution).any():
                rim = _rim_around(level_set, centre, face.axis, 3 * resolution)
                face = replace(face, samples=np.concatenate([face.samples, rim[frame.holds(rim, -10)]]))
    points = np.concatenate([face.samples, touching])
    sines = _sines(level_set, face, points)
    if (sines < np.sin(np.radians(_LEAST_DEGREES))).any():
        raise PhaseFieldError(
            f"the surface only grazes the face {FACES[face.number]} of the box near "
            f"{place(points[np.nanargmin(sines)], resolution)}; move that face, so that it clears the "
            f"surface or cuts it at {_LEAST_DEGREES}° or more"
        )
    return face


def _rim_around(level_set: Field, centre: Array, axis: int, radius: float) -> Array:
    """The zeros of φ on some rays of this length, which run from the centre at right angles to the axis."""
    angles = np.linspace(0, 2 * np.pi, 2 if len(centre) == 2 else 32, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(centre) - 1]
    ends = centre + radius * np.insert(rays, axis, 0, axis=1)
    is_negative = level_set.values(centre[None])[0] < 0
    ends = ends[(level_set.values(ends) < 0) != is_negative]
    centres = np.broadcast_to(centre, ends.shape)
    negative, positive = (centres, ends) if is_negative else (ends, centres)
    return bisected(level_set, negative, positive, 50)


def _with_openings(level_set: Field, face: Face, probes: Array, radius: float, resolution: float) -> Face:
    """The face with its `openings` and its `reach`, judged from `probes` on the surface."""
    depths, (gaps, nearest) = face.depths(probes), point_tree(face.samples).query(probes)
    reach = float(max(min(radius, 2 * np.median(depths)), resolution))
    # Near its boundary, the surface rises from the face at the angle at which it is cut. A point that is much
    # nearer to the face than that predicts is a near miss, and gets an opening.
    sines = _sines(level_set, face, face.samples)[nearest]
    shares = depths / np.maximum(gaps * sines, 1e-300)
    pending = np.flatnonzero((shares < 0.15) & (depths < reach / 2) & (gaps > 3 * resolution))
    pending = pending[np.argsort(shares[pending], kind="stable")]
    openings: list[tuple[Array, float]] = []
    while len(pending) and len(openings) < _MOST_OPENINGS:
        openings.append((probes[pending[0]], 0.7 * float(gaps[pending[0]])))
        pending = pending[norm(probes[pending] - openings[-1][0]) > 0.35 * openings[-1][1]]
    face = replace(face, openings=tuple(openings))
    # A strongly bent projection would fold where the surface is parallel to the face. So the bending must die
    # away before the nearest such place.
    level = (_sines(level_set, face, probes) < sines / 2) & (face.closedness(probes) == 1)
    return replace(face, reach=float(max(depths[level].min(initial=reach), resolution)))
