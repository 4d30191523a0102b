"""Fits a level set to a triangle mesh, as programs really export them."""

from functools import partial

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.meshes import Mesh
from pf_firedrake.support.arrays import Array, dot, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.fitted import (
    FitData,
    Fitted,
    checked_smoothing,
    default_smoothing,
    measured_fit,
    signed_distances,
    smoothed,
)
from pf_firedrake.surfaces.fitting.splitting import refined
from pf_firedrake.surfaces.zero_level import connected, facet_measures, facet_normals

# Just outside a closed mesh the winding number is a whole number, and holes make it fractional. A mesh on
# which it is off by more than this, on average, is an open sheet and encloses nothing.
MOST_MISSING = 0.07
# To find an overlap, edges are halved down to this share of the longest side, or up to so many vertices.
_OF_PIECES, _MOST_PIECES = 0.02, 100_000
# The mesh is its own rival, up to so many vertices. Otherwise that is a fit with this share of the smoothing.
_MOST_RIVAL_VERTICES, _OF_RIVAL = 400_000, 0.4


def fit_mesh(mesh: Mesh, smoothing: float | None, cutting_box: Array | None) -> Fitted:
    """Fit a level set to a mesh, after merging its duplicate vertices and orienting its faces.

    The inside is found by the generalised winding number, which tolerates small holes and overlaps. An open
    sheet is allowed only if all of its rim lies outside the `cutting_box`.
    """
    igl, smoothing, data = library("igl"), checked_smoothing(smoothing), oriented(welded(mesh))
    sides, area = np.ptp(data.vertices, axis=0), float(data.measures.sum())
    is_sheet = False
    winding = partial(winding_numbers, data.vertices, data.facets)
    outer = _winding_just_outside(data, data)
    if len(data.rims) and np.abs(outer - np.rint(outer)) @ data.measures > MOST_MISSING * area:
        rim = data.vertices[data.rims.ravel()]
        is_sheet = cutting_box is not None and not Boundary(cutting_box, ()).holds(rim, 1e4).any()
        if not is_sheet:
            raise PhaseFieldError(
                f"{mesh.name} is an open sheet, or is truncated: it encloses nothing, "
                f"and has a rim at {place(rim[0])}. "
                "The sharp scheme solves on it as it is. For a band, close it, or give a `box` that cuts off "
                "the rim, and `dirichlet` or `neumann`"
            )
    shape = data if is_sheet else _outermost(data)
    volume = np.inf if is_sheet else _volumes(shape.vertices, shape.facets).sum()
    if not volume > 1e-6 * area * sides.max():
        raise PhaseFieldError(f"{mesh.name} is flat, or an open sheet with two sides: it encloses nothing")
    smoothing = smoothing or default_smoothing(sides, volume, area)

    def is_inside(points: Array) -> Array:
        if is_sheet:
            return np.asarray(
                igl.signed_distance(
                    points, data.vertices, data.facets, igl.SIGNED_DISTANCE_TYPE_PSEUDONORMAL
                )[0]
                < 0
            )
        return winding(points) > 0.5

    distances, apart = signed_distances(shape, is_inside, smoothing), _parted(data)
    # Triangles that cross each other are not joined where they cross, so they cannot be solved on.
    is_solvable = shape is data and len(data.vertices) <= _MOST_RIVAL_VERTICES
    rival = (lambda: apart) if is_solvable else partial(smoothed, distances, _OF_RIVAL * smoothing)
    fitted = measured_fit(smoothed(distances, smoothing), FitData(shape, [rival]), smoothing, cutting_box)
    if cutting_box is None:
        fitted.facts.update({f"{key}_before": count for key, count in apart.topology().items()})
    return fitted


def _winding_just_outside(mesh: Contour, part: Contour) -> Array:
    """The mesh's winding number just outside each facet of a part of it."""
    normals = facet_normals(part.vertices, part.facets) / np.maximum(part.measures, 1e-300)[:, None]
    points = part.centroids + 1e-4 * np.ptp(mesh.vertices, axis=0).max() * normals
    return winding_numbers(mesh.vertices, mesh.facets, points)


