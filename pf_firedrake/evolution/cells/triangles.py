"""A mesh's own triangles, refined to follow the solution."""

from typing import Any

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.planning import ErrorModel
from pf_firedrake.evolution.cells.budget import MOST_GROWTH, WORTH_COARSENING, loosened
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.foresight import Foresight
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.grading import SizeLimits
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.subdivision import within_sizing
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation


class TriangleCells:
    """A mesh's own triangles, bisected where the solution needs it. Each plan starts again from the mesh."""

    def __init__(
        self, surface: Polyhedron, foresight: Foresight, accuracy: float, degree: int, most_dofs: float
    ) -> None:
        self._surface, self._accuracy, self._degree, self._most_dofs = surface, accuracy, degree, most_dofs
        self._finest = max(1e-8 * surface.size, foresight.finest)
        self._bases = [self._within(limits) for limits in (foresight.lasting, foresight.initial)]
        self._mesh = self._bases[True]

    def build(self) -> Spaces:
        return with_companion(
            SharpElements(self._surface, self._mesh, self._degree, MPI.COMM_WORLD, self._accuracy)
        )

    def saved(self) -> Tree:
        return {"vertices": self._mesh.vertices, "triangles": self._mesh.triangles}

    def restore(self, saved: Tree) -> None:
        self._mesh = Triangulation(**saved)

    def sides(self, gauge: Gauge) -> Array:
        cells: Any = gauge.space
        return np.asarray(cells.mesh.diameters[cells.mine[gauge.cut_cells]])

    def plan(
        self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool
    ) -> float | None:
        cells: Any = gauge.space
        mesh, by_cell = self._mesh, np.zeros(len(cells.mine))
        by_cell[gauge.cut_cells] = squares
        squares, nothing = cells.on_all_triangles(by_cell) + 1e-40, np.zeros(len(mesh))
        errors = LocalErrors(mesh.centroids, mesh.areas, mesh.diameters, squares, nothing, nothing, 1)
        model, tree = ErrorModel(errors, max(self._degree - 1, 1)), point_tree(mesh.centroids)

        def planned(target: float) -> tuple[Any, Array]:
            least = np.maximum(mesh.diameters / 4, np.minimum(self._finest, mesh.diameters))
            sides = np.clip(1.2 * model.wanted_sides(target), least, MOST_GROWTH * mesh.diameters)
            finer = self._bases[is_start]
            # The neighbours count too, which leaves a front room to move.
            sides = np.minimum(
                sides, 1.5 * sides[tree.query(mesh.centroids, min(12, len(mesh)))[1]].min(axis=-1)
            )
            while True:
                allowed = sides[tree.query(finer.centroids)[1]]
                np.minimum.at(allowed, holders := finer.nearest(mesh.centroids)[0], sides)
                if not (marks := finer.diameters > 1.001 * allowed).any():
                    return finer, finer.diameters[holders]
                finer = finer.bisected(marks)[0]

        if must_shrink and len(self._bases[False]) > WORTH_COARSENING * len(mesh):
            return None
        most = max(2 * self._most_dofs / self._degree**2, len(mesh))
        finer, sides = loosened(planned, lambda each: len(each[0]), target, most)
        if not (
            len(finer) < WORTH_COARSENING * len(mesh)
            if must_shrink
            else model.error(sides) < 0.7 * errors.total
        ):
            return None
        self._mesh = finer
        return model.error(sides)

    def _within(self, limits: SizeLimits) -> Any:
        sizing = Sizing(0.15 * self._surface.size, 0.7, limits.points, 1.4 * limits.sizes)
        return within_sizing(self._surface.triangulation, sizing)


def with_companion(main: SharpElements) -> Spaces:
    return Spaces(
        main, SharpElements(main.surface, main.mesh, main.degree - 1 or 2, main.comm, main.accuracy)
    )
