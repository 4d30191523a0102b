"""Whether a mesh's triangles are the surface that it shows.

Finite elements see only which triangles share an edge. Where parts overlap, or where a crack runs between
patches, the surface that the eye sees is another one, and only a fit finds it.
"""

from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.nearest import Nearest
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.surfaces.fitting.meshes import MOST_MISSING, winding_numbers
from pf_firedrake.surfaces.triangles.repair import is_flat
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# Where a tight fold of a scan passes through itself, less than this share of the area lies inside. A fit
# would fuse the whole fold, and so err far more than the triangles do.
_MOST_HIDDEN = 2e-3
# A mesh has cracks if other triangles lie just beyond this share of its rim.
_MOST_CRACKED = 0.2
_SAMPLES = 10_000


class Flaw(NamedTuple):
    """What is wrong with a mesh, in words that follow "the mesh"."""

    words: str
    # Whether the mesh is better solved on as it is, with a warning.
    is_slight: bool
    # Whether it encloses a volume, as a smooth fit needs.
    can_be_fitted: bool


def find_flaw(mesh: Triangulation) -> Flaw | None:
    """The worst flaw of a repaired mesh, or None if it is sound."""
    rows, points = sampled(mesh, _SAMPLES)
    size, is_open = np.ptp(mesh.vertices, axis=0).max(), bool(len(mesh.rim[0]))
    # Just outside a closed surface the winding number is 0. It is 1 within another part, and a hole makes it
    # fractional.
    outer = winding_numbers(mesh.vertices, mesh.triangles, points + 1e-5 * size * mesh.normals[rows])
    encloses = bool(np.abs(outer - np.rint(outer)).mean() <= MOST_MISSING)
    if len(branching := mesh.edges[mesh.sharing > 2]):
        where = place(mesh.vertices[branching[0]].mean(axis=0))
        return Flaw(f"has an edge that more than two triangles share, at {where}", False, encloses)
    if (flat := is_flat(mesh)).any():
        return Flaw(f"has a triangle with no area at {place(mesh.centroids[flat][0])}", False, encloses)
    if is_open and (crack := _crack(mesh)) is not None:
        # A slit in a sheet that still holds together may well be meant.
        is_slit = not (encloses or mesh.components.any())
        return Flaw(f"has cracks between its triangles, as at {place(crack)}", is_slit, encloses)
    hidden = np.abs(outer) > 0.75
    if not is_open and hidden.mean() > _MOST_HIDDEN:
        return Flaw(f"overlaps or crosses itself near {place(points[hidden][0])}", False, True)
    if not (is_open or hidden.any() or mesh.components.any()) or not len(pairs := _crossings(mesh)):
        return None
    between_parts = mesh.components[pairs[:, 0]] != mesh.components[pairs[:, 1]]
    is_grave = encloses and bool(between_parts.any() or hidden.mean() > _MOST_HIDDEN)
    where = place(mesh.centroids[pairs[between_parts.argmax(), 0]])
    return Flaw(f"overlaps or crosses itself near {where}", not is_grave, encloses)


def sampled(mesh: Triangulation, count: int) -> tuple[Array, Array]:
    """Random points, uniform by area and the same on every call: their triangles, and the points."""
    random, areas = np.random.default_rng(0), np.cumsum(mesh.areas)
    rows = np.searchsorted(areas, (np.arange(count) + random.random(count)) / count * areas[-1])
    return rows, np.einsum(
        "nk,nki->ni", random.dirichlet([1] * 3, count), mesh.vertices[mesh.triangles[rows]]
    )


def _crack(mesh: Triangulation) -> Array | None:
    """A point of a crack, if much of the rim is one: a short step beyond it lands on the mesh again."""
    ends = mesh.vertices[mesh.rim[1]]
    lengths = norm(ends[:, 1] - ends[:, 0])
    steps = 0.1 * np.minimum(lengths, 4 * mesh.areas[mesh.rim[0]] / lengths)
    beyond = ends.mean(axis=1) + steps[:, None] * mesh.conormals
    is_crack = norm(mesh.nearest(beyond)[1] - beyond) < 0.7 * steps
    return ends[is_crack][0].mean(axis=0) if lengths @ is_crack > _MOST_CRACKED * lengths.sum() else None


def _crossings(mesh: Triangulation) -> Array:
    """Pairs of triangles of which the first has a side that passes through the second."""
    # libigl takes a ray to be parallel to a triangle by an absolute threshold, so make the mesh large.
    vertices = (mesh.vertices - mesh.vertices.mean(axis=0)) * (1e4 / np.ptp(mesh.vertices, axis=0).max())
    corners = vertices[mesh.triangles]
    # Shrunk and lifted a little, a triangle's sides touch neither itself nor its neighbours.
    corners += 1e-2 * (corners.mean(axis=1, keepdims=True) - corners)
    heights = mesh.areas / mesh.diameters * (1e4 / np.ptp(mesh.vertices, axis=0).max())
    corners -= 1e-5 * heights[:, None, None] * mesh.normals[:, None]
    # One triangle at each edge is enough.
    rows, places = np.divmod(np.unique(mesh.sides, return_index=True)[1], 3)
    hits = Nearest(vertices, mesh.triangles).first_hits(
        corners[rows, places], corners[rows, (places + 1) % 3]
    )
    pairs = np.column_stack([rows, hits])[hits >= 0]
    first, second = mesh.triangles[pairs.T]
    return np.asarray(pairs[~(first[:, :, None] == second[:, None]).any(axis=(1, 2))])
