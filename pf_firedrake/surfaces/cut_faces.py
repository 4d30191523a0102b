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
from pf_firedrake.surfaces.scan import Crossings

# The smallest angle at which a face may cut the surface. The cells must shrink with its square.
_LEAST_DEGREES = 5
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
    for face in faces:
        _require_no_grazing(level_set, face, frame, samples, resolution)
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


def _require_no_grazing(
    level_set: Field, face: Face, frame: Boundary, samples: Array, resolution: float
) -> None:
    near = samples[face.depths(samples) < 3 * resolution]
    starts, points = near[np.argsort(_sines(level_set, face, near))[:20]], face.samples
    if len(starts):
        # A surface that only touches the face causes no change of sign in it. So search for the points where
        # the surface is parallel to the face, and see whether they lie in it.
        project = partial(along_gradient, level_set, length=resolution)
        search = climb(
            level_set,
            project,
            lambda x: -np.nan_to_num(_sines(level_set, face, x), nan=1),
            starts,
            4 * resolution,
        )
        level = next(islice(search, 16, None))[0]
        touching = (np.abs(face.depths(level)) <= 1e-4 * resolution) | (
            (face.depths(level) < 0) & (face.depths(level) > -0.02 * resolution)
        )
        level[:, face.axis] = face.plane
        points = np.concatenate(
            [points, level[touching & frame.holds(level, -1e-3 * resolution / frame.rounding)]]
        )
    sines = _sines(level_set, face, points)
    if (sines < np.sin(np.radians(_LEAST_DEGREES))).any():
        raise PhaseFieldError(
            f"the surface only grazes the face {FACES[face.number]} of the box near "
            f"{place(points[np.nanargmin(sines)], resolution)}; move that face, so that it clears the "
            f"surface or cuts it at {_LEAST_DEGREES}° or more"
        )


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
