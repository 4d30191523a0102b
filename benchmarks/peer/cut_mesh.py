"""A mesh of only those tetrahedra that the surface cuts, since TraceFEM uses no others."""

from itertools import permutations, product

import netgen.meshing
import ngsolve
import numpy as np
from surfaces import POSITION, Surface, curvature

# Kuhn's tetrahedra in this basis are those of the body-centred cubic lattice, which are rounder and
# give a smaller error. It is scaled to unit volume: a spacing gives as many cells as cubes of that side.
BASIS = np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / 4 ** (1 / 3)
# Keeps the vertices off the surfaces and their planes of symmetry.
OFFSET = (0.13, 0.29, 0.41)


def cut_mesh(surface: Surface, spacing: float) -> ngsolve.Mesh:
    points, cells = lattice(surface, spacing)
    if surface.refine_above is not None:
        points, cells = refined(surface, points, cells, spacing * surface.refine_above, spacing)
    return mesh_of(points, cells[is_cut(surface, points, cells)])


def lattice(surface: Surface, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    corners = np.array(list(product(*surface.box))) @ np.linalg.inv(BASIS) / spacing
    lows, highs = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 2
    axes = [np.arange(low, high) + shift for low, high, shift in zip(lows, highs, OFFSET, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3) @ BASIS * spacing
    numbers = np.arange(len(points)).reshape([len(axis) for axis in axes])
    strides = (numbers[1, 0, 0], numbers[0, 1, 0], numbers[0, 0, 1])
    paths = np.array([np.cumsum((0, *steps)) for steps in permutations(strides)])
    return points, (numbers[:-1, :-1, :-1].reshape(-1, 1, 1) + paths).reshape(-1, 4)


def refined(
    surface: Surface, points: np.ndarray, cells: np.ndarray, largest_turn: float, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Bisect the cut cells whose size times the curvature is above `largest_turn`."""
    # New vertices can bring the surface into a cell that it did not cut before.
    is_near = (np.abs(surface.level_set(*points.T)) < margin)[cells].any(axis=1)
    cells = cells[is_near | is_cut(surface, points, cells)]
    bend = (surface.sharpness(*POSITION) if surface.sharpness else curvature(surface)).Compile()
    centroid = ngsolve.IntegrationRule([(0.25, 0.25, 0.25)], [1 / 6])
    for _ in range(surface.bisections):
        # A new mesh makes Netgen split the longest edges. Otherwise cells flatten, and the mapping folds.
        mesh = mesh_of(points, cells)
        marked = is_cut(surface, points, cells)
        corners = points[cells[marked]]
        sizes = np.cbrt(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])))
        centroids = mesh.MapToAllElements(centroid, ngsolve.VOL)[marked]
        marked[marked.nonzero()] = sizes * bend(centroids).ravel() > largest_turn
        mesh.ngmesh.Elements3D().NumPy()["refine"] = marked
        mesh.Refine(onlyonce=True)
        points, cells = arrays_of(mesh)
    return points, cells


def is_cut(surface: Surface, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    inside = (surface.level_set(*points.T) < 0)[cells]
    return inside.any(axis=1) & ~inside.all(axis=1)


def mesh_of(points: np.ndarray, cells: np.ndarray) -> ngsolve.Mesh:
    used, renumbered = np.unique(cells, return_inverse=True)
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(points[used])
    mesh.AddElements(3, mesh.AddRegion("band", dim=3), renumbered.reshape(-1, 4).astype(np.int32))
    return ngsolve.Mesh(mesh)


def arrays_of(mesh: ngsolve.Mesh) -> tuple[np.ndarray, np.ndarray]:
    return mesh.ngmesh.Coordinates().copy(), mesh.ngmesh.Elements3D().NumPy()["nodes"][:, :4] - 1
