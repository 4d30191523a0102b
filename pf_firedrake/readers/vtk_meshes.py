"""VTK's own formats of meshes."""

from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.space import Space
from pf_firedrake.readers.triangles import Mesh, triangulated
from pf_firedrake.support.arrays import Array

_NUMBER = "pf-firedrake point number"
# Points of a volume mesh that are closer than this share of its size are one point.
_WELDED = 1e-7


def _vtk(module: str) -> Any:
    return library(f"vtkmodules.vtk{module}")


def _array(data: Any) -> Array:
    return np.array(library("vtkmodules.util.numpy_support").vtk_to_numpy(data))


def _output(algorithm: Any) -> Any:
    """Run a reader or a filter. VTK only prints its errors, so they are caught and raised."""
    core = _vtk("CommonCore")
    usual, window = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    try:
        algorithm.Update()
    finally:
        core.vtkOutputWindow.SetInstance(usual)
        core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_INFO)
    if complaint := window.GetOutput().strip():
        raise ValueError(complaint.split("\n")[:2][-1].rpartition("): ")[2])
    return algorithm.GetOutput()


def _triangles(surface: Any, vertices: Array, path: Path) -> Array:
    polygons = surface.GetPolys()
    corners, offsets = _array(polygons.GetConnectivityArray()), _array(polygons.GetOffsetsArray())
    return triangulated(vertices, corners, np.diff(offsets), path)


def _point_arrays(data: Any) -> dict[str, Array]:
    found = (data.GetPointData().GetArray(n) for n in range(data.GetPointData().GetNumberOfArrays()))
    return {each.GetName(): _array(each) for each in found if each and each.GetNumberOfComponents() == 1}


def read_vtk(path: Path) -> Mesh:
    """If the file holds a volume mesh, this is its outer surface."""
    is_legacy = path.suffix.lower() == ".vtk"
    reader = (
        _vtk("IOLegacy").vtkGenericDataObjectReader()
        if is_legacy
        else _vtk("IOXML").vtkXMLGenericDataObjectReader()
    )
    if is_legacy:
        reader.ReadAllScalarsOn()
    reader.SetFileName(str(path))
    data = _output(reader)
    vertices, arrays = _array(data.GetPoints().GetData()).astype(float), _point_arrays(data)
    surface = _outside(data)
    points, carried = _array(surface.GetPoints().GetData()).astype(float), _point_arrays(surface)
    # Curved cells are cut at their nodes, and some at further points, which go after the file's own.
    numbers = np.clip(np.rint(carried[_NUMBER]).astype(int), 0, len(vertices) - 1)
    is_new = np.abs(points - vertices[numbers]).max(axis=1) > 1e-6 * np.abs(vertices).max()
    numbers[is_new] = len(vertices) + np.arange(is_new.sum())
    arrays = {
        name: np.concatenate([each, carried[name][is_new]])
        for name, each in arrays.items()
        if name in carried
    }
    # 3D Slicer states its directions in this array.
    stated = data.GetFieldData().GetAbstractArray("SPACE")
    directions = stated.GetVariantValue(0).ToString() if stated and stated.GetNumberOfValues() else None
    space = Space.anatomical(directions, "mm") if directions in ("LPS", "RAS") else Space()
    triangles = numbers[_triangles(surface, points, path)]
    return Mesh(np.concatenate([vertices, points[is_new]]), triangles, str(path), space, arrays)


def _outside(data: Any) -> Any:
    """The polygons that bound the data, with an array that tells which of its points each point is."""
    numbers = np.arange(data.GetNumberOfPoints(), dtype=float)
    array = library("vtkmodules.util.numpy_support").numpy_to_vtk(numbers, deep=True)
    array.SetName(_NUMBER)
    data.GetPointData().AddArray(array)
    if data.IsA("vtkUnstructuredGrid") and data.GetMaxSpatialDimension() == 3:
        # If each cell has its own points, as a discontinuous field's have, every face would count as outer.
        welder = _vtk("FiltersCore").vtkStaticCleanUnstructuredGrid()
        welder.SetTolerance(_WELDED)
        welder.SetInputData(data)
        data = _output(welder)
    outside = _vtk("FiltersGeometry").vtkDataSetSurfaceFilter()
    outside.SetInputData(data)
    if not (surface := _output(outside)).GetNumberOfStrips():
        return surface
    cutter = _vtk("FiltersCore").vtkTriangleFilter()
    cutter.SetInputData(surface)
    return _output(cutter)
