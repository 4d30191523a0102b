"""Evaluates functions at points near the surface, on any number of ranks."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry

from pf_firedrake.meshing.locate import Locator
from pf_firedrake.meshing.meshes import vertices_and_cells
from pf_firedrake.method.lagrange import MonomialBasis
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError

_CHUNK_POINTS = 1 << 11


class Probe:
    """Point evaluation. Unlike `VertexOnlyMesh`, it neither drops a point nor extrapolates."""

    def __init__(self, space: WithGeometry, searched: Array, spacing: float) -> None:
        """`searched` marks the cells of this rank in which points may lie."""
        vertices, cells = vertices_and_cells(space.mesh())
        self._comm = space.mesh().comm
        self._nodes = space.cell_node_map().values_with_halo[searched]
        self._numbers = np.cumsum(searched) - 1
        self._locator = Locator(vertices, cells[searched], spacing)
        self._basis = MonomialBasis(space)

    def __call__(
        self,
        functions: Sequence[fd.Function],
        points: Array,
        guesses: Array | None = None,
        nudged: bool = True,
    ) -> tuple[Array, Array]:
        """Values (functions, points) and gradients (functions, points, dim) at this rank's points.

        Collective. Points that lie in another rank's cells are sent round to all ranks. `guesses` are cells
        of the mesh in which the points are likely to lie.
        """
        data = [function.dat.data_ro_with_halos for function in functions]
        cells = self._locator.cells_at(points, None if guesses is None else self._numbers[guesses], nudged)
        found, jets = cells >= 0, self._evaluate(data, points, cells)
        strays = self._comm.allgather(points[~found])
        if any(len(part) for part in strays):
            answers = []
            for part in strays:
                cells = self._locator.cells_at(part, nudged=nudged)
                known = np.flatnonzero(cells >= 0)
                answers.append((known, self._evaluate(data, part[known], cells[known])))
            missing = np.flatnonzero(~found)
            for rows, answer in self._comm.alltoall(answers):
                found[missing[rows]], jets[:, missing[rows]] = True, answer
            lost = np.concatenate(self._comm.allgather(points[~found]))
            if len(lost):
                raise PhaseFieldError(
                    f"the band has a hole: it misses {len(lost)} points of the surface, "
                    f"such as {place(lost[0])}"
                )
        return jets[..., 0], jets[..., 1:]

    def _evaluate(self, data: list[Array], points: Array, cells: Array) -> Array:
        jets = np.zeros((len(data), len(points), 1 + points.shape[1]))
        found = np.flatnonzero(cells >= 0)
        for start in range(0, len(found), _CHUNK_POINTS):
            rows = found[start : start + _CHUNK_POINTS]
            reference = self._locator.reference_points(cells[rows], points[rows])
            inverses, nodes = self._locator.inverse_jacobians[cells[rows]], self._nodes[cells[rows]]
            for jet, values in zip(jets, data, strict=True):
                jet[rows, 0], slopes = self._basis.evaluate(values[nodes], reference)
                jet[rows, 1:] = np.einsum("ni,nij->nj", slopes, inverses)
        return jets
