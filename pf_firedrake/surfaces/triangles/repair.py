"""Makes a mesh fit for finite elements, without moving its surface."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pf_firedrake.readers.meshes import Mesh
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.fitting.meshes import oriented, welded
from pf_firedrake.surfaces.triangles.triangulation import Triangulation
from pf_firedrake.surfaces.zero_level import connected

# A hole is small if it has at most so many edges, and at most this share of its component's area.
_MOST_HOLE_EDGES, _MOST_HOLE_AREA = 10, 0.03
# Around a hole the triangles face much as its patch does. Around the end of a thin tube, which is no defect,
# they stand at right angles to it. This is the least mean cosine for a hole.
_LEAST_ALIGNMENT = 0.3
# Flaps are dropped only if together they have at most this share of the area.
_MOST_FLAP_AREA = 0.005
# A triangle is flat if its height is under this share of its longest side. Its stiffness grows like the
# inverse of that share, and would drown its neighbours' in rounding.
_FLAT = 1e-7


class Repaired(NamedTuple):
    """A mesh after its repair, and what was done to it."""

    triangulation: Triangulation
    holes_closed: int
    # Vertices at which parts only touched, and which each part now has a copy of.
    pinches_parted: int
    flaps_dropped: int


def repaired(mesh: Mesh, wants_rim: bool) -> Repaired:
    """Join repeated vertices, turn flipped faces back, close small holes and take out stray triangles.

    If the user `wants_rim` for a boundary condition, and small holes are the only rim, then they stay open.
    """
    data = welded(mesh)
    is_flap = _flaps(Triangulation(data.vertices, data.facets))
    data = oriented(Contour(data.vertices, data.facets[~is_flap]))
    before = Triangulation(data.vertices, data.facets)
    closed, holes = _with_holes_closed(before)
    if wants_rim and not len(closed.rim[0]):
        closed, holes = before, 0
    parted, pinches = _with_pinches_parted(_without_flat_triangles(closed))
    return Repaired(parted, holes, pinches, int(is_flap.sum()))


def is_flat(mesh: Triangulation) -> Array:
    """Marks the triangles whose corners lie on a line."""
    return np.asarray(2 * mesh.areas <= _FLAT * mesh.diameters**2)


def _flaps(mesh: Triangulation) -> Array:
    """Marks single triangles that hang by one edge from a surface which is whole without them."""
    sharing = mesh.sharing[mesh.sides]
    hangs = (sharing == 1).sum(axis=1) == 2
    others = mesh.sharing - np.bincount(mesh.sides[hangs].ravel(), minlength=len(mesh.sharing))
    flaps = hangs & (others[mesh.sides] == 2).any(axis=1)
    return np.asarray(flaps & (mesh.areas[flaps].sum() <= _MOST_FLAP_AREA * mesh.areas.sum()))


def _with_holes_closed(mesh: Triangulation) -> tuple[Triangulation, int]:
    """A hole of three edges gets its triangle back, and a larger one a fan about its middle."""
    holders, ends = mesh.rim
    if not len(ends):
        return mesh, 0
    areas, patches = np.bincount(mesh.components, mesh.areas), []
    middles: list[Array] = []
    for loop in _loops(ends):
        if not 3 <= len(loop) <= _MOST_HOLE_EDGES:
            continue
        corners = mesh.vertices[ends[loop, 0]]
        spokes = corners - corners.mean(axis=0)
        fan = np.cross(np.roll(spokes, -1, axis=0), spokes) / 2
        area, around = norm(fan).sum(), holders[loop]
        continues = (mesh.normals[around] @ fan.sum(axis=0)).mean() >= _LEAST_ALIGNMENT * area
        is_slit = area <= 1e-3 * mesh.areas[around].sum()
        if area > _MOST_HOLE_AREA * areas[mesh.components[around[0]]] or not (
            continues or is_slit or len(loop) == 3
        ):
            continue
        if len(loop) == 3:
            patches.append(ends[loop, 0][None, ::-1])
        elif not is_slit:
            middle = np.full(len(loop), len(mesh.vertices) + len(middles))
            patches.append(np.column_stack([ends[loop, ::-1], middle]))
            middles.append(corners.mean(axis=0))
        else:
            patches.append(_zipped(ends[loop, 0][::-1], corners[::-1]))
    vertices, triangles = np.vstack([mesh.vertices, *middles]), np.vstack([mesh.triangles, *patches])
    return Triangulation(vertices, triangles), len(patches)


def _zipped(loop: Array, corners: Array) -> Array:
    """Triangles that close a slit, as between an edge and several shorter ones: shortest diagonals first."""
    triangles = []
    while len(loop) >= 3:
        ear = norm(np.roll(corners, 1, axis=0) - np.roll(corners, -1, axis=0)).argmin()
        triangles.append(loop[(ear + np.arange(-1, 2)) % len(loop)])
        loop, corners = np.delete(loop, ear), np.delete(corners, ear, axis=0)
    return np.array(triangles)


def _loops(ends: Array) -> Iterator[list[int]]:
    """The closed paths of these directed edges that visit no vertex twice. Two holes may share a vertex."""
    leaving = defaultdict(list)
    for edge, start in enumerate(ends[:, 0].tolist()):
        leaving[start].append(edge)
    for vertex in list(leaving):
        path: list[int] = []
        places: dict[int, int] = {}
        while leaving[vertex]:
            places[vertex] = len(path)
            path.append(leaving[vertex].pop())
            if (vertex := int(ends[path[-1], 1])) in places:
                path, loop = path[: places[vertex]], path[places[vertex] :]
                for edge in loop:
                    del places[ends[edge, 0]]
                yield loop


def _without_flat_triangles(mesh: Triangulation) -> Triangulation:
    """A flat triangle's middle corner lies on its long side. So cut the neighbour there, and drop it."""
    for _ in range(50):
        if not len(flat := np.flatnonzero(is_flat(mesh))):
            break
        order = np.argsort(mesh.sides.ravel(), kind="stable")
        firsts, triangles = np.cumsum(mesh.sharing) - mesh.sharing, mesh.triangles.copy()
        is_changed, is_kept = np.zeros(len(mesh), bool), np.ones(len(mesh), bool)
        for row in flat:
            side = mesh.lengths[mesh.sides[row]].argmax()
            edge, middle = mesh.sides[row, side], mesh.triangles[row, side - 1]
            holders = order[firsts[edge] : firsts[edge] + mesh.sharing[edge]]
            if is_changed[holders // 3].any() or len(holders) > 2:
                continue
            is_changed[holders // 3], is_kept[row] = True, len(holders) == 2
            for other, place in zip(*np.divmod(holders[holders // 3 != row], 3), strict=True):
                a, b, apex = np.roll(mesh.triangles[other], -place)
                triangles[other], triangles[row] = (a, middle, apex), (middle, b, apex)
                is_kept[[row, other]] = apex != middle
        if not is_changed.any():
            break
        mesh = Triangulation(mesh.vertices, triangles[is_kept])
    return mesh


def _with_pinches_parted(mesh: Triangulation) -> tuple[Triangulation, int]:
    """Give each fan of triangles about a vertex its own copy of it. Unused vertices go.

    Nothing flows through a point, but elements that share a node there would let it.
    """
    corners, sides = mesh.triangles.ravel(), mesh.sides.ravel()
    starts = np.argsort(sides, kind="stable")
    ends = starts - starts % 3 + (starts + 1) % 3
    # For each side, its corners at the edge's lower and higher vertex. Sides of one edge follow each other.
    at_edge = np.where(corners[starts] < corners[ends], [starts, ends], [ends, starts])
    alike = np.flatnonzero(np.diff(sides[starts]) == 0)
    fans = connected(
        np.column_stack([at_edge[:, alike].ravel(), at_edge[:, alike + 1].ravel()]), len(corners)
    )
    originals = corners[np.unique(fans, return_index=True)[1]]
    pinches = int((np.bincount(originals) > 1).sum())
    return Triangulation(mesh.vertices[originals], fans.reshape(-1, 3).astype(np.int64)), pinches
