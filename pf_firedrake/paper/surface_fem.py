"""Example 3 by Dziuk's surface finite elements, which are the sharp scheme's: a check with no band."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
from mpi4py import MPI

from pf_firedrake.discretisation.coefficients import ONE, Coefficient, Operator
from pf_firedrake.discretisation.interface import matrix_of
from pf_firedrake.meshing.lattice import Lattice
from pf_firedrake.meshing.partition import cubes_near
from pf_firedrake.meshing.selection import cubes_within
from pf_firedrake.paper.surfaces import SURFACES, example3_source
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import closest_points
from pf_firedrake.surfaces.scan import scan
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation
from pf_firedrake.surfaces.zero_level import genus, is_cut, zero_level


def job(spec: dict[str, Any]) -> dict[str, Any]:
    return surface_fem(**spec)


def surface_fem(spacing: float, reactions: Sequence[float]) -> dict[str, Any]:
    if MPI.COMM_WORLD.size > 1:
        raise PhaseFieldError("the surface finite element check runs on one rank")
    with phase("build mesh"):
        points, triangles = _triangulate(spacing)
        mesh = Triangulation(points, triangles)
        elements = SharpElements(Polyhedron(mesh), mesh, 1, MPI.COMM_WORLD)
    with phase("assemble"):
        # Calling every cell rough has the source evaluated at the points of the rule, which has the degree 4.
        source = Coefficient(example3_source(elements.feet), exact=example3_source)
        (load,) = elements.assemble(None, [source], rough=np.ones(len(mesh), bool))[1]
    solutions = []
    for a0 in reactions:
        with phase("assemble"):
            matrix = matrix_of(elements, Operator(ONE, Coefficient(float(a0))))
        with (
            phase("solve"),
            closing(KrylovSolver(matrix.assembled(), krylov.OPTIONS["multigrid"], 1e-9)) as solver,
        ):
            values = solver.solved(load)[0]
        solutions.append({"a0": a0, "u_min": float(values.min()), "u_max": float(values.max())})
    return {
        "cells": len(triangles),
        "dofs": len(points),
        "area": float(mesh.areas.sum()),
        "genus": genus(points, triangles),
        "solutions": solutions,
    }


def _triangulate(spacing: float) -> tuple[Array, Array]:
    """Triangles with their vertices on the exact surface."""
    surface = SURFACES["example3"]
    level_set = surface.level_set
    lattice = Lattice(np.zeros(3), spacing)
    seeds = scan(level_set, surface.box).roots(level_set, halvings=14)
    cubes = cubes_near(lattice, seeds, cubes_within(level_set, 0, lattice), MPI.COMM_SELF)
    cut = lattice.cells(cubes, lattice.select(cubes, lambda x, cells: is_cut(level_set.values(x), cells)))
    values = level_set.values(cut.vertices)
    # Keeping the values away from zero keeps the triangles from collapsing.
    level = zero_level(cut.vertices, cut.cells, values + np.where(values < 0, -spacing, spacing))
    return closest_points(level_set, level.interpolate(cut.vertices), spacing), level.facets