def _outermost(mesh: Contour) -> Contour:
    """Without the faces that lie inside, where parts overlap. If there are none, it is the mesh itself."""
    # A large triangle may lie partly inside.
    longest = _OF_PIECES * np.ptp(mesh.vertices, axis=0).max()
    pieces = refined(mesh, lambda _: longest, _MOST_PIECES)
    is_outer = _winding_just_outside(mesh, pieces) < 0.75
    return mesh if pieces.measures @ ~is_outer <= 1e-4 * pieces.measures.sum() else pieces.part(is_outer)


def _parted(mesh: Contour) -> Contour:
    """With a copy of a vertex for each body that touches there, as nothing flows through a point."""
    triangles, originals = library("igl").split_nonmanifold(mesh.facets)
    return Contour(mesh.vertices[originals], triangles)


def winding_numbers(vertices: Array, triangles: Array, points: Array) -> Array:
    # libigl works in single precision here, which is too little far from the origin or in extreme units.
    middle, size = vertices.mean(axis=0), np.ptp(vertices, axis=0).max()
    vertices, points = (np.ascontiguousarray((each - middle) / size) for each in (vertices, points))
    return np.asarray(library("igl").fast_winding_number(vertices, triangles, points))


def welded(mesh: Mesh) -> Contour:
    """The mesh with coincident vertices merged, and without degenerate or repeated faces."""

    used, triangles = np.unique(mesh.triangles, return_inverse=True)
    vertices, copies = np.unique(mesh.vertices[used], axis=0, return_inverse=True)
    pairs = point_tree(vertices).query_pairs(2e-6 * np.ptp(vertices, axis=0).max(), output_type="ndarray")
    _, first, places = np.unique(connected(pairs, len(vertices)), True, True)
    vertices, triangles = vertices[first], places[copies.ravel()][triangles.reshape(-1, 3)]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    triangles = triangles[np.sort(np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)[1])]
    if not facet_measures(vertices, triangles).any():
        raise PhaseFieldError(f"all the triangles of {mesh.name} have no area")
    return Contour(vertices, triangles.astype(np.int64))


def _volumes(vertices: Array, triangles: Array) -> Array:
    """The signed volume of the cone from the mesh's middle to each triangle."""
    middle = vertices[triangles[:, 0]].mean(axis=0)
    return dot(facet_normals(vertices, triangles), vertices[triangles[:, 0]] - middle) / 3


def oriented(mesh: Contour) -> Contour:
    """The mesh with all faces pointing out of the object.

    A shell that lies wholly inside another is a cavity.
    """
    igl, vertices = library("igl"), mesh.vertices
    triangles, parts = igl.bfs_orient(mesh.facets)
    kept = dot(facet_normals(vertices, triangles), facet_normals(vertices, mesh.facets))
    # An open patch has no inside, so it keeps the orientation that most of its area had in the file.
    flips = np.bincount(parts, np.sign(kept) * mesh.measures) < 0
    triangles = np.where(flips[parts, None], triangles[:, ::-1], triangles)
    if _volumes(vertices, triangles).sum() < 0:
        triangles = triangles[:, ::-1].copy()
    members = np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts))[:-1])
    shells = []
    for rows in members:
        part = Contour(vertices, triangles[rows])
        rim = norm(np.diff(vertices[part.rims], axis=1)).sum()
        if len(rows) > 3 and rim**2 < 4 * part.measures.sum():
            shells.append(rows)
            triangles[rows] = triangles[rows, :: 1 if _volumes(vertices, part.facets).sum() > 0 else -1]
    bounds = np.array(
        [[f(vertices[triangles[rows]], axis=(0, 1)) for f in (np.min, np.max)] for rows in shells]
    )
    depths = np.zeros(len(shells), int)
    for rows, (low, high) in zip(shells, bounds, strict=True):
        for inner in np.flatnonzero(((bounds[:, 0] > low) & (bounds[:, 1] < high)).all(axis=1)):
            points = vertices[np.unique(triangles[shells[inner]])]
            depths[inner] += (winding_numbers(vertices, triangles[rows], points) > 0.5).all()
    for rows, depth in zip(shells, depths, strict=True):
        triangles[rows] = triangles[rows, :: (-1) ** depth]
    return Contour(vertices, np.ascontiguousarray(triangles))
