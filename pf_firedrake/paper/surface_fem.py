"""Example 3 by Dziuk's surface finite elements: a check that shares no band, weight or form with ours."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np

from pf_firedrake.internals.lean_mesh import lean_mesh
from pf_firedrake.meshing.lattice import Lattice, Simplices
from pf_firedrake.meshing.partition import cubes_near
from pf_firedrake.meshing.selection import cubes_within
from pf_firedrake.paper.surfaces import SURFACES
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import closest_points
from pf_firedrake.surfaces.scan import scan
from pf_firedrake.surfaces.zero_level import facet_measures, genus, is_cut, zero_level


def job(spec: dict[str, Any]) -> dict[str, Any]:
    return surface_fem(**spec)


def surface_fem(spacing: float, reactions: Sequence[float]) -> dict[str, Any]:
    if fd.COMM_WORLD.size > 1:
        raise PhaseFieldError("the surface finite element check runs on one rank")
    with phase("build mesh"):
        points, triangles = _triangulate(spacing)
        mesh = lean_mesh(Simplices(points, triangles, np.arange(len(points))), fd.COMM_WORLD)
    space = fd.FunctionSpace(mesh, "Lagrange", 1)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    source = 10000 * fd.sin(5 * sum(fd.SpatialCoordinate(mesh)) + 2.5)
    with phase("assemble"):
        load = fd.assemble(source * v * fd.dx(degree=4))
    solutions, solution = [], fd.Function(space)
    for a0 in reactions:
        with phase("assemble"):
            matrix = fd.assemble(
                (fd.inner(fd.grad(u), fd.grad(v)) + fd.Constant(a0) * u * v) * fd.dx
            ).petscmat
        with phase("solve"), load.dat.vec_ro as b, solution.dat.vec_wo as x:
            solver = KrylovSolver(matrix, krylov.OPTIONS["multigrid"], 1e-9)
            solver.solve(b, x)
            solver.close()
        values = solution.dat.data_ro
        solutions.append({"a0": a0, "u_min": float(values.min()), "u_max": float(values.max())})
    return {
        "cells": len(triangles),
        "dofs": len(points),
        "area": float(facet_measures(points, triangles).sum()),
        "genus": genus(points, triangles),
        "solutions": solutions,
    }


def _triangulate(spacing: float) -> tuple[Array, Array]:
    """Triangles with their vertices on the exact surface."""
    surface = SURFACES["example3"]
    level_set = surface.level_set
    lattice = Lattice(np.zeros(3), spacing)
    seeds = scan(level_set, surface.box).roots(level_set, halvings=14)
    cubes = cubes_near(lattice, seeds, cubes_within(level_set, 0, lattice), fd.COMM_SELF)
    cut = lattice.cells(cubes, lattice.select(cubes, lambda x, cells: is_cut(level_set.values(x), cells)))
    values = level_set.values(cut.vertices)
    # Keeping the values away from zero keeps the triangles from collapsing.
    level = zero_level(cut.vertices, cut.cells, values + np.where(values < 0, -spacing, spacing))
    return closest_points(level_set, level.interpolate(cut.vertices), spacing), level.facets
