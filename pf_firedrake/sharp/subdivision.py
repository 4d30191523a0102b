"""Finer triangles of a given size, and the check that they are fine enough for the data."""

import numpy as np

from pf_firedrake.equation.features import Features
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# A feature that changes the solution by less than this share gets no warning.
_NOTABLE_INFLUENCE = 1e-4


def bisected_to(mesh: Triangulation, longest: float | Array) -> Triangulation:
    """With no edge longer than this: one length, or one for the pieces of each triangle."""
    limits = np.broadcast_to(longest, len(mesh)) * (1 + 1e-9)
    while (marks := mesh.diameters > limits).any():
        mesh, parents = mesh.bisected(marks)
        limits = limits[parents]
    return mesh


def within_sizing(mesh: Triangulation, sizing: Sizing) -> Triangulation:
    """With no triangle larger than the sizing allows anywhere in it."""
    marks = np.ones(len(mesh), bool)
    while True:
        diameters = mesh.diameters[marks]
        marks[marks] = diameters > sizing(mesh.centroids[marks], 2 * diameters / 3)
        if not marks.any():
            return mesh
        mesh, parents = mesh.bisected(marks)
        marks = marks[parents]


def describe_unresolved(cells: SharpCells, features: Features) -> str | None:
    """A warning that names a narrow feature of the data which the nodes are too far apart for, or None."""
    features, mesh = features.stronger_than(_NOTABLE_INFLUENCE), cells.mesh
    coarseness = mesh.diameters[mesh.nearest(features.points)[0]] / (cells.degree * features.sizes)
    if coarseness.max(initial=0) <= 1:
        return None
    worst = coarseness.argmax()
    name = "exact solution" if features.names[worst] == "exact" else features.names[worst]
    return f"the spacing does not resolve the {name} near {place(features.points[worst])}"
