"""A mesh of triangles, and how a file's polygons are cut into them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.space import Space
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

MAX_TRIANGLES, MAX_BYTES = 5_000_000, 2**29


class Mesh(NamedTuple):
    """Vertices in 3D, in the file's order, and triangles, with a name for messages."""

    vertices: Array
    triangles: Array
    name: str
    space: Space = Space()
    # The file's named values at the vertices.
    arrays: Mapping[str, Array] = MappingProxyType({})


def require_count(count: int, name: object) -> None:
    """Refuse too many triangles. A reader calls it as soon as a header tells."""
    if count > MAX_TRIANGLES:
        raise PhaseFieldError(
            f"{name} has {count:,} triangles, and the limit is {MAX_TRIANGLES:,}; decimate it"
        )


def require_vertices(vertices: Array, corners: Array, name: object) -> None:
    if corners.size and (corners.min() < 0 or corners.max() >= len(vertices)):
        raise PhaseFieldError(f"{name} is truncated or damaged: a face has a vertex that is not there")
    if not np.isfinite(vertices).all():
        raise PhaseFieldError(f"{name} has a vertex that is NaN or infinite")


def triangulated(vertices: Array, corners: Array, sizes: Array, name: object) -> Array:
    """Cut polygons into triangles. `corners` lists their vertices one after another, and `sizes` counts them.

    A fan from the first corner serves a convex polygon. Where it would fold over, VTK cuts off ears instead.
    """
    require_count(int(np.maximum(sizes - 2, 0).sum()), name)
    require_vertices(vertices, corners, name)
    starts, parts = np.cumsum(sizes) - sizes, [np.empty((0, 3), int)]
    for size in np.unique(sizes[sizes > 2]):
        polygons = corners[starts[sizes == size, None] + np.arange(size)]
        fans = polygons[:, np.array([[0, n, n + 1] for n in range(1, size - 1)])]
        if size > 3:
            normals = np.cross(*(vertices[fans[..., n]] - vertices[fans[..., 0]] for n in (1, 2)))
            whole = normals.sum(axis=1, keepdims=True)
            least = (normals * whole).sum(axis=2).min(axis=1) / ((whole**2).sum(axis=(1, 2)) + 1e-300)
            for row in np.flatnonzero(least < 1e-9):
                if len(ears := _ears(vertices[polygons[row]])) == size - 2:
                    fans[row] = polygons[row, ears]
                elif size > 4 and least[row] < -1e-9:
                    raise PhaseFieldError(
                        f"{name} has a face of {size} corners that cannot be cut into triangles, as it "
                        "may cross or touch itself; export the mesh as triangles"
                    )
        parts.append(fans.reshape(-1, 3))
    return np.concatenate(parts)


def _ears(points: Array) -> Array:
    """Triangles that fill one polygon, as numbers of its corners. There are too few if that fails."""
    model, support = library("vtkmodules.vtkCommonDataModel"), library("vtkmodules.util.numpy_support")
    corners, cells, polygon = (
        library("vtkmodules.vtkCommonCore").vtkPoints(),
        model.vtkCellArray(),
        model.vtkPolyData(),
    )
    corners.SetData(
        support.numpy_to_vtk((points - points[0]) / (np.ptp(points, axis=0).max() or 1), deep=True)
    )
    cells.InsertNextCell(len(points), range(len(points)))
    polygon.SetPoints(corners)
    polygon.SetPolys(cells)
    cutter = library("vtkmodules.vtkFiltersCore").vtkTriangleFilter()
    cutter.SetInputData(polygon)
    cutter.Update()
    return np.array(support.vtk_to_numpy(cutter.GetOutput().GetPolys().GetConnectivityArray())).reshape(-1, 3)
